"""Running means and variances for each step of an episode, learned from a vector env's stream."""

from typing import Self

import numpy as np

from srec_gym.errors import InputError
from srec_gym.storage import Arrays, StrPath, load_arrays, save_arrays

FORMAT_VERSION = 1
KIND = "normalisation"
LARGEST = 10.0  # standard deviations
TIME_FEATURES = 8

_MOST_STEPS = 100_000
# A step with little spread, such as the first, borrows this share of the mean variance.
_BORROWED = 0.1
# Batch n moves the statistics by 5/(n + 4) of the way, so its weight grows as n⁴: they soon forget
# the first, poor policies, and yet they settle, with no need to know the length of the run.
_FORGETTING = 5


class StepStatistics:
    """The mean and variance of each observed number and of the reward, by step.

    At one step the states may lie within a hundredth of their range over the episode, and a policy
    has to tell those apart. The arrays gain a row with each step of the first episode.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self.horizon = 0  # steps of an episode, once one has ended
        self.episodes = 0
        # The reward is the last column.
        self.mean, self.variance, self.batches = np.zeros((3, 0, width + 1))
        self._time = np.zeros((0, TIME_FEATURES), np.float32)

    def normalize(self, step: int, observations: np.ndarray) -> np.ndarray:
        """Rows of observations in the units of their step, followed by features of the time."""
        if not (0 <= step <= (self.horizon or len(self.mean)) and len(self.mean)):
            raise InputError(
                f"step {step} is outside the statistics, which have {len(self.mean)} steps"
            )
        step = min(step, len(self.mean) - 1)  # the final observation has no row of its own
        variance = self.variance[step] + _BORROWED * self.variance.mean(axis=0)
        scaled = (observations - self.mean[step, :-1]) / np.sqrt(variance[:-1] + 1e-10)
        rows = np.empty((len(scaled), self.width + TIME_FEATURES), np.float32)
        rows[:, : self.width] = scaled.clip(-LARGEST, LARGEST)
        rows[:, self.width :] = self._time[step] if self.horizon else 0.0
        return rows

    @property
    def reward_unit(self) -> float:
        """Half the standard deviation that a return would have, were its rewards independent."""
        return float(np.sqrt(self.variance[:, -1].sum())) / 2 or 1.0

    def add_observations(self, step: int, observations: np.ndarray) -> None:
        if step == len(self.mean):
            if step == _MOST_STEPS:
                raise InputError(f"to normalise by step, episodes must end within {step:,} steps")
            self.mean, self.variance, self.batches = (
                np.pad(array, ((0, 1), (0, 0)))
                for array in (self.mean, self.variance, self.batches)
            )
        self._add(step, slice(-1), observations.T)

    def add_rewards(self, step: int, rewards: np.ndarray) -> None:
        self._add(step, slice(-1, None), rewards[None])

    def end_episodes(self, steps: int, count: int) -> None:
        self.horizon, self.episodes = steps, self.episodes + count
        # An episode that was cut short by a reset may have been longer than the first to end.
        self.mean, self.variance, self.batches = (
            array[:steps] for array in (self.mean, self.variance, self.batches)
        )
        clocks = self.variance[:, :-1].max(axis=0) < 1e-20  # the same in every episode
        self._time = _time_features(self.mean[:, :-1][:, clocks])

    def _add(self, step: int, columns: slice, values: np.ndarray) -> None:
        values, at = values.astype(float, order="C"), (step, columns)
        self.batches[at] += 1
        rate = _FORGETTING / (self.batches[at] + _FORGETTING - 1)
        shift = values.mean(axis=1) - self.mean[at]
        self.mean[at] += rate * shift
        self.variance[at] += rate * (values.var(axis=1) + (1 - rate) * shift**2 - self.variance[at])

    def arrays(self) -> Arrays:
        """Copies of all that was learned."""
        learned = {"mean": self.mean, "variance": self.variance, "batches": self.batches}
        learned |= {"time": self._time, "counts": np.array([self.horizon, self.episodes])}
        return {name: array.copy() for name, array in learned.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        self = cls(arrays["mean"].shape[1] - 1)
        self.horizon, self.episodes = arrays["counts"].tolist()
        self.mean, self.variance, self.batches, self._time = (
            arrays[name].copy() for name in ("mean", "variance", "batches", "time")
        )
        return self

    def save(self, path: StrPath) -> None:
        save_arrays(path, KIND, FORMAT_VERSION, self.arrays(), {})

    @classmethod
    def load(cls, path: StrPath) -> Self:
        return cls.from_arrays(load_arrays(path, KIND, FORMAT_VERSION)[0])


def _time_features(clocks: np.ndarray) -> np.ndarray:
    """Where each step lies in its period and in the episode, as [step, feature] of size near 1.

    A period begins when one of the `clocks` goes back to its first reading.
    """
    steps, unmoved = np.arange(len(clocks)), clocks == clocks[0]
    begins = np.append(True, (unmoved[1:] & ~unmoved[:-1]).any(axis=1))
    period, bounds = np.cumsum(begins) - 1, np.append(steps[begins], len(steps))
    left = bounds[period + 1] - steps
    passed, last = 1 - left / np.diff(bounds)[period], period == period[-1]
    return np.column_stack(
        [
            3.4 * (passed - 0.5),
            3 * (period - period.mean()) / (period[-1] + 1),
            # A deadline's pull grows as 1/n with n steps left, and the noise to come shrinks as √n.
            2 / left,
            3 / np.sqrt(left) - 1,
            last - last.mean(),
            2 * (last & (period > 0)) / np.sqrt(left),
            np.cos(2 * np.pi * passed),
            np.sin(2 * np.pi * passed),
        ]
    ).astype(np.float32)
