"""`RecordRegret` for stable-baselines3's vector envs."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from oracle.regret.meter import RegretMeter, stacked


class RecordVecEnvRegret(VecEnvWrapper):
    def __init__(self, venv: VecEnv, meter: RegretMeter) -> None:
        super().__init__(venv)
        self._meter = meter

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._copy_reset_infos()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._before = stacked(self.venv.get_attr("state"))
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        after = stacked(self.venv.get_attr("state"))
        regrets = self._meter.of_infos(self._before, after, infos, ended).tolist()
        infos = [{**info, "regret": regret} for info, regret in zip(infos, regrets, strict=True)]
        if ended.any():
            self._copy_reset_infos()
        return observations, rewards, ended, infos

    def _copy_reset_infos(self) -> None:
        self.reset_infos = [{**info, "regret": 0.0} for info in self.unwrapped.reset_infos]
