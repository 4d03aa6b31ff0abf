"""The distribution of a policy's action at each of a batch of states, in the env's action units."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# In float32, tanh is 1 from here on. So an action of exactly 1 stands for that whole tail.
_SATURATED = float(np.arctanh(1 - 2.0**-25))


@dataclass(frozen=True)
class Gaussian:
    """Independent normal draws, which are clipped to [−1, 1], or `squashed` into it by tanh.

    `mean` and `std` are those of the draws, with a row for each state.
    """

    mean: np.ndarray
    std: np.ndarray
    squashed: bool = False

    @property
    def edge(self) -> float:
        """A draw of this size or more gives an action on the edge of the box."""
        return _SATURATED if self.squashed else 1.0

    def action(self, draws: np.ndarray) -> np.ndarray:
        return np.tanh(draws) if self.squashed else draws.clip(-1, 1)

    def draw(self, actions: np.ndarray) -> np.ndarray:
        """The inverse of `action`. An edge gives the nearest draw that reaches it."""
        inside = np.clip(actions, -1.0, 1.0)
        if not self.squashed:
            return inside
        with np.errstate(divide="ignore"):
            return np.arctanh(inside).clip(-_SATURATED, _SATURATED)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self.action(self.mean + self.std * rng.standard_normal(self.mean.shape))

    def log_prob(self, actions: np.ndarray) -> np.ndarray:
        """Each row's sum of a log density inside the box, or of a log mass on its edge.

        Every policy is measured in this way, so a ratio of two is an importance weight.
        """
        actions = np.asarray(actions, float)
        draws = self.draw(actions)
        z = (draws - self.mean) / self.std
        density = -0.5 * z**2 - np.log(self.std) - _LOG_ROOT_TWO_PI
        if self.squashed:
            density = density + 2 * np.log(np.cosh(draws))
        mass = log_ndtr(-np.sign(actions) * z)
        return np.where(np.abs(actions) >= 1, mass, density).sum(axis=-1)


@dataclass(frozen=True)
class Categorical:
    """A choice among the rows of `actions`, with a row of `probabilities` for each state."""

    actions: np.ndarray
    probabilities: np.ndarray

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        thresholds = self.probabilities.cumsum(axis=1)[:, :-1]
        return self.actions[(rng.random((len(thresholds), 1)) >= thresholds).sum(axis=1)]

    def log_prob(self, actions: np.ndarray) -> np.ndarray:
        """The log mass of each row's action, which is −∞ for one that is not on the list."""
        same = np.isclose(np.asarray(actions)[:, None], self.actions, rtol=0, atol=1e-6)
        with np.errstate(divide="ignore"):
            return np.log((self.probabilities * same.all(axis=-1)).sum(axis=1))


Distribution: TypeAlias = Gaussian | Categorical
