"""Wrappers that add each step's regret to `info`, for any library's own loop."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from oracle.regret.counterexample import ScoreWarning
from oracle.regret.meter import OUTCOME, RegretMeter, has_moved, stacked
from oracle.scoring import overstated
from oracle.solution import Solution
from oracle.solver import solve
from srec_gym.adapters.run_info import warn_caller
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.tasks import Task, posed

_IN_USE: WeakValueDictionary[Market, Solution] = WeakValueDictionary()


class RecordRegret(gym.Wrapper, RecordConstructorArgs):
    """Adds `info["regret"]`: what the step lost against the optimum, in dollars of time 0.

    No observation or reward changes, and a reset gives 0. An episode's sum L has the mean that
    `evaluate` reports. Under `risk_aversion` it does not: the regret is then the certainty
    equivalent of profit + L, less that of profit.

    Args:
        env: a single env, a Gymnasium vector env or an SB3 `VecEnv`. The wrapper is of the same
            kind. Put it inside any wrapper that repeats actions. A family's env is refused.
        solution: by default the env's market is solved, as it is when the env is made again from
            its spec.

    >>> from srec_gym import SRECEnv
    >>> env = RecordRegret(SRECEnv(steps_per_period=2))
    >>> observation, info = env.reset(seed=0)
    >>> bool(env.step([1.0, 1.0])[4]["regret"] > 0)
    True
    """

    def __new__(cls, env: Any = None, solution: Any = None) -> Any:
        if isinstance(env, VectorEnv):
            return RecordVectorRegret(env, solution)
        if hasattr(env, "step_async"):
            from oracle.regret.recording_sb3 import RecordVecEnvRegret  # it loads torch

            return RecordVecEnvRegret(env, _meter(env, solution))
        return super().__new__(cls)

    def __init__(self, env: Any, solution: Solution | None = None) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(f"RecordRegret takes an env, and then the result of solve(): {env!r}")
        RecordConstructorArgs.__init__(self)  # with no solution, so that the spec can be stored
        gym.Wrapper.__init__(self, env)
        self._base: Any = env.unwrapped
        self._meter = _meter(env, solution)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        # A numpy float, here and in `step`, because TorchRL asks an entry for its dtype.
        return observation, {**info, "regret": np.float64(0)}

    def step(self, action: Any) -> Any:
        before = stacked([self._base.state])
        observation, reward, terminated, truncated, info = self.env.step(action)
        after = stacked([self._base.state])
        ended = np.array([terminated or truncated])
        regret = self._meter.of_infos(before, after, [info], ended)[0]
        return observation, reward, terminated, truncated, {**info, "regret": regret}


class RecordVectorRegret(VectorWrapper):
    """`RecordRegret` for Gymnasium's vector envs. A copy that only restarts has a regret of 0."""

    def __init__(self, env: VectorEnv, solution: Solution | None = None) -> None:
        super().__init__(env)
        self._meter = _meter(env, solution)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        _require_mapping(info)
        mask = info.get("_bank", np.ones(self.num_envs, bool)).copy()
        return observation, {**info, "regret": np.zeros(self.num_envs), "_regret": mask}

    def step(self, actions: Any) -> Any:
        before = stacked(_of_each_env(self.env, "state"))
        observation, reward, terminated, truncated, info = self.env.step(actions)
        _require_mapping(info)
        # A copy that restarted within this step has its outcome under `final_info`.
        final = info.get("final_info", {})
        absent = np.zeros(self.num_envs, bool)
        restarted = final.get("_generation", absent)
        informed = restarted | info.get("_generation", absent)
        outcome = {
            name: np.where(restarted, final.get(name, 0.0), info.get(name, 0.0)) for name in OUTCOME
        }
        after = stacked(_of_each_env(self.env, "state"))
        ended = terminated | truncated
        regret = self._meter.of_columns(before, after, outcome, informed, ended)
        info = {**info, "regret": regret, "_regret": has_moved(before, after, ended)}
        if final:
            lost = np.where(restarted, regret, 0.0)
            info["final_info"] = {**final, "regret": lost, "_regret": restarted}
        return observation, reward, terminated, truncated, info


def _meter(env: Any, solution: Solution | None) -> RegretMeter:
    if not isinstance(solution, Solution | None):
        raise InputError("RecordRegret takes an env, and then the result of solve()")
    tasks = _of_each_env(env, "task")
    if not all(isinstance(task, Task) for task in tasks):
        raise InputError("RecordRegret needs one of srec_gym's envs, wrapped or not")
    markets = [posed(task).one_market("RecordRegret") for task in tasks]
    if solution is None:
        solution = _IN_USE[markets[0]] = _IN_USE.get(markets[0]) or solve(markets[0])
    meter = RegretMeter(solution, tasks)
    for note in overstated(tasks[0]):
        warn_caller(note, ScoreWarning)
    if solution.market.risk_aversion:
        warn_caller(
            "under risk_aversion, the mean of an episode's summed regret L is not the policy's "
            "regret: that is the certainty equivalent of profit + L, less that of profit",
            ScoreWarning,
        )
    return meter


def _of_each_env(env: Any, name: str) -> list[Any]:
    base = env.unwrapped
    if not hasattr(base, "get_attr"):
        return [getattr(base, name, None)]
    with suppress(AttributeError):
        if not hasattr(base, "has_attr") or base.has_attr(name):
            return list(base.get_attr(name))
    return [None]


def _require_mapping(info: Any) -> None:
    if not isinstance(info, Mapping):
        raise InputError("RecordRegret must be inside the wrapper that makes info a list")
