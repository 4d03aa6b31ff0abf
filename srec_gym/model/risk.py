"""Measures of risk from a sample of profits, each with its standard error."""

from typing import NamedTuple

import numpy as np

_TAIL = 20  # one path in so many is among the worst


class Estimate(NamedTuple):
    value: float
    stderr: float


def sample_mean(sample: np.ndarray) -> Estimate:
    return Estimate(float(sample.mean()), _stderr(sample))


def worst_mean(profit: np.ndarray) -> Estimate:
    """The mean of the worst 5%: the conditional value at risk."""
    worst = np.sort(profit)[: max(1, len(profit) // _TAIL)]
    quantile = np.partition(profit, len(worst))[len(worst)] if len(profit) > 1 else worst[0]
    influence = np.minimum(profit - quantile, 0.0) * len(profit) / len(worst)
    return Estimate(float(worst.mean()), _stderr(influence))


def certainty_equivalent_of(
    profit: np.ndarray, risk_aversion: float, chances: np.ndarray | None = None
) -> float:
    """−(1/θ)·log E exp(−θ·profit), which is the mean at θ = 0. By default, chances are equal."""
    if not risk_aversion:
        return float(np.average(profit, weights=chances))
    least = profit.min()
    mean = np.average(np.expm1(risk_aversion * (least - profit)), weights=chances)
    return float(least - np.log1p(mean) / risk_aversion)


def certainty_equivalent(profit: np.ndarray, risk_aversion: float) -> Estimate:
    """That of a sample of paths."""
    value, influence = _certainty_equivalent(profit, risk_aversion)
    return Estimate(value, _stderr(influence))


def certainty_equivalent_gap(
    profit: np.ndarray, other: np.ndarray, risk_aversion: float
) -> Estimate:
    """The certainty equivalent of `profit` less that of `other`, on the same paths."""
    first, second = (_certainty_equivalent(one, risk_aversion) for one in (profit, other))
    return Estimate(first[0] - second[0], _stderr(first[1] - second[1]))


def path_weights(profit: np.ndarray, risk_aversion: float) -> np.ndarray:
    """Each path's share of mean exp(−θ·profit)."""
    weights = np.exp(risk_aversion * (profit.min() - profit))
    return weights / weights.sum()


def too_few_paths(profit: np.ndarray, risk_aversion: float) -> str | None:
    """A warning, if so few paths carry the certainty equivalent that its error is unreliable.

    The bar on the effective sample size rises with the sample, whose rarest losses are missing.
    """
    paths, effective = len(profit), 1 / np.square(path_weights(profit, risk_aversion)).sum()
    if effective >= min(3 * paths**0.5, paths / 2):
        return None
    return (
        f"about {effective:,.0f} of {paths:,} paths carry the weight of the certainty equivalent, "
        "so it may be too high by more than its standard error: use more paths"
    )


def _certainty_equivalent(profit: np.ndarray, theta: float) -> tuple[float, np.ndarray]:
    """The value, and each path's influence on it, as in the delta method."""
    value = certainty_equivalent_of(profit, theta)
    return value, -np.expm1(theta * (value - profit)) / theta if theta else profit


def _stderr(influence: np.ndarray) -> float:
    return float(influence.std(ddof=1) / len(influence) ** 0.5) if len(influence) > 1 else np.nan
