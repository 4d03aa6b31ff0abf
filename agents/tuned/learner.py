"""What the tuned learners share: the env, the schedules and the stored state."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper
from torch import nn

from agents.agent import Agent, Provenance
from agents.learners.torch_learner import TorchLearner, layers_of
from agents.settings import Settings
from agents.tuned.actor_critic import Training
from agents.tuned.policy import TunedAgent
from srec_gym.envs.normalize import require_same_periods
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.errors import InputError
from srec_gym.sb3 import SRECVecEnv, VecNormalizeByStep
from srec_gym.tasks import Task, posed


class _EpisodeProfits(VecEnvWrapper):
    """Keeps the dollars that each copy has earned since `reset`, for the run's log."""

    venv: SRECVecEnv

    def reset(self) -> np.ndarray:
        self.profits = np.zeros(self.num_envs)
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        outcome = self.venv.step_wait()
        self.profits += outcome[1] / self.venv.reward_scale
        return outcome


class _CentredRewards(VecNormalizeByStep):
    """Takes the copies' mean off each reward even when frozen, as the policy still learns."""

    def _reward_baseline(self, step: int, rewards: np.ndarray) -> float:
        return rewards.mean()


class TunedLearner(TorchLearner):
    """Calls `learn` for one episode of every copy at a time, and moves the schedules between."""

    agent_class: ClassVar[type[TunedAgent]] = TunedAgent

    def __init__(self, task: Task, settings: Settings, seed: int, device: str) -> None:
        super().__init__(task, settings, seed, device)
        episodes = math.ceil(self.total / self.horizon)
        copies = min(_copies_for(episodes, settings["rollouts"]), settings["copies"])
        self._seed, self._rollout = seed, copies * self.horizon
        self.total = max(episodes // copies, 2) * self._rollout
        self._episodes = _EpisodeProfits(SRECVecEnv(copies, task, infos=False))
        self.env = _CentredRewards(
            self._wrap(self._episodes),
            decorrelate=settings["decorrelate"],
            pooling=settings["pooling"],
        )
        adam = {"betas": (settings["adam_beta1"], settings["adam_beta2"]), "fused": True}
        self.model = self._build(
            {"activation_fn": nn.Hardswish, "optimizer_kwargs": adam},
            env=self.env,
            gamma=1.0,  # any discounting is in the rewards already
            learning_rate=lambda _: self.learning_rate(),
            seed=seed,
            device=device,
        )
        self.model.set_logger(Logger(None, []))

    def _wrap(self, env: VecEnv) -> VecEnv:
        return env

    @abstractmethod
    def _build(self, network: dict[str, Any], **shared: Any) -> Any:
        """The model, given part of its `policy_kwargs` and part of its own arguments."""

    @abstractmethod
    def _prepare_rollout(self) -> VecEnv:
        """Move the schedules on, and return the env that the model is to step."""

    @abstractmethod
    def _training(self) -> Training:
        """Copies of the critic and of the exploration, as they stand."""

    def _hidden_layers(self, width: str) -> list[int]:
        return [self.settings[width]] * self.settings["depth"]

    def _scheduled(self, name: str, power: float = 1.0) -> float:
        """A setting on its way to its `final_` twin."""
        first, last = self.settings[name], self.settings[f"final_{name}"]
        return first + (last - first) * self.progress**power

    def learning_rate(self) -> float:
        progress, warm_up = self.progress, self.settings["warm_up"]
        rise = min(progress / warm_up, 1.0) if warm_up else 1.0
        return self.settings["learning_rate"] * rise * (1 - progress) ** self.settings["decay"]

    def advance(self) -> float:
        # Each rollout has a seed of its own, so a checkpoint need not hold the env.
        rng = np.random.default_rng([self._seed, self.steps])
        self.env.seed(int(rng.integers(2**62)))
        if self.env.statistics.horizon:
            self.env.training = self.progress < self.settings["freeze_statistics"]
            self.model.set_env(self._prepare_rollout(), force_reset=True)
            self._learn()
        else:  # until one episode has ended, the observations' units and time features are unknown
            self.env.reset()
            for _ in range(self.horizon):
                self.env.step(rng.uniform(-1, 1, (self.env.num_envs, posed(self.task).action_size)))
        self.steps += self._rollout
        return self._objective(self._episodes.profits)

    def _learn(self) -> None:
        try:  # however few steps it is asked for, it takes one whole rollout
            self.model.learn(1, log_interval=None, reset_num_timesteps=False)
        except InputError:  # the env's answer to an action that is not a number
            raise FloatingPointError from None

    def _objective(self, profits: np.ndarray) -> float:
        return float(profits.mean())

    def policy(self, provenance: Provenance) -> TunedAgent:
        statistics = StepStatistics.from_arrays(self.env.statistics.arrays())
        training = self._training() if self.steps else None
        layers = layers_of(self.linears())
        return self.agent_class(self.task, layers, statistics, provenance, training)

    def start_from(self, agent: Agent) -> None:
        assert isinstance(agent, TunedAgent)
        if agent.task.steps != self.horizon:
            raise InputError(
                f"the policy to start from has {agent.task.steps} steps, "
                f"but this task has {self.horizon}"
            )
        require_same_periods(agent.statistics, self.market)
        super().start_from(agent)
        self.env.statistics = StepStatistics.from_arrays(agent.statistics.arrays())

    def state(self) -> dict[str, Any]:
        return {
            "parameters": self.model.get_parameters(),
            "statistics": self.env.statistics.arrays(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.model.set_parameters(state["parameters"])
        self.env.statistics = StepStatistics.from_arrays(state["statistics"])


def _copies_for(episodes: int, rollouts: int) -> int:
    """Enough for about so many rollouts, and if one is near, a divisor of the budget."""
    least = max(episodes // max(rollouts, 2), 2)  # the first rollout teaches only the statistics
    return next(
        (count for count in range(least, least + min(least, 1_000)) if episodes % count == 0), least
    )
