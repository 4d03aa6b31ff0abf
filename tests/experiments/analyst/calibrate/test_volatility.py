"""The volatility of made-up prices, whose true one is known."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from histories import write

from experiments.analyst.calibrate.fits.estimates import fit_prices
from experiments.analyst.calibrate.fits.volatility import fit_volatility, price_exponent
from experiments.sheets import Series

UNEVEN = np.random.default_rng(0).integers(1, 7, 600).cumsum()


def dated(days):
    return [datetime(2015, 1, 1) + timedelta(int(day)) for day in days]


def walk(rng, days, volatility):
    return 100 + rng.normal(0, volatility * np.sqrt(np.diff(days, prepend=0) / 365.25)).cumsum()


def histories(days, volatility, scatter, count):
    rng, dates = np.random.default_rng(1), dated(days)
    for _ in range(count):
        prices = walk(rng, days, volatility) + rng.normal(0, scatter, len(days))
        yield Series(Path("p.csv"), dates, prices.tolist(), [], [], "", [])


@pytest.mark.parametrize("days", [np.arange(1, 105) * 7, UNEVEN[:300]])
def test_a_walk_with_no_scatter_is_estimated_from_every_move(days):
    walks = list(histories(days, 15, 0, 50))
    assert sum(fit_volatility(one).estimate != fit_prices(one)[1] for one in walks) <= 1
    assert not any(map(price_exponent, walks))


@pytest.mark.parametrize(("scatter", "bias"), [(0.3, 1.06), (0.7, 1.25), (2, 1.06)])
def test_scatter_is_found_and_mostly_left_out(scatter, bias):
    fits = [fit_volatility(one) for one in histories(UNEVEN, 3, scatter, 30)]
    assert 0.94 < np.mean([fit.estimate.value for fit in fits]) / 3 < bias
    assert np.mean([fit.scatter for fit in fits]) == pytest.approx(scatter, rel=0.03)
    assert sum(fit.estimate.low < 3 < fit.estimate.high for fit in fits) >= 27


def calibrated(srec, days, prices):
    write("p.csv", "date,price", zip(dated(days), np.round(prices, 2), strict=True))
    return srec("calibrate --prices p.csv --set penalty=1000 --set extra_generation_limit=0 --json")


def test_scattered_trades_are_one_series(srec):
    rng = np.random.default_rng(0)
    fit = calibrated(srec, UNEVEN, walk(rng, UNEVEN, 3) - 70 + rng.normal(0, 0.7, 600))
    assert "scatter by about $0.67" in fit["remarks"][1] and not fit["read"]["price"]["warnings"]
    assert fit["market"]["volatility"] < 4.5 and "price_reversion" not in fit["market"]


def test_years_that_differ_are_shown_and_widen_the_interval(srec):
    days, by_year = np.arange(1, 313) * 7, [4, 12, 5, 3, 16, 8]
    fit = calibrated(srec, days, walk(np.random.default_rng(0), days, np.repeat(by_year, 52)))
    assert [*fit["volatility_by_year"].values()] == pytest.approx(by_year, rel=0.25)
    assert fit["estimates"]["volatility"]["low"] < 3 and fit["estimates"]["volatility"]["high"] > 16


def test_a_volatility_that_grows_with_the_price_is_scaled_to_the_latest(srec):
    days = np.arange(1, 2_900, 2)
    prices = 5 * np.exp(days / 1_000 + walk(np.random.default_rng(0), days, 0.3) - 100)
    fit = calibrated(srec, days, prices)
    assert fit["market"]["volatility"] == pytest.approx(0.3 * prices[-1], rel=0.2)
    assert fit["estimates"]["volatility"]["value"] < 0.75 * fit["market"]["volatility"]


def test_the_jumps_of_a_long_history_pass_but_a_slip_does_not(srec):
    rng, days = np.random.default_rng(0), np.arange(1, 2_000)
    prices = 60 * np.exp((rng.standard_t(4, 1_999) * 0.014 + 0.2 * (days % 800 == 0)).cumsum())
    assert not calibrated(srec, days, prices)["read"]["price"]["warnings"]
    prices[700] *= 0.75
    assert (
        "jumps at rows 702, 703" in calibrated(srec, days, prices)["read"]["price"]["warnings"][0]
    )
