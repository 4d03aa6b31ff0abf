"""`sb3-ppo-memory`: the tuned PPO, shown the mean of its observations so far in the episode.

A hidden constant, such as the year's weather, shows in such a mean, and it costs far less to
train on than a recurrent network does.
"""

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper

from agents.tuned.policy import MemoryAgent, with_running_means
from agents.tuned.ppo import TunedPPO


class _VecRunningMeans(VecEnvWrapper):
    """For copies that end together."""

    _sums: np.ndarray | None

    def __init__(self, venv: VecEnv) -> None:
        (width,) = venv.observation_space.shape or ()
        super().__init__(venv, Box(-np.inf, np.inf, (2 * width,), np.float32))

    def reset(self) -> np.ndarray:
        observations, self._sums = with_running_means(np.asarray(self.venv.reset()), None)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        if ended[0]:  # PPO reads a final observation only where an episode was cut short
            self._sums, infos = None, [{} for _ in infos]
        observations, self._sums = with_running_means(np.asarray(observations), self._sums)
        return observations, rewards, ended, infos


class MemoryPPO(TunedPPO):
    agent_class = MemoryAgent

    def _wrap(self, env: VecEnv) -> VecEnv:
        return _VecRunningMeans(env)
