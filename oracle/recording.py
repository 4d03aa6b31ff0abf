"""Wrappers that add each step's regret to `info`, for any library's own loop."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from oracle.regret.meter import OUTCOME, RegretMeter, stacked
from oracle.solution import Solution
from srec_gym.errors import InputError


class RecordRegret(gym.Wrapper, RecordConstructorArgs):
    """Adds `info["regret"]`: what the step lost against the optimum, in dollars of time 0.

    An episode's sum has the mean that `evaluate` reports. No observation or reward changes.
    Given a Gymnasium vector env or an SB3 `VecEnv`, it returns a wrapper of that kind.
    """

    def __new__(cls, env: Any = None, solution: Any = None) -> Any:
        if isinstance(env, VectorEnv):
            return RecordVectorRegret(env, solution)
        if hasattr(env, "step_async"):
            from oracle.regret.recording_sb3 import RecordVecEnvRegret  # it loads torch

            return RecordVecEnvRegret(env, solution)
        return super().__new__(cls)

    def __init__(self, env: Any, solution: Solution) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(f"RecordRegret takes an env, and then the result of solve(): {env!r}")
        gym.Wrapper.__init__(self, env)
        self._base: Any = env.unwrapped
        self._meter = RegretMeter(solution, [getattr(self._base, "market", None)])
        # Specs and planners copy these arguments. The meter stands in, because it is never copied.
        RecordConstructorArgs.__init__(self, solution=self._meter)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        # A numpy float, here and in `step`, because TorchRL asks an entry for its dtype.
        return observation, {**info, "regret": np.float64(0)}

    def step(self, action: Any) -> Any:
        before = stacked([self._base.state])
        observation, reward, terminated, truncated, info = self.env.step(action)
        after, ended = stacked([self._base.state]), np.array([terminated or truncated])
        regret = self._meter.of_infos(before, after, [info], ended)[0]
        return observation, reward, terminated, truncated, {**info, "regret": regret}


class RecordVectorRegret(VectorWrapper):
    """`RecordRegret` for Gymnasium's vector envs. A copy that only restarts has a regret of 0."""

    def __init__(self, env: VectorEnv, solution: Solution) -> None:
        super().__init__(env)
        self._meter = RegretMeter(solution, self._of_each_env("market"))

    def step(self, actions: Any) -> Any:
        before = stacked(self._of_each_env("state"))
        observation, reward, terminated, truncated, info = self.env.step(actions)
        if not isinstance(info, Mapping):
            raise InputError("RecordRegret must be inside the wrapper that makes info a list")
        # A copy that restarted within this step has its outcome under `final_info`.
        final = info.get("final_info", {})
        absent = np.zeros(self.num_envs, bool)
        restarted = final.get("_generation", absent)
        moved = restarted | info.get("_generation", absent)
        outcome = {
            name: np.where(restarted, final.get(name, 0.0), info.get(name, 0.0)) for name in OUTCOME
        }
        after = stacked(self._of_each_env("state"))
        regret = self._meter.of_columns(before, after, outcome, moved, terminated | truncated)
        info = {**info, "regret": regret, "_regret": moved}
        if final:
            info["final_info"] = {**final, "regret": regret * restarted, "_regret": restarted}
        return observation, reward, terminated, truncated, info

    def _of_each_env(self, name: str) -> list[Any]:
        base: Any = self.env.unwrapped
        return (
            list(base.get_attr(name)) if hasattr(base, "get_attr") else [getattr(base, name, None)]
        )
