"""The fitted drift, against plain simulation of the market that is written."""

from datetime import date

import numpy as np
import pytest
from histories import months, write

from srec_gym import Market
from srec_gym.dynamics import transition
from srec_gym.model.schedule import schedule_of
from srec_gym.prices.means import mean_prices, mean_prices_by_period

DC = "calibrate --state DC --role seller --set start_date=2027-01-01 --set periods=3"
NJ = "calibrate --state NJ --role buyer --set start_date=2026-06-01 --set periods=3"


def simulated(market, step=0, paths=20_000):
    """The mean price in each period."""
    rng, price, means = np.random.default_rng(0), np.full(2 * paths, market.initial_price), []
    for terms in schedule_of(market).terms[step:]:
        means.append(price.mean())
        shocks = np.hstack(np.multiply.outer([1, -1], rng.normal(size=(2, paths))))
        price = transition(terms, 0.0, price, terms.baseline, 0.0, *shocks).price
    return np.array([part.mean() for part in np.split(np.array(means), starts(market, step))])


def starts(market, step):
    return [
        first - step for first in range(0, market.steps, market.steps_per_period) if first > step
    ]


@pytest.mark.parametrize("volatility", [0, 12, 150])
def test_each_years_mean_price_is_the_forward(srec, volatility):
    flags = f"--set volatility={volatility} --set initial_price=390"
    srec(f"{DC} {flags} --forward 2027=365,2028=399 --forward EY2029=$45")
    assert simulated(Market.load("market.toml")) == pytest.approx([365, 399, 45], rel=0.005)


@pytest.mark.parametrize(
    "flags",
    [
        "--set price_cap=[370,350,500]",
        "--set price_reversion=2 --set long_run_price=200",
        "--set generation_impact=0.02 --set baseline=900",
        "--set profile_start_month=6",
        "--set profile_start_month=6 --set steps_per_period=5",
    ],
)
def test_the_forward_is_met_whatever_else_moves_the_price(srec, flags):
    srec(f"{DC} {flags} --set volatility=30 --forward 2027=365,2028=345,2029=330")
    market = Market.load("market.toml")
    assert market.initial_price == 365
    assert simulated(market) == pytest.approx([365, 345, 330], rel=0.003)


def test_a_presets_price_keeps_its_share_of_the_penalty(srec):
    flags = "--set initial_price=180.14 --set volatility=12.6"
    expected = srec(f"{NJ} {flags} --json")["expected_prices"]
    shares = 180.14 / 188 * np.array([188, 178, 168])
    assert simulated(Market.load("market.toml")) == pytest.approx(shares, rel=0.002)
    assert [*expected.values()] == pytest.approx(shares, rel=0.002)
    assert "hold the mean" not in srec.err
    srec(f"{NJ} --set volatility=12.6 --set initial_price=188")
    assert "to hold the mean price up" in srec.err
    assert srec(f"{NJ} {flags} --set drift=0 --json")["market"]["drift"] == 0


def test_years_with_no_forward_keep_the_last_share_and_stay_under_the_cap(srec):
    expected = srec(f"{NJ} --set initial_price=180 --forward 2028=89 --json")["expected_prices"]
    assert [*expected.values()] == pytest.approx([180, 89, 84], rel=0.002)
    capped = srec(f"{NJ} --set initial_price=150 --set price_cap=[200,100,100] --json")
    assert [*capped["expected_prices"].values()] == pytest.approx([150, 95, 95], rel=0.002)


def test_the_forward_holds_from_the_day_of_the_latest_price_too(srec):
    prices = 160 + np.array([0, 3, -2, 1, 4, -3, 0, 2, -1, 1, 0])
    write("p.csv", "date,price", zip(months(11, date(2026, 2, 10)), prices, strict=True))
    srec(f"{NJ} --prices p.csv --forward 2027=150,2028=140,2029=135")
    market = Market.load("market.toml")
    assert simulated(market) == pytest.approx([150, 140, 135], rel=0.002)
    assert simulated(market, step=6) == pytest.approx([(160 + 5 * 150) / 6, 140, 135], rel=0.003)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--forward 2028=401", "2028=401 cannot be met: .* its penalty, $400"),
        ("--forward 2028=300 --set price_cap=290", "its price_cap, $290"),
        ("--forward 2027=419 --set initial_price=100", "no nearer to $419.00 than $392"),
        ("--forward 2026=300", "are 2027 to 2029"),
        ("--forward 2027=300,2027=310", "2027 twice"),
        ("--forward 365,345", "as in 2027=365"),
        ("--forward 2027=365 --set drift=0", "leave out --set drift"),
    ],
)
def test_a_forward_that_cannot_be_met_is_refused(srec, flags, message):
    said = srec(f"{DC} {flags}", status=2)
    assert all(part in said for part in message.split(" .* "))


def test_the_mean_of_a_bounded_price():
    market = Market(steps_per_period=2, initial_price=300, volatility=20, generation_impact=0)
    # Half of a normal distribution lies under the cap.
    assert 300 - mean_prices(market)[1] == pytest.approx(20 * (0.5 / (2 * np.pi)) ** 0.5, rel=0.01)
    market = Market(
        periods=2, steps_per_period=6, penalty=[60, 40], initial_price=30, volatility=40
    )
    assert mean_prices_by_period(market, 2, 30) == pytest.approx(simulated(market, 2), rel=0.005)
