"""Wrappers for physical units, and for agents that need discrete actions."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.utils import RecordConstructorArgs

from srec_gym.envs.normalize import NormalizeByStep
from srec_gym.envs.validation import checked_action
from srec_gym.errors import InputError, require_count
from srec_gym.tasks import posed, scaling_of
from srec_gym.tasks.scaling import Scaling

__all__ = ["DiscreteActions", "NormalizeByStep", "PhysicalActions", "PhysicalObservations"]


def _scaling(env: gym.Env) -> Scaling:
    return scaling_of(env.get_wrapper_attr("task"))


class PhysicalActions(gym.ActionWrapper, RecordConstructorArgs):
    """Take actions as (generation, trading) in SRECs a year.

    For a fleet they are each plant's extra generation, and then the trading.

    Args:
        env: any of our single envs.

    >>> from srec_gym import SRECEnv
    >>> env = PhysicalActions(SRECEnv())
    >>> observation, info = env.reset(seed=0)
    >>> round(env.step([600, -100])[4]["trading"])
    -100
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        scaling = _scaling(env)
        task = posed(scaling.task)
        self._high = np.hstack(task.rates(np.ones(task.action_size)))
        self._low = np.hstack(task.rates(-np.ones(task.action_size)))
        self.action_space = scaling.stamped(Box(self._low, self._high, dtype=np.float64))

    def action(self, action: Any) -> np.ndarray:
        rates = checked_action(action, self._low.shape)
        return 2 * (rates - self._low) / (self._high - self._low) - 1


class PhysicalObservations(gym.ObservationWrapper, RecordConstructorArgs):
    """Observe (step, bank in SRECs, price in dollars): the arguments of a `Policy`.

    Where the env observes what is about to lapse, that follows, in SRECs. What a family, hidden
    weather or a fleet adds comes last, as it was.

    Args:
        env: any of our single envs.

    >>> from srec_gym import SRECEnv
    >>> PhysicalObservations(SRECEnv()).reset(seed=0)[0].tolist()
    [0.0, 0.0, 150.0]
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._scaling = scaling = _scaling(env)
        more = [scaling.max_bank] * scaling.ledger_width + list(scaling.added_bounds)
        self._low = np.array([0, -scaling.max_bank, 0, *np.negative(more)])
        self._high = np.array([scaling.market.steps, scaling.max_bank, scaling.price_unit, *more])
        self.observation_space = scaling.stamped(Box(self._low, self._high, dtype=np.float64))

    def observation(self, observation: np.ndarray) -> np.ndarray:
        scaling = self._scaling
        older = scaling.ledger(observation)[:-1]
        added = observation[scaling.market_width :]
        physical = np.array([*scaling.state(observation), *older, *added])
        # Only rounding is cut off: a market beyond its family's ranges does leave the box.
        inside = physical.clip(self._low, self._high)
        return np.where(np.isclose(physical, inside, rtol=1e-6, atol=0), inside, physical)


class DiscreteActions(gym.ActionWrapper, RecordConstructorArgs):
    """Choose from an even grid of actions, as DQN needs.

    Action `i * trading + j` is generation rate i with trading rate j.

    Args:
        env: any of our single envs but a fleet's.
        generation, trading: the number of rates of each kind.

    >>> from srec_gym import SRECEnv
    >>> DiscreteActions(SRECEnv(), generation=5, trading=3).action_space
    Discrete(15)
    """

    def __init__(self, env: gym.Env, generation: int = 11, trading: int = 11) -> None:
        RecordConstructorArgs.__init__(self, generation=generation, trading=trading)
        super().__init__(env)
        counts = require_count("generation", generation, 2), require_count("trading", trading, 2)
        box = env.action_space
        if not isinstance(box, Box):
            raise InputError(f"DiscreteActions needs an env with a box of actions, not {box}")
        if (size := box.low.size) != 2:
            raise InputError(
                f"DiscreteActions needs an action of two numbers, but this env's has {size}"
            )
        rates = map(np.linspace, box.low, box.high, counts)
        self._grid = np.stack(np.meshgrid(*rates, indexing="ij"), axis=-1).reshape(-1, 2)
        self.action_space = Discrete(len(self._grid))
        if env.has_wrapper_attr("task"):
            _scaling(env).stamped(self.action_space)

    def action(self, action: Any) -> np.ndarray:
        index = np.asarray(action)
        if index.shape != () or index.dtype.kind not in "iu" or not 0 <= index < len(self._grid):
            raise InputError(
                f"an action must be a whole number from 0 to {len(self._grid) - 1}, not {action!r}"
            )
        return self._grid[int(index)].copy()
