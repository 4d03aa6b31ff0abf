"""The batched market behind stable-baselines3's `VecEnv` interface."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from srec_gym import calls
from srec_gym.batch import Batch
from srec_gym.errors import require_count
from srec_gym.market import MarketLike, as_market

__all__ = ["SRECVecEnv"]


class SRECVecEnv(VecEnv):
    """`num_envs` copies of `SRECEnv` for stable-baselines3: `PPO("MlpPolicy", SRECVecEnv(256))`.

    It takes the arguments of `SRECEnv`, except `render_mode`. Each copy gets the plain env's
    `info`; `infos=False` leaves it out, which is several times faster.
    """

    render_mode = None

    def __init__(
        self,
        num_envs: int = 1,
        market: MarketLike = None,
        *,
        seed: int | None = None,
        reward_scale: float | None = None,
        infos: bool = True,
        **fields: Any,
    ) -> None:
        self.market = as_market(market, **fields)
        self.reward_scale = calls.checked_reward_scale(self.market, reward_scale)
        self.infos = infos
        self.batch = Batch(self.market, require_count("num_envs", num_envs))
        self.rng = np.random.default_rng(seed)
        self._started = False
        scaling = self.batch.scaling
        super().__init__(num_envs, scaling.observation_space(), scaling.action_space())

    def reset(self) -> np.ndarray:
        starts = [calls.checked_start(self.market, options, 1) for options in self._options]
        if self._seeds[0] is not None:
            self.rng = np.random.default_rng(self._seeds[0])
        self.batch.reset(self.rng)
        for copy, start in enumerate(starts):
            for name, value in start.items():
                getattr(self.batch, name)[copy] = value.item()
        self._reset_seeds()
        self._reset_options()
        self._started = True
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        self._actions = calls.checked_action(actions, (self.num_envs, 2))

    def step_wait(self) -> VecEnvStepReturn:
        reward, infos = self._advance(self._actions)
        ended = self.batch.ended()
        if ended.any():  # the copies start together, so they end together
            for info, observation in zip(infos, self._observe(), strict=True):
                info.update({"terminal_observation": observation, "TimeLimit.truncated": False})
            self.batch.reset(self.rng)
        return self._observe(), reward.astype(np.float32), ended, infos

    def _observe(self) -> np.ndarray:
        return self.batch.observe()

    def _advance(self, actions: np.ndarray) -> tuple[np.ndarray, list[dict[str, Any]]]:
        moved = self.batch.act(actions, self.rng)
        rows = np.array(moved).T.tolist() if self.infos else [()] * self.num_envs
        infos = [dict(zip(moved._fields, row, strict=False)) for row in rows]
        return moved.profit * self.reward_scale, infos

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
