"""The batched market behind stable-baselines3's `VecEnv` interface."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from srec_gym.dynamics import Transition
from srec_gym.envs import validation
from srec_gym.envs.base import MarketEnv
from srec_gym.envs.batch import Batch
from srec_gym.envs.normalize_sb3 import VecNormalizeByStep
from srec_gym.market import Market
from srec_gym.tasks import State, TaskLike

__all__ = ["SRECVecEnv", "VecNormalizeByStep"]


class SRECVecEnv(MarketEnv, VecEnv):
    """Many copies of `SRECEnv`, as a `VecEnv` of stable-baselines3.

    Args:
        num_envs: the number of copies.
        market, reward_scale: as in `SRECEnv`.
        seed: of the one generator that all copies share.
        infos: False leaves each copy's `info` out, which is several times faster.
        **fields: changes to the market.

    >>> from stable_baselines3 import PPO
    >>> model = PPO("MlpPolicy", SRECVecEnv(256, infos=False), gamma=1.0, n_steps=50)
    """

    render_mode = None

    def __init__(
        self,
        num_envs: int = 1,
        market: TaskLike = None,
        *,
        seed: int | None = None,
        reward_scale: float | None = None,
        infos: bool = True,
        **fields: Any,
    ) -> None:
        MarketEnv.__init__(self, market, fields, reward_scale)
        self.infos = infos
        self.batch = Batch(self.task, validation.checked_num_envs(num_envs))
        self.rng = np.random.default_rng(seed)
        self._started = False
        scaling = self.batch.scaling
        VecEnv.__init__(self, num_envs, scaling.observation_space(), scaling.action_space())
        self.spec = EnvSpec("SREC", "srec_gym.env:SRECEnv", kwargs={"reward_scale": reward_scale})

    @property
    def np_random(self) -> np.random.Generator:
        """`rng`, by Gymnasium's name for it. It draws every copy's noise, step by step."""
        return self.rng

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self.rng = rng

    @property
    def state(self) -> State:
        """Every copy's step, bank, price and ledger. The step is one int while they agree."""
        return self.batch.market_state

    @property
    def markets(self) -> list[Market]:
        """Each copy's market in its current episode."""
        return self.batch.markets

    def reset(self) -> np.ndarray:
        starts = [validation.checked_reset(self.task, options, 1) for options in self._options]
        if self._seeds[0] is not None:
            self.rng = np.random.default_rng(self._seeds[0])
        self.batch.reset(self.rng)
        for copy, start in enumerate(starts):
            self.batch.place(copy, start, self.rng)
        self._reset_seeds()
        self._reset_options()
        self._started = True
        self.reset_infos = self._infos()
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        shape = self.num_envs, self.batch.task.action_size
        self._actions = validation.checked_action(actions, shape)

    def step_wait(self) -> VecEnvStepReturn:
        reward, infos = self._advance(self._actions)
        ended = self.batch.ended()
        if ended.any():
            final = self._observe()
            for copy in np.flatnonzero(ended).tolist():
                infos[copy] |= {"terminal_observation": final[copy], "TimeLimit.truncated": False}
            self.batch.reset(self.rng, mask=ended)
            if self.infos:
                both = zip(ended.tolist(), self._infos(), self.reset_infos, strict=True)
                self.reset_infos = [new if done else old for done, new, old in both]
        return self._observe(), reward.astype(np.float32), ended, infos

    def _observe(self) -> np.ndarray:
        return self.batch.observe()

    def _advance(self, actions: np.ndarray) -> tuple[np.ndarray, list[dict[str, Any]]]:
        moved = self.batch.act(actions, self.rng)
        return moved.profit * self.reward_scale, self._infos(moved)

    def _infos(self, moved: Transition | None = None) -> list[dict[str, Any]]:
        info = self.batch.info(moved) if self.infos else {}
        rows = np.transpose(list(info.values())).tolist() if info else [()] * self.num_envs
        names = list(info)
        return [dict(zip(names, row, strict=False)) for row in rows]

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise NotImplementedError("the copies share their attributes: set them for all")
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError("the copies are rows of arrays, not envs with methods")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return [None] * self.num_envs
