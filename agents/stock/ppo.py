"""`sb3-ppo`: stable-baselines3's PPO."""

import math
import warnings
from typing import Any, ClassVar

from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from torch import nn

from agents.learners.torch_learner import linears_of
from agents.stock.learner import StockLearner


class StockPPO(StockLearner):
    squash = "clip"
    buffer_class: ClassVar[type[RolloutBuffer]] = RolloutBuffer

    def _build(self, network: dict[str, Any], **shared: Any) -> PPO:
        settings = self.settings
        sizes = {"pi": self._hidden_layers("width"), "vf": self._hidden_layers("critic_width")}
        network["optimizer_kwargs"]["eps"] = 1e-5  # PPO's default, unless it is given any others
        # Every rollout gets about as many gradient steps, so a long one is read fewer times.
        steps, most = settings["gradient_steps"], settings["epochs"]
        epochs = min(max(round(steps * settings["batch_size"] / self._rollout), 1), most)
        minibatches = max(min(steps // epochs, self._rollout // 64), 1)
        with warnings.catch_warnings():  # the last minibatch is at most a few samples short
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            model = PPO(
                n_steps=self.horizon,
                batch_size=math.ceil(self._rollout / minibatches),
                n_epochs=epochs,
                clip_range=settings["clip_range"],
                rollout_buffer_class=self.buffer_class,
                policy_kwargs={**network, "net_arch": sizes},
                **shared,
            )
        model.policy.log_std.requires_grad_(False)  # it follows a schedule
        return model

    def _apply_schedules(self) -> None:
        log_std = self._scheduled("log_std", self.settings["narrowing"])
        self.model.policy.log_std.fill_(log_std)
        self.model.rollout_buffer.gae_lambda = self._scheduled("gae_lambda")

    def linears(self) -> list[nn.Linear]:
        return linears_of(self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net)
