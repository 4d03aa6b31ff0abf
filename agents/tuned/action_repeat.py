"""Action repeat, so that a period of many short steps is as easy to learn as one of few.

An action's effect on profit shrinks with its step's length, but the noise in the return after it
does not. An action that is held for several steps stands out again. Only training holds actions:
the features of time are smooth, so the trained policy acts at every step.
"""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper


def repeats_in_period(steps: int, most_decisions: int) -> np.ndarray:
    """The steps that each decision lasts: fewer near the deadline, where news cannot wait."""
    decisions = min(most_decisions, steps)
    decisions_left = np.arange(decisions, -1, -1)
    steps_left = decisions_left + (steps - decisions) * decisions_left**2 // decisions**2
    return -np.diff(steps_left)


class VecActionRepeat(VecEnvWrapper):
    """Holds the i-th action of each episode for `repeats[i]` steps, and sums their rewards."""

    def __init__(self, venv: VecEnv, repeats: np.ndarray) -> None:
        super().__init__(venv)
        self.repeats = repeats

    def reset(self) -> np.ndarray:
        self._decision = 0
        return np.asarray(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        outcomes = [self.venv.step(self._actions) for _ in range(self.repeats[self._decision])]
        self._decision = (self._decision + 1) % len(self.repeats)
        observations, _, ended, infos = outcomes[-1]
        return observations, np.sum([outcome[1] for outcome in outcomes], axis=0), ended, infos
