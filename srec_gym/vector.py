"""The market as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from srec_gym.envs import validation
from srec_gym.envs.base import MarketEnv
from srec_gym.envs.batch import Batch
from srec_gym.envs.rendering import BatchRenderer
from srec_gym.errors import InputError, require_count, unknown_name
from srec_gym.market import Market
from srec_gym.tasks import State, TaskLike

Info = dict[str, Any]
Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]


class SRECVectorEnv(MarketEnv, VectorEnv):
    """Many copies of `SRECEnv`, stepped as arrays and driven by one random generator.

    `gym.make_vec` makes one. A reset option takes one value for all copies, or one for each. The
    option `reset_mask` resets only some copies.

    Args:
        num_envs: the number of copies, at most 4,194,304.
        market, reward_scale, render_mode: as in `SRECEnv`.
        autoreset_mode: Gymnasium's "NextStep", "SameStep" or "Disabled".
        max_episode_steps, disable_env_checker: what `gym.make_vec` passes on from a spec.
        **fields: changes to the market.

    >>> envs = SRECVectorEnv(64, "SREC-v0")
    >>> observations, infos = envs.reset(seed=0)
    >>> observations.shape
    (64, 4)
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array", "ansi"],
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        market: TaskLike = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward_scale: float | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,  # `make_vec` passes it on; there is no checker
        **fields: Any,
    ) -> None:
        super().__init__(market, fields, reward_scale)
        # `gym.make_vec(env.spec)` passes the episode's length on.
        if max_episode_steps is not None:
            require_count("max_episode_steps", max_episode_steps, least=self.task.steps)
        self.num_envs = validation.checked_num_envs(num_envs)
        self.render_mode = validation.checked_render_mode(
            render_mode, self.metadata["render_modes"]
        )
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise InputError(unknown_name("autoreset mode", autoreset_mode, modes)) from None
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._batch = Batch(self.task, self.num_envs)
        self.single_observation_space = self._batch.scaling.observation_space()
        self.single_action_space = self._batch.scaling.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._renderer = BatchRenderer(self._batch, render_mode)
        self._started = False

    @property
    def state(self) -> State:
        """Every copy's step, bank, price and ledger. The step is one int while they agree."""
        return self._batch.market_state

    @property
    def markets(self) -> list[Market]:
        """Each copy's market in its current episode."""
        return self._batch.markets

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, Info]:
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask!r}")
        if not (self._started or mask.all()):
            raise ResetNeeded("reset every copy once before a masked reset")
        start = validation.checked_reset(self.task, options, self.num_envs)
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"seed must be one int or {self.num_envs}, not {len(seed)}")
            # The copies share one generator, so the seeds that are given fix them all.
            if given := [require_count("seed", one, 0) for one in seed if one is not None]:
                self.np_random = np.random.default_rng(given)
        else:
            super().reset(seed=seed)
        self._started = True
        info = self._reset(mask, start)
        return self._batch.observe(), info

    def step(self, actions: np.ndarray) -> Step:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        actions = validation.checked_action(actions, (self.num_envs, self._batch.task.action_size))
        batch = self._batch
        waiting = batch.ended()
        if waiting.any():
            return self._step_and_restart(actions, waiting)
        reward, info = self._advance(actions, ~waiting)
        ended = batch.ended()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            info = self._restart_at_once(info, ended)
        return batch.observe(), reward, ended, np.zeros(self.num_envs, bool), info

    def render(self) -> Any:
        return self._renderer.render()

    def _advance(self, actions: np.ndarray, running: np.ndarray) -> tuple[np.ndarray, Info]:
        moved = self._batch.act(actions, self.np_random)
        values = self._batch.info(moved)
        self._renderer.record(moved, values)
        # The batch goes on using its own state arrays.
        values |= {"bank": values["bank"].copy(), "price": values["price"].copy()}
        masks = np.empty((len(values), self.num_envs), bool)
        masks[:] = running
        flags = {f"_{name}": mask for name, mask in zip(values, masks, strict=True)}
        return moved.profit * self.reward_scale, values | flags

    def _reset(self, mask: np.ndarray, start: dict[str, Any] | None = None) -> Info:
        self._batch.reset(self.np_random, start, mask)
        self._renderer.restart(mask)
        return _only(self._batch.info(), mask)

    def _step_and_restart(self, actions: np.ndarray, waiting: np.ndarray) -> Step:
        """The step after an end: copies that are `waiting` start again, and the others move."""
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"copies {np.flatnonzero(waiting)} have ended: reset them with "
                "options={'reset_mask': mask} before step()"
            )
        if waiting.all():
            reward = np.zeros(self.num_envs)
            info = self._reset(waiting)
        else:
            reward, info = self._advance(actions, ~waiting)
            reward[waiting] = 0.0
            info = _merge(_only(info, ~waiting), self._reset(waiting))
        truncated = np.zeros(self.num_envs, bool)
        return self._batch.observe(), reward, self._batch.ended(), truncated, info

    def _restart_at_once(self, info: Info, ended: np.ndarray) -> Info:
        final_obs = np.full(self.num_envs, None, object)
        for copy, observation in zip(
            np.flatnonzero(ended), self._batch.observe()[ended], strict=True
        ):
            final_obs[copy] = observation
        final = {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": _only(info, ended),
            "_final_info": ended.copy(),
        }
        going_on = {} if ended.all() else _only(info, ~ended)
        return _merge(going_on, self._reset(ended)) | final


def _only(info: Info, mask: np.ndarray) -> Info:
    """Gymnasium's convention: zeros for the copies left out, and a mask under `_name`."""
    kept = {}
    for name, values in info.items():
        if not name.startswith("_"):
            kept[name] = np.where(mask, values, 0.0)
            kept[f"_{name}"] = mask.copy()
    return kept


def _merge(first: Info, second: Info) -> Info:
    """Join infos that speak of different copies."""
    return first | {name: first[name] + v if name in first else v for name, v in second.items()}
