"""`sb3-ppo`: stable-baselines3's PPO."""

import math
from typing import Any, ClassVar

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn, optim
from torch.optim.swa_utils import AveragedModel

from agents.agent import Layer
from agents.learners.torch_learner import layers_of, linears_of
from agents.tuned.action_repeat import VecActionRepeat, repeats_in_period
from agents.tuned.actor_critic import Training
from agents.tuned.exploration import TaperedPolicy
from agents.tuned.learner import TunedLearner


class TunedPPO(TunedLearner):
    squash = "clip"
    buffer_class: ClassVar[type[RolloutBuffer]] = RolloutBuffer

    def _build(self, network: dict[str, Any], **shared: Any) -> PPO:
        settings = self.settings
        sizes = {"pi": self._hidden_layers("width"), "vf": self._hidden_layers("critic_width")}
        network |= {name: settings[name] for name in ("taper", "taper_steps", "edge_taper")}
        network |= {"net_arch": sizes, "optimizer_class": optim.AdamW}
        # This eps is PPO's default, which it drops when it is given any other option.
        network["optimizer_kwargs"] |= {"eps": 1e-5, "weight_decay": settings["weight_decay"]}
        model = PPO(
            TaperedPolicy,
            n_steps=self.horizon,  # these two stand until the periods are known
            batch_size=self._rollout,
            clip_range=settings["clip_range"],
            rollout_buffer_class=self.buffer_class,
            policy_kwargs=network,
            **shared,
        )
        model.policy.log_std.requires_grad_(False)  # it follows a schedule
        self._actor = nn.Sequential(model.policy.mlp_extractor.policy_net, model.policy.action_net)
        self._average = AveragedModel(self._actor, avg_fn=_linearly_weighted)
        return model

    def _prepare_rollout(self) -> VecEnv:
        periods, most = self.env.statistics.period_lengths, self.settings["decisions"]
        repeats = np.concatenate([repeats_in_period(steps, most) for steps in periods])
        self._size_updates(len(repeats))
        self.model.policy.log_std.fill_(self._scheduled("log_std", self.settings["narrowing"]))
        self.model.rollout_buffer.gae_lambda = self._scheduled("gae_lambda")
        return VecActionRepeat(self.env, repeats)

    def _size_updates(self, decisions: int) -> None:
        """Every rollout gets about as many gradient steps, so a long one is read fewer times."""
        model, settings, samples = self.model, self.settings, decisions * self.env.num_envs
        steps, most = settings["gradient_steps"], settings["epochs"]
        model.n_steps = model.rollout_buffer.buffer_size = decisions
        model.n_epochs = min(max(round(steps * settings["batch_size"] / samples), 1), most)
        minibatches = max(min(steps // model.n_epochs, samples // 64), 1)
        model.batch_size = math.ceil(samples / minibatches)

    def _learn(self) -> None:
        super()._learn()
        if self.progress >= self.settings["average_from"]:
            self._average.update_parameters(self._actor)

    def linears(self) -> list[nn.Linear]:
        """The actor wanders with the market's noise, so the policy is the mean of its weights."""
        return linears_of(self._average if self._average.n_averaged else self._actor)

    def _training(self) -> Training:
        policy = self.model.policy
        log_std = np.array(policy.log_std.tolist(), np.float32)
        no_weights = np.zeros((len(log_std), self.settings["width"]), np.float32)
        return Training(
            critics=[layers_of(linears_of(policy.mlp_extractor.value_net, policy.value_net))],
            log_std=Layer(no_weights, log_std),
            copies=self.env.num_envs,
            gae_lambda=self._scheduled("gae_lambda"),
        )

    def state(self) -> dict[str, Any]:
        return super().state() | {"average": self._average.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._average.load_state_dict(state["average"])


def _linearly_weighted(mean: Tensor, latest: Tensor, count: Tensor | int) -> Tensor:
    """The mean of `count` terms and one more, in which the n-th has a weight of n."""
    return mean + (latest - mean) * 2 / (count + 2)
