"""The estimates and their intervals, against textbook statistics on samples this small."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from histories import months
from scipy import stats

from experiments.analyst.calibrate.fits.estimates import fit_generation, fit_prices
from experiments.analyst.generation import Month
from experiments.sheets import Series


def test_yearly_prices_give_students_interval_and_the_chi_square_one():
    prices = [100, 112, 109, 131, 128]
    dates = [datetime(2020, 1, 1) + timedelta(365.25 * year) for year in range(5)]
    drift, volatility = fit_prices(Series(Path("p.csv"), dates, prices, [], [], "", []))
    moves = np.diff(prices)
    interval = stats.ttest_1samp(moves, 0).confidence_interval()
    assert drift == pytest.approx((7, stats.sem(moves), *interval))
    sd = moves.std(ddof=1)
    bounds = sd * np.sqrt(3 / stats.chi2(3).ppf([0.975, 0.025]))
    assert (volatility.value, volatility.low, volatility.high) == pytest.approx((sd, *bounds))


def test_the_noise_of_generation_is_the_pooled_spread_within_months():
    output = np.random.default_rng(0).uniform(30, 50, (2, 12))
    seen = [Month(day, srecs, 1) for day, srecs in zip(months(24), output.flat, strict=True)]
    fit = fit_generation(Series(Path("g.csv"), [], [], [], [], "", []), seen)
    assert fit.noise.value == pytest.approx(np.sqrt(output.var(axis=0, ddof=1).sum()))
    assert fit.yearly.value == pytest.approx(output.sum() / 2)
    # The mean of two years' totals, with a degree of freedom for each month.
    stderr = fit.noise.value / 2**0.5
    assert fit.yearly[1:] == pytest.approx(
        (stderr, *stats.t(12, fit.yearly.value, stderr).interval(0.95))
    )
