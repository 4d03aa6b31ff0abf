"""One score from many runs and tasks, as Agarwal and others (2021) advise."""

from collections.abc import Sequence

import numpy as np

_RESAMPLES = 5_000
_FEWEST_RUNS, _FEWEST_SEEDS = 10, 3  # for an interval: in all, and on each task


def interquartile_mean(strata: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of the middle half of the scores on the last axis; each stratum weighs the same."""
    scores = np.concatenate(strata, axis=-1)
    weights = np.concatenate([np.full(one.shape[-1], 1 / one.shape[-1]) for one in strata])
    order = scores.argsort(axis=-1)
    weights = weights[order] / len(strata)
    upper = weights.cumsum(axis=-1)
    inside = upper.clip(0.25, 0.75) - (upper - weights).clip(0.25, 0.75)
    return 2 * (np.take_along_axis(scores, order, axis=-1) * inside).sum(axis=-1)


def bootstrap_interval(strata: Sequence[np.ndarray]) -> tuple[float, float]:
    """A 95% interval of the interquartile mean, redrawing the runs within each task."""
    rng = np.random.default_rng(0)
    redrawn = [rng.choice(one, (_RESAMPLES, len(one))) for one in strata]
    low, high = np.quantile(interquartile_mean(redrawn), [0.025, 0.975])
    return float(low), float(high)


def supports_interval(strata: Sequence[np.ndarray]) -> bool:
    """The bootstrap never leaves the runs' range, so on few runs it is far from 95% sure."""
    counts = [len(one) for one in strata]
    return sum(counts) >= _FEWEST_RUNS and min(counts) >= _FEWEST_SEEDS
