"""`sb3-sac`: stable-baselines3's SAC."""

from typing import Any

from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from agents.learners.torch_learner import layers_of, linears_of
from agents.tuned.actor_critic import Training
from agents.tuned.learner import TunedLearner

_REPLAYED = "observations", "next_observations", "actions", "rewards", "dones"


class TunedSAC(TunedLearner):
    def _build(self, network: dict[str, Any], **shared: Any) -> SAC:
        settings = self.settings
        sizes = {"pi": self._hidden_layers("width"), "qf": self._hidden_layers("critic_width")}
        return SAC(
            "MlpPolicy",
            buffer_size=min(settings["buffer_rollouts"] * self._rollout, self.total),
            learning_starts=0,
            batch_size=settings["batch_size"],
            train_freq=self.horizon,
            gradient_steps=settings["gradient_steps"],
            n_steps=settings["n_steps"],
            tau=settings["tau"],
            ent_coef=f"auto_{settings['entropy_weight']}",
            policy_kwargs={**network, "net_arch": sizes},
            **shared,
        )

    def _prepare_rollout(self) -> VecEnv:
        self.model.target_entropy = self._scheduled("target_entropy", self.settings["narrowing"])
        return self.env

    def linears(self) -> list[nn.Linear]:
        return linears_of(self.model.actor.latent_pi, self.model.actor.mu)

    def _training(self) -> Training:
        return Training(
            critics=[layers_of(linears_of(twin)) for twin in self.model.critic.q_networks],
            log_std=layers_of([self.model.actor.log_std])[0],
            copies=self.env.num_envs,
            entropy_weight=self.model.log_ent_coef.exp().item(),
        )

    def state(self) -> dict[str, Any]:
        buffer = self.model.replay_buffer
        return super().state() | {
            "log_entropy_weight": self.model.log_ent_coef,
            "buffer": {name: getattr(buffer, name)[: buffer.size()] for name in _REPLAYED},
            "position": [buffer.pos, buffer.full],
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.model.log_ent_coef.data.copy_(state["log_entropy_weight"])
        buffer = self.model.replay_buffer
        buffer.pos, buffer.full = state["position"]
        for name, rows in state["buffer"].items():
            getattr(buffer, name)[: len(rows)] = rows
