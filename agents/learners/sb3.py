"""PPO and SAC from stable-baselines3, on an env with the aids."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from torch import nn

from agents.aids.training_env import TrainingEnv
from agents.learners.torch_learner import TorchLearner, linears_of
from agents.settings import Settings
from srec_gym.tasks import Task


class _Aided(TorchLearner):
    model: Any

    def __init__(self, task: Task, settings: Settings, seed: int, device: str) -> None:
        super().__init__(task, settings, seed, device)
        self.env = TrainingEnv(self.market, settings, seed)
        network = {
            "net_arch": [settings["width"]] * settings["depth"],
            "activation_fn": nn.Tanh,
            "optimizer_kwargs": {"fused": True},
        }
        self.model = self._build(
            network,
            policy="MlpPolicy",
            env=self.env,
            gamma=1.0,  # any discounting is in the rewards already
            learning_rate=lambda _: self.learning_rate(),
            batch_size=settings["batch_size"],
            seed=seed,
            device=device,
        )
        self.model.set_logger(Logger(None, []))
        self.model._last_obs = self.env.reset()
        self.model._last_episode_starts = np.ones(self.env.num_envs, bool)

    @abstractmethod
    def _build(self, network: dict[str, Any], **shared: Any) -> Any: ...

    def advance(self) -> float:
        stride = self.env.num_envs * self.settings.get("rollout_steps", 50)
        self.model.learn(
            min(stride, self.settings["steps"] - self.steps),
            log_interval=None,
            reset_num_timesteps=False,
        )
        self.steps = self.model.num_timesteps
        return self.env.episode_profit

    def state(self) -> dict[str, Any]:
        return {
            "parameters": self.model.get_parameters(),
            "env": self.env.snapshot(),
            "episode_starts": self.model._last_episode_starts,
            "action_rng": self.model.action_space.np_random.bit_generator.state,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.model.set_parameters(state["parameters"])
        self.model.num_timesteps = self.steps
        self.model._last_obs = self.env.restore(state["env"])
        self.model._last_episode_starts = state["episode_starts"]
        self.model.action_space.np_random.bit_generator.state = state["action_rng"]


class PPOLearner(_Aided):
    squash = "clip"

    def _build(self, network: dict[str, Any], **shared: Any) -> PPO:
        settings = self.settings
        return PPO(
            n_steps=settings["rollout_steps"],
            n_epochs=settings["epochs"],
            gae_lambda=settings["gae_lambda"],
            clip_range=settings["clip_range"],
            policy_kwargs={**network, "log_std_init": settings["log_std"]},
            **shared,
        )

    def linears(self) -> list[nn.Linear]:
        return linears_of(self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net)


class SACLearner(_Aided):
    _STORED = ("observations", "next_observations", "actions", "rewards", "dones")

    def _build(self, network: dict[str, Any], **shared: Any) -> SAC:
        settings = self.settings
        sizes = {"pi": network["net_arch"], "qf": [settings["critic_width"]] * settings["depth"]}
        model = SAC(
            buffer_size=settings["buffer_size"],
            learning_starts=math.ceil(settings["warm_up"] * settings["steps"]),
            gradient_steps=settings["gradient_steps"],
            tau=settings["tau"],
            ent_coef=settings["entropy"],
            replay_buffer_kwargs={"handle_timeout_termination": False},
            policy_kwargs={**network, "net_arch": sizes},
            **shared,
        )
        # A critic has to fit a parabola in the action, which tanh units are slow to learn.
        for critic in (*model.critic.q_networks, *model.critic_target.q_networks):
            assert isinstance(critic, nn.Sequential)
            for index in range(1, len(critic), 2):
                critic[index] = nn.ReLU()
        with torch.no_grad():  # start from the middle of the action box, as PPO does
            for tensor in model.actor.mu.parameters():
                tensor.mul_(0.01)
        return model

    def linears(self) -> list[nn.Linear]:
        return linears_of(self.model.actor.latent_pi, self.model.actor.mu)

    def state(self) -> dict[str, Any]:
        buffer = self.model.replay_buffer
        stored = {name: getattr(buffer, name)[: buffer.size()] for name in self._STORED}
        return {**super().state(), "buffer": stored, "position": [buffer.pos, buffer.full]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        buffer = self.model.replay_buffer
        buffer.pos, buffer.full = state["position"]
        for name, rows in state["buffer"].items():
            getattr(buffer, name)[: len(rows)] = rows
