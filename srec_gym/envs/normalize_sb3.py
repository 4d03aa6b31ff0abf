"""Normalisation by step for stable-baselines3. It is apart because importing it loads torch."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper

from srec_gym.envs.normalize import StepNormalizer
from srec_gym.errors import InputError


class VecNormalizeByStep(StepNormalizer, VecEnvWrapper):
    """`VecNormalize` with statistics for each step: `PPO("MlpPolicy", VecNormalizeByStep(venv))`.

    It is `srec_gym.wrappers.NormalizeByStep` for a `VecEnv`, and has the same arguments. A saved
    model does not hold the statistics, so `save` them beside it.
    """

    def __init__(
        self,
        venv: VecEnv,
        training: bool = True,
        norm_reward: bool = True,
        *,
        decorrelate: bool = False,
        pooling: float = 0.3,
    ) -> None:
        if not isinstance(venv, VecEnv):
            raise InputError(f"VecNormalizeByStep wraps a VecEnv, such as SRECVecEnv, not {venv}")
        StepNormalizer.__init__(
            self, venv.observation_space, training, norm_reward, decorrelate, pooling
        )
        VecEnvWrapper.__init__(self, venv, self._space)

    def reset(self) -> np.ndarray:
        return self._begin(np.asarray(self.venv.reset()))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        observations, rewards = np.asarray(observations), self._advance(rewards, ended)
        if not ended[0]:
            return self._observe(observations), rewards, ended, infos
        if "terminal_observation" in infos[0]:
            final = self._final([info["terminal_observation"] for info in infos])
            for info, row in zip(infos, final, strict=True):
                info["terminal_observation"] = row
        return self._begin(observations), rewards, ended, infos
