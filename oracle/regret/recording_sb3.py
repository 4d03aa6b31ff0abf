"""`RecordRegret` for stable-baselines3's vector envs."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from oracle.dp.value_function import ValueFunction
from oracle.regret.meter import RegretMeter, stacked


class RecordVecEnvRegret(VecEnvWrapper):
    def __init__(self, venv: VecEnv, solution: ValueFunction) -> None:
        super().__init__(venv)
        markets = venv.get_attr("market") if venv.has_attr("market") else [None]
        self._meter = RegretMeter(solution, markets)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        self._before = stacked(self.venv.get_attr("state"))
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        after = stacked(self.venv.get_attr("state"))
        regrets = self._meter.of_infos(self._before, after, infos, ended).tolist()
        infos = [{**info, "regret": regret} for info, regret in zip(infos, regrets, strict=True)]
        return observations, rewards, ended, infos
