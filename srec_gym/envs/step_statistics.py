"""Running means and variances for each step of an episode, learned from a vector env's stream."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from srec_gym.errors import InputError, require_positive
from srec_gym.storage import Arrays, StrPath, load_arrays, save_arrays

FORMAT_VERSION = 1
KIND = "normalisation"
LARGEST = 10.0  # standard deviations
TIME_FEATURES = 8

_BY_STEP = "mean", "variance", "covariance", "batches"
_MOST_STEPS = 100_000
_NO_VARIANCE = 1e-20
# Batch n moves the statistics by 5/(n + 4) of the way, so its weight grows as n⁴: they soon forget
# the first, poor policies, and yet they settle, with no need to know the length of the run.
_FORGETTING = 5


class StepStatistics:
    """The mean and variance of each observed number and of the reward, by step.

    At one step the states may lie within a hundredth of their range over the episode, and a policy
    has to tell those apart. The arrays gain a row with each step of the first episode.
    To `decorrelate`, it keeps the observations' covariances too.

    Attributes:
        task_fields: those of the task that they were learned on, if that is known.
    """

    task_fields: dict[str, Any] | None = None  # earlier releases kept none

    def __init__(self, width: int, decorrelate: bool = False, pooling: float = 0.3) -> None:
        self.width = width
        self.decorrelate = decorrelate
        self.pooling = require_positive("pooling", pooling)
        residuals = width if decorrelate else 0
        self.output_width = width + residuals + TIME_FEATURES
        self.horizon = 0  # steps of an episode, once one has ended
        self.episodes = 0
        # The reward is the last column.
        self.mean, self.variance, self.batches = np.zeros((3, 0, width + 1))
        self.covariance = np.zeros((0, residuals, residuals))
        self._time = np.zeros((0, TIME_FEATURES), np.float32)

    def normalize(self, step: int, observations: np.ndarray) -> np.ndarray:
        """Rows of observations in the units of their step, followed by features of the time."""
        if not (0 <= step <= (self.horizon or len(self.mean)) and len(self.mean)):
            raise InputError(
                f"step {step} is outside the statistics, which have {len(self.mean)} steps"
            )
        step = min(step, len(self.mean) - 1)  # the final observation has no row of its own
        variance = self._pooled(self.variance, step)[:-1]
        # A column that never varied, such as a clock, becomes 0 and not its magnified rounding.
        spread = np.where(variance < _NO_VARIANCE, np.inf, np.sqrt(variance + 1e-10))
        scaled = (observations - self.mean[step, :-1]) / spread
        if self.decorrelate:
            correlation = self._pooled(self.covariance, step) / np.outer(spread, spread)
            scaled = np.hstack([scaled, scaled @ _residual_map(correlation)])
        rows = np.empty((len(scaled), self.output_width), np.float32)
        rows[:, :-TIME_FEATURES] = scaled.clip(-LARGEST, LARGEST)
        rows[:, -TIME_FEATURES:] = self._time[step] if self.horizon else 0.0
        return rows

    def _pooled(self, moments: np.ndarray, step: int) -> np.ndarray:
        """A step may have no spread of its own, as the first often has."""
        return moments[step] + self.pooling * moments.mean(axis=0)

    @property
    def period_lengths(self) -> list[int]:
        """In steps, once an episode has ended."""
        last_steps = np.flatnonzero(steps_left(self._time).round() == 1)
        return np.diff(last_steps, prepend=-1).tolist()

    @property
    def steps_per_period(self) -> int | None:
        """What the first observed number shows, if that is the clock of one of our envs."""
        clock = self.mean[: self.horizon, 0]
        if not self.horizon:
            return None
        period = self.period_lengths[0] if clock.any() else 1
        readings = np.arange(self.horizon) % period / period
        return period if np.allclose(clock, readings, rtol=0, atol=1e-6) else None

    def differences(self, task_fields: Mapping[str, Any]) -> list[str]:
        """The fields in which a task differs from the one that these were learned on, if known."""
        own = self.task_fields or task_fields
        names = dict.fromkeys([*own, *task_fields])
        names.pop("risk_aversion", None)  # it changes nothing in the env
        return [name for name in names if own.get(name) != task_fields.get(name)]

    @property
    def reward_unit(self) -> float:
        """Half the standard deviation that a return would have, were its rewards independent."""
        return float(np.sqrt(self.variance[:, -1].sum())) / 2 or 1.0

    def add_observations(self, step: int, observations: np.ndarray) -> None:
        if step == len(self.mean):
            if step == _MOST_STEPS:
                raise InputError(f"to normalise by step, episodes must end within {step:,} steps")
            self._resize(step + 1)
        self._add(step, slice(-1), observations.T, self.decorrelate)

    def add_rewards(self, step: int, rewards: np.ndarray) -> None:
        self._add(step, slice(-1, None), rewards[None])

    def end_episodes(self, steps: int, count: int) -> None:
        self.horizon = steps
        self.episodes += count
        self._resize(steps)  # one that a reset cut short may have been longer
        clocks = self.variance[:, :-1].max(axis=0) < _NO_VARIANCE  # the same in every episode
        self._time = _time_features(self.mean[:, :-1][:, clocks])

    def _add(self, step: int, columns: slice, values: np.ndarray, jointly: bool = False) -> None:
        deviations = values.astype(float, order="C")
        at = step, columns
        self.batches[at] += 1
        rate = _FORGETTING / (self.batches[at][0] + _FORGETTING - 1)
        mean = deviations.mean(axis=1)
        deviations -= mean[:, None]
        shift = mean - self.mean[at]
        self.mean[at] += rate * shift
        variance = (deviations**2).mean(axis=1) + (1 - rate) * shift**2
        self.variance[at] += rate * (variance - self.variance[at])
        if jointly:
            within = deviations @ deviations.T / deviations.shape[1]
            covariance = within + (1 - rate) * np.outer(shift, shift)
            self.covariance[step] += rate * (covariance - self.covariance[step])

    def _resize(self, steps: int) -> None:
        for name in _BY_STEP:
            rows = getattr(self, name)[:steps]
            more = np.zeros((steps - len(rows), *rows.shape[1:]))
            setattr(self, name, np.concatenate([rows, more]))

    def arrays(self) -> Arrays:
        """Copies of all that was learned."""
        moments = {name: getattr(self, name).copy() for name in _BY_STEP}
        counts = np.array([self.horizon, self.episodes])
        return moments | {
            "time": self._time.copy(),
            "counts": counts,
            "pooling": np.array([self.pooling]),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        width = arrays["mean"].shape[1] - 1
        decorrelate = arrays["covariance"].shape[1] > 0
        self = cls(width, decorrelate, arrays["pooling"].item())
        for name in _BY_STEP:
            setattr(self, name, arrays[name].copy())
        self._time = arrays["time"]
        self.horizon, self.episodes = arrays["counts"].tolist()
        return self

    def save(self, path: StrPath) -> None:
        save_arrays(path, KIND, FORMAT_VERSION, self.arrays(), {"market": self.task_fields})

    @classmethod
    def load(cls, path: StrPath) -> Self:
        arrays, details = load_arrays(path, KIND, FORMAT_VERSION)
        self = cls.from_arrays(arrays)
        self.task_fields = details.get("market")
        return self


def steps_left(rows: Any) -> Any:
    """The steps left in the period, read back from normalised rows: an array or a tensor."""
    return 2 / rows[:, 2 - TIME_FEATURES]


def _residual_map(correlation: np.ndarray) -> np.ndarray:
    """Takes each column to its residual from the later ones, scaled to a variance of 1."""
    ridge = 1e-4 * np.eye(len(correlation))  # a column may be constant, or a copy of another
    return np.linalg.cholesky(np.linalg.inv(correlation + ridge))


def _time_features(clocks: np.ndarray) -> np.ndarray:
    """Where each step lies in its period and in the episode, as [step, feature] of size near 1.

    A period begins when one of the `clocks` goes back to its first reading.
    """
    steps = np.arange(len(clocks))
    unmoved = clocks == clocks[0]
    begins = np.append(True, (unmoved[1:] & ~unmoved[:-1]).any(axis=1))
    period = np.cumsum(begins) - 1
    bounds = np.append(steps[begins], len(steps))
    left = bounds[period + 1] - steps
    passed = 1 - left / np.diff(bounds)[period]
    last = period == period[-1]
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
