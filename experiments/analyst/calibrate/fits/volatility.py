"""The volatility of real prices, which scatter about the market's level and vary over time.

Scatter (microstructure noise) adds the same variance to a move however short its span, so it
inflates an estimate from every move. Sampling the prices more sparsely dilutes it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize_scalar
from scipy.special import chdtr, chdtrc, stdtrit

from experiments.analyst.calibrate.fits.estimates import (
    Estimate,
    chi2_interval,
    fit_prices,
    years_of,
)
from experiments.sheets import Series

_RARE = 0.001  # about how often a random walk fails each test of it
_FEWEST = 7  # prices behind an estimate from month or quarter ends
# Months between samples, and the most that scatter may still add to the estimate at that spacing.
_SPACINGS = {"month": (1, 1.1), "quarter": (3, 1.33)}
_FEWEST_MOVES = 8  # behind the volatility of one stretch of time
_SLOPE_T = 3.5
_WORTH_SCALING = 1.15


class Volatility(NamedTuple):
    estimate: Estimate
    sampled: Series | None  # the prices whose moves give it; None if the scatter was modelled
    spacing: str = ""  # "month" or "quarter", if those are not all the prices
    scatter: float = 0.0  # its s.d. in dollars, if there is any
    inflation: float = 1.0  # the factor by which scatter still raises the estimate


class Stretch(NamedTuple):
    """The moves of one year, or of some other part of the history."""

    name: int
    price: float  # its mean
    volatility: float
    moves: int


def fit_volatility(series: Series) -> Volatility:
    """From every move if they are a random walk's; or else from month ends, or sparser ones."""
    every = fit_prices(series)[1]
    if len(series.values) < 2 * _FEWEST or every.value < 1e-9:
        return Volatility(every, series)
    gaps, moves = np.diff(years_of(series)), np.diff(series.values)
    walk, scatter = _walk_and_scatter(gaps, moves)
    if not (scatter or _ignores_gaps(gaps, moves) or _differs_by_month(series, every.value)):
        return Volatility(every, series)
    for spacing, (months, most) in _SPACINGS.items():
        ends = _last_of_each(series, months)
        if len(ends.values) < _FEWEST:
            break
        sparse = fit_prices(ends)[1]
        inflation = (1 + 2 * scatter**2 / (walk.value**2 * months / 12)) ** 0.5
        if inflation <= most and sparse.low is not None:
            return Volatility(
                sparse._replace(low=sparse.low / inflation), ends, spacing, scatter, inflation
            )
    return Volatility(walk, None, "", scatter) if scatter else Volatility(every, series)


def _walk_and_scatter(gaps: np.ndarray, moves: np.ndarray) -> tuple[Estimate, float]:
    """σ and ω of the local level model, price = walk + N(0, ω²). ω is 0 unless significant."""

    def fit(ratio: float) -> tuple[float, float]:
        """At this ω²/σ²: the restricted deviance, and the best σ. The moves are an MA(1)."""
        factor = cholesky_banded([np.full(len(gaps), -ratio), gaps + 2 * ratio])
        of_gaps, of_moves = cho_solve_banded((factor, False), np.column_stack([gaps, moves])).T
        drift, dof = (of_gaps @ moves) / (of_gaps @ gaps), len(gaps) - 1
        variance = (moves - drift * gaps) @ (of_moves - drift * of_gaps) / dof
        deviance = dof * np.log(variance) + 2 * np.log(factor[1]).sum() + np.log(of_gaps @ gaps)
        return deviance, np.sqrt(variance)

    best = minimize_scalar(
        lambda log: fit(np.exp(log))[0], bounds=(-16, 4), method="bounded", options={"xatol": 0.02}
    )
    ratio = np.exp(best.x)
    volatility = fit(ratio)[1]
    # Scatter leaves as much to learn from as this many clean moves would.
    dof = max((len(gaps) - 1) / (1 + 4 * np.sqrt(ratio / gaps.mean())), 1)
    without, inflated = fit(0)
    chance = chdtrc(1, max(without - best.fun, 0)) / 2
    significant = chance < (5 * _RARE if inflated > 1.25 * volatility else _RARE)
    return chi2_interval(volatility, dof), float(volatility * np.sqrt(ratio) * significant)


def _ignores_gaps(gaps: np.ndarray, moves: np.ndarray) -> bool:
    """Are the moves over short gaps too large for those over long ones? This is Hausman's test."""
    squares = (moves - gaps * moves.sum() / gaps.sum()) ** 2
    excess = np.log(np.mean(squares / gaps) / (squares.sum() / gaps.sum()))
    stderr = np.sqrt(2 / len(gaps)) * gaps.std() / gaps.mean()
    # Less evidence is asked of an excess that adds a tenth to the volatility.
    return bool(excess > max(np.clip(2 * np.log(1.1), 2.5 * stderr, 3.5 * stderr), 0.02))


def _differs_by_month(series: Series, volatility: float) -> bool:
    """The variance ratio test: do moves cancel within a month, or follow one another?"""
    ends = _last_of_each(series, 1)
    if len(ends.values) < _FEWEST:
        return False
    dof = len(ends.values) - 2
    chance = chdtr(dof, dof * (fit_prices(ends)[1].value / volatility) ** 2)
    return not _RARE / 2 < chance < 1 - _RARE / 2


def _last_of_each(series: Series, months: int) -> Series:
    """The last price of each month, or of each run of them."""
    last = {(day.year * 12 + day.month - 1) // months: at for at, day in enumerate(series.dates)}
    kept = list(last.values())
    # A month that has just begun would bring back the shortest of moves.
    if len(kept) > 1 and (series.dates[-1] - series.dates[kept[-2]]).days < 15 * months:
        kept.pop()
    return replace(
        series, dates=[series.dates[at] for at in kept], values=[series.values[at] for at in kept]
    )


def by_year(series: Series) -> list[Stretch]:
    """Each calendar year that has enough moves."""
    return _stretches(series, np.array([day.year for day in series.dates[1:]]))


def price_exponent(series: Series) -> float:
    """The γ of a volatility that grows as priceᵞ, between 0 and 1. It is 0 unless it is clear."""
    years = years_of(series)
    count = min(len(years) // (2 * _FEWEST_MOVES), int(4 * years[-1]))
    parts = _stretches(series, (years[1:] / years[-1] * count).astype(int).clip(max=count - 1))
    if len(parts) < 6:
        return 0.0
    prices, volatilities = np.log([(part.price, part.volatility) for part in parts]).T
    if np.ptp(prices) < 0.3:
        return 0.0
    (slope, _), covariance = np.polyfit(prices, volatilities, 1, cov=True)
    return float(min(slope, 1) * (slope > _SLOPE_T * np.sqrt(covariance[0, 0])))


def scale_to_latest(series: Series, exponent: float) -> float:
    """The volatility at the latest price over the whole history's; 1 if they hardly differ."""
    sizes = np.array(series.values) ** (2 * exponent)
    scale = float(np.sqrt(sizes[-1] / np.average(sizes[:-1], weights=np.diff(years_of(series)))))
    return 1.0 if 1 / _WORTH_SCALING < scale < _WORTH_SCALING else scale


def for_another_year(estimate: Estimate, years: list[Stretch], exponent: float = 0) -> Estimate:
    """If the years differ by more than chance, widen the interval to hold one more of them."""
    if len(years) < 2 or estimate.low is None or estimate.high is None:
        return estimate
    logs = np.log([year.volatility / year.price**exponent for year in years])
    weights = np.array([2 * year.moves for year in years])  # 1 / the variance of each log
    if chdtrc(len(years) - 1, weights @ (logs - np.average(logs, weights=weights)) ** 2) > 0.01:
        return estimate
    spread = logs.std(ddof=1)
    # Student's factor for two or three years would make the interval say nothing.
    margin = np.exp(stdtrit(max(len(years) - 1, 3), 0.975) * spread * np.sqrt(1 + 1 / len(years)))
    middle = estimate.value * np.exp(logs.mean()) / np.sqrt(np.exp(2 * logs).mean())
    low, high = min(estimate.low, middle / margin), max(estimate.high, middle * margin)
    stderr = max(estimate.stderr or 0, estimate.value * spread / np.sqrt(len(years)))
    return Estimate(*map(float, (estimate.value, stderr, low, high)))


def _stretches(series: Series, names: np.ndarray) -> list[Stretch]:
    """`names` says which stretch each move belongs to."""
    gaps, prices = np.diff(years_of(series)), np.array(series.values)
    squares = (np.diff(prices) - gaps * (prices[-1] - prices[0]) / gaps.sum()) ** 2
    return [
        Stretch(
            name,
            float(prices[1:][within].mean()),
            float(np.sqrt(squares[within].sum() / gaps[within].sum())),
            int(within.sum()),
        )
        for name in np.unique(names).tolist()
        if (within := names == name).sum() >= _FEWEST_MOVES and np.ptp(prices[1:][within])
    ]
