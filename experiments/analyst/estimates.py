"""Estimates of the market's parameters, with exact intervals under the model's Gaussian noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from experiments.analyst.generation import Month, month_name
from experiments.sheets import Series
from experiments.sheets.dates import MONTHS
from srec_gym.errors import InputError

_SECONDS_A_YEAR = 365.25 * 86_400


class Estimate(NamedTuple):
    value: float
    stderr: float | None = None
    low: float | None = None  # of a 95% interval
    high: float | None = None


class GenerationFit(NamedTuple):
    monthly: list[Estimate]  # SRECs a year, January first
    yearly: Estimate
    noise: Estimate | None  # needs some month twice


def fit_prices(series: Series) -> tuple[Estimate, Estimate]:
    """The drift μ and volatility σ of ΔS ~ N(μ·Δt, σ²·Δt), for any spacing Δt."""
    if len(series.values) < 3:
        raise InputError(f"{series.path}: it takes at least 3 prices, not {len(series.values)}")
    gaps = (
        np.diff([(date - series.dates[0]).total_seconds() for date in series.dates])
        / _SECONDS_A_YEAR
    )
    moves, freedom = np.diff(series.values), len(gaps) - 1
    drift = moves.sum() / gaps.sum()
    volatility = np.sqrt(((moves - drift * gaps) ** 2 / gaps).sum() / freedom)
    return _mean(drift, volatility / np.sqrt(gaps.sum()), freedom), _spread(volatility, freedom)


def fit_generation(series: Series, months: list[Month]) -> GenerationFit:
    """Each month's baseline h and one noise ν, from output ~ N(h·Δt, ν²·Δt)."""
    if negative := [month for month in months if month.srecs < 0]:
        raise InputError(
            f"{series.path}: generation in {month_name(negative[0].start)} is negative"
        )
    index = np.array([month.start.month - 1 for month in months])
    srecs, years = np.array([(month.srecs, month.covered / 12) for month in months]).T
    seen = np.bincount(index, years, 12)
    if not seen.all():
        missing = ", ".join(MONTHS[i] for i in np.flatnonzero(seen == 0))
        raise InputError(
            f"{series.path}: a profile needs every month, and there is none for {missing}"
        )
    rates, freedom = np.bincount(index, srecs, 12) / seen, len(months) - 12
    if freedom == 0:
        return GenerationFit(
            [Estimate(rate) for rate in rates.tolist()], Estimate(float(rates.mean())), None
        )
    noise = np.sqrt(((srecs - rates[index] * years) ** 2 / years).sum() / freedom)
    errors = noise / np.sqrt(seen)
    return GenerationFit(
        [_mean(rate, error, freedom) for rate, error in zip(rates, errors, strict=True)],
        _mean(rates.mean(), float(np.linalg.norm(errors)) / 12, freedom),
        _spread(noise, freedom),
    )


def _mean(value: float, stderr: float, freedom: int) -> Estimate:
    margin = stdtrit(freedom, 0.975) * stderr
    return Estimate(*map(float, (value, stderr, value - margin, value + margin)))


def _spread(sd: float, freedom: int) -> Estimate:
    low, high = sd * np.sqrt(freedom / chdtri(freedom, [0.025, 0.975]))
    return Estimate(*map(float, (sd, sd / np.sqrt(2 * freedom), low, high)))
