"""Estimates of the market's parameters, with exact intervals under the model's Gaussian noise."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtri, stdtrit

from experiments.analyst.generation import Month, month_name
from experiments.sheets import Series
from experiments.sheets.cells.dates import MONTHS
from srec_gym.errors import InputError

_SECONDS_A_YEAR = 365.25 * 86_400
_FEWEST_MONTHS = 24  # for a test of reversion
_FASTEST_REVERSION = 12.0  # a year; anything faster is scatter between quotes, not a pull


class Estimate(NamedTuple):
    value: float
    stderr: float | None = None
    low: float | None = None  # of a 95% interval
    high: float | None = None

    @property
    def may_be_zero(self) -> bool:
        return self.low is None or self.high is None or self.low <= 0 <= self.high


class Reversion(NamedTuple):
    rate: Estimate  # a year
    level: Estimate
    volatility: Estimate


class GenerationFit(NamedTuple):
    monthly: list[Estimate]  # SRECs a year, January first
    yearly: Estimate
    noise: Estimate | None  # needs some month twice


def fit_prices(series: Series) -> tuple[Estimate, Estimate]:
    """The drift μ and volatility σ of ΔS ~ N(μ·Δt, σ²·Δt), for any spacing Δt."""
    if len(series.values) < 3:
        raise InputError(f"{series.source}: it takes at least 3 prices, not {len(series.values)}")
    gaps = np.diff(years_of(series))
    moves, dof = np.diff(series.values), len(gaps) - 1
    drift = moves.sum() / gaps.sum()
    volatility = np.sqrt(((moves - drift * gaps) ** 2 / gaps).sum() / dof)
    return _t_interval(drift, volatility / np.sqrt(gaps.sum()), dof), chi2_interval(volatility, dof)


def fit_drift_given(series: Series, volatility: Estimate, dof: int) -> Estimate:
    """The same drift, with the interval that a volatility from other moves gives it."""
    span = years_of(series)[-1]
    return _t_interval(
        (series.values[-1] - series.values[0]) / span, volatility.value / span**0.5, dof
    )


def fit_reversion(series: Series) -> Reversion | None:
    """κ, L and σ of dS = κ·(L − S)·dt + σ·dW, if the prices rule out a random walk.

    The test is Dickey and Fuller's, at 2.5%, as a ratio of likelihoods so that any spacing will
    do. It sees about one price a month: from day to day, the bounce between bid and offer would
    pass for reversion. The intervals are approximate.
    """
    years, prices = years_of(series), np.array(series.values)
    _, monthly = np.unique(np.floor(years * 13), return_index=True)
    if len(monthly) < _FEWEST_MONTHS or np.ptp(prices[monthly]) == 0:
        return None

    def deviance(log_rate: float) -> float:
        return _profile_fit(years[monthly], prices[monthly], np.exp(log_rate))[0]

    slowest, fastest = np.log([1e-6, 2 * _FASTEST_REVERSION])
    best = minimize_scalar(deviance, bounds=(np.log(0.01), fastest), method="bounded")
    moves = len(monthly) - 1
    t_squared = (moves - 2) * np.expm1(min((deviance(slowest) - best.fun) / moves, 50))
    fitted, span = np.exp(best.x), years[-1]
    # A fit overstates κ by about 4 / span, and by more as κ nears the rate of sampling.
    rate = fitted - (3 + np.exp(fitted * span / moves)) / span
    if t_squared < (3.12 + 5 / moves) ** 2 or not 0 < rate < _FASTEST_REVERSION:
        return None
    _, level, volatility = _profile_fit(years, prices, rate)
    rate_error = np.sqrt(np.expm1(2 * rate * span / moves) * moves) / span
    widening = np.exp(1.96 * rate_error / rate)
    return Reversion(
        Estimate(*map(float, (rate, rate_error, rate / widening, rate * widening))),
        _t_interval(level, volatility / (rate * np.sqrt(span)), moves - 2),
        chi2_interval(volatility, len(prices) - 3),
    )


def _profile_fit(years: np.ndarray, prices: np.ndarray, rate: float) -> tuple[float, float, float]:
    """At this κ: minus twice the log-likelihood (but for a constant), and the best L and σ."""
    pull = -np.expm1(-rate * np.diff(years))
    variance = pull * (2 - pull) / (2 * rate)
    towards = np.diff(prices) + pull * prices[:-1]
    level = (towards * pull / variance).sum() / (pull**2 / variance).sum()
    square = max(((towards - pull * level) ** 2 / variance).mean(), 1e-24)
    return len(pull) * np.log(square) + np.log(variance).sum(), level, np.sqrt(square)


def years_of(series: Series) -> np.ndarray:
    return np.array([(day - series.dates[0]).total_seconds() for day in series.dates]) / (
        _SECONDS_A_YEAR
    )


def fit_generation(series: Series, months: list[Month]) -> GenerationFit:
    """Each month's baseline h and one noise ν, from output ~ N(h·Δt, ν²·Δt)."""
    if negative := [month for month in months if month.srecs < 0]:
        raise InputError(
            f"{series.source}: generation in {month_name(negative[0].start)} is negative"
        )
    index = np.array([month.start.month - 1 for month in months])
    srecs, years = np.array([(month.srecs, month.covered / 12) for month in months]).T
    seen = np.bincount(index, years, 12)
    if not seen.all():
        missing = ", ".join(MONTHS[i] for i in np.flatnonzero(seen == 0))
        raise InputError(
            f"{series.source}: a profile needs every month, and there is none for {missing}: "
            f"this is part of a year, from {month_name(months[0].start)} to "
            f"{month_name(months[-1].start)}. Add the rest, or use a PVWatts estimate"
            + "".join(f"; note that {warning}" for warning in series.warnings)
        )
    rates, dof = np.bincount(index, srecs, 12) / seen, len(months) - 12
    if dof == 0:
        return GenerationFit(
            [Estimate(rate) for rate in rates.tolist()], Estimate(float(rates.mean())), None
        )
    noise = np.sqrt(((srecs - rates[index] * years) ** 2 / years).sum() / dof)
    errors = noise / np.sqrt(seen)
    return GenerationFit(
        [_t_interval(rate, error, dof) for rate, error in zip(rates, errors, strict=True)],
        _t_interval(rates.mean(), float(np.linalg.norm(errors)) / 12, dof),
        chi2_interval(noise, dof),
    )


def _t_interval(value: float, stderr: float, dof: int) -> Estimate:
    margin = stdtrit(dof, 0.975) * stderr
    return Estimate(*map(float, (value, stderr, value - margin, value + margin)))


def chi2_interval(sd: float, dof: float) -> Estimate:
    low, high = sd * np.sqrt(dof / chdtri(dof, [0.025, 0.975]))
    return Estimate(*map(float, (sd, sd / np.sqrt(2 * dof), low, high)))
