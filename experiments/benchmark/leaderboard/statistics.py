"""One score from many runs and tasks, as Agarwal and others (2021) advise."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import trim_mean

_RESAMPLES = 5_000
_FEWEST_RUNS = 10  # for an interval
_FEWEST_SEEDS = 3  # for an interval, on each task


def interquartile_mean(scores_by_task: Sequence[np.ndarray]) -> np.ndarray:
    """rliable's IQM: pool the runs, drop the lowest and the highest quarter, and take the mean.

    A quarter is rounded down to whole runs. The runs are on the last axis.
    """
    return trim_mean(np.concatenate(scores_by_task, axis=-1), 0.25, axis=-1)


def bootstrap_interval(scores_by_task: Sequence[np.ndarray]) -> tuple[float, float]:
    """A 95% interval of the interquartile mean, redrawing the runs within each task."""
    rng = np.random.default_rng(0)
    redrawn = [rng.choice(scores, (_RESAMPLES, len(scores))) for scores in scores_by_task]
    low, high = np.quantile(interquartile_mean(redrawn), [0.025, 0.975])
    return float(low), float(high)


def supports_interval(scores_by_task: Sequence[np.ndarray]) -> bool:
    """The bootstrap never leaves the runs' range, so on few runs it is far from 95% sure."""
    counts = [len(scores) for scores in scores_by_task]
    return sum(counts) >= _FEWEST_RUNS and min(counts) >= _FEWEST_SEEDS
