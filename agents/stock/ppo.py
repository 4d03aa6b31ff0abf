"""`sb3-ppo`: stable-baselines3's PPO."""

import math
import warnings
from typing import Any, ClassVar

from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from torch import nn, optim

from agents.learners.torch_learner import linears_of
from agents.stock.exploration import TaperedPolicy
from agents.stock.learner import StockLearner

_USUAL_PERIOD = 50  # the most steps for which `gae_lambda` is taken as given


class StockPPO(StockLearner):
    squash = "clip"
    buffer_class: ClassVar[type[RolloutBuffer]] = RolloutBuffer

    def _build(self, network: dict[str, Any], **shared: Any) -> PPO:
        settings = self.settings
        sizes = {"pi": self._hidden_layers("width"), "vf": self._hidden_layers("critic_width")}
        network |= {name: settings[name] for name in ("taper", "taper_steps")}
        network |= {"net_arch": sizes, "optimizer_class": optim.AdamW}
        # This eps is PPO's default, which it drops when it is given any other option.
        network["optimizer_kwargs"] |= {"eps": 1e-5, "weight_decay": settings["weight_decay"]}
        # Every rollout gets about as many gradient steps, so a long one is read fewer times.
        steps, most = settings["gradient_steps"], settings["epochs"]
        epochs = min(max(round(steps * settings["batch_size"] / self._rollout), 1), most)
        minibatches = max(min(steps // epochs, self._rollout // 64), 1)
        with warnings.catch_warnings():  # the last minibatch is at most a few samples short
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            model = PPO(
                TaperedPolicy,
                n_steps=self.horizon,
                batch_size=math.ceil(self._rollout / minibatches),
                n_epochs=epochs,
                clip_range=settings["clip_range"],
                rollout_buffer_class=self.buffer_class,
                policy_kwargs=network,
                **shared,
            )
        model.policy.log_std.requires_grad_(False)  # it follows a schedule
        return model

    def _apply_schedules(self) -> None:
        log_std = self._scheduled("log_std", self.settings["narrowing"])
        self.model.policy.log_std.fill_(log_std)
        # An advantage must look further ahead in a long period, or the deadline would not be felt
        # at its start until the run was over.
        power = min(_USUAL_PERIOD / self.env.statistics.longest_period, 1.0)
        self.model.rollout_buffer.gae_lambda = self._scheduled("gae_lambda") ** power

    def linears(self) -> list[nn.Linear]:
        return linears_of(self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net)
