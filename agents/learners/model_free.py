"""The fast model-free variants. The market stops here: `model_free` gets a sealed env."""

import math
import warnings
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv

from agents.agent import Agent, ObservationAgent, Provenance
from agents.learners.base import Learner
from agents.model_free import PPO, SAC, Actor, Method
from agents.settings import Settings
from srec_gym.errors import InputError
from srec_gym.storage import Arrays
from srec_gym.tasks import Task, posed, scaling_of
from srec_gym.vector import SRECVectorEnv


class SealedEnv:
    """A vector env's action space, `reset` and `step`, with no market and an empty `info`."""

    def __init__(self, env: VectorEnv) -> None:
        box: Any = env.single_action_space
        self.single_action_space = Box(box.low, box.high)  # the env's own knows its market
        self.reset: Any = lambda *, seed: (env.reset(seed=seed)[0], {})
        self.step: Any = lambda actions: (*env.step(actions)[:4], {})


class FastAgent(ObservationAgent):
    format_version = 2

    def __init__(self, task: Task, actor: Actor, provenance: Provenance) -> None:
        super().__init__(task, provenance)
        self.actor = actor

    @classmethod
    def from_arrays(cls, task: Task, arrays: Arrays, provenance: Provenance) -> Self:
        actor = Actor(Box(-1.0, 1.0, (posed(task).action_size,), np.float32), provenance.settings)
        actor.restore(arrays)
        return cls(task, actor, provenance)

    def arrays(self) -> Arrays:
        return self.actor.arrays()

    def act(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, None]:
        return self.actor(step, observations), None


class _FastLearner(Learner):
    """Makes the env and keeps the budget."""

    squash = "clip"
    method: ClassVar[type[Method]]

    def __init__(self, task: Task, settings: Settings, seed: int, device: str) -> None:
        super().__init__(task, settings, seed, device)
        if device != "cpu":
            warnings.warn(f"the model-free learners use the CPU, not {device}", stacklevel=3)
        # Batches are of one size, and so a short run has fewer copies.
        episodes = math.ceil(self.total / task.steps)
        copies = max(episodes // math.ceil(episodes / settings["copies"]), 2)
        self.total = max(episodes // copies, 1) * copies * task.steps
        env = SRECVectorEnv(copies, task)
        self._dollars = 1 / env.reward_scale
        self._env = SealedEnv(env)
        rng = np.random.default_rng(seed)
        self._method = self.method(self._env.single_action_space, settings, rng)

    def advance(self) -> float:
        with np.errstate(over="raise", invalid="raise"):
            rewards = self._method.collect_and_update(self._env, self.progress).rewards
        self.steps += rewards.size
        return float(rewards.sum(axis=0).mean() * self._dollars)

    def policy(self, provenance: Provenance) -> FastAgent:
        return FastAgent.from_arrays(self.task, self._method.actor.arrays(), provenance)

    def start_from(self, agent: Agent) -> None:
        theirs, ours = ((task.steps, scaling_of(task).width) for task in (agent.task, self.task))
        if theirs != ours:
            raise InputError(
                "the policy to start from has {} steps and observes {} numbers, ".format(*theirs)
                + "but this market has {} and {}".format(*ours)
            )
        self._method.actor.restore(agent.arrays())

    def state(self) -> dict[str, Any]:
        return self._method.state()

    def restore(self, state: dict[str, Any]) -> None:
        self._method.restore(state)


class FastPPOLearner(_FastLearner):
    method = PPO


class FastSACLearner(_FastLearner):
    method = SAC
