"""What the training loop needs of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from agents.agent import Layer
from agents.settings import Settings
from srec_gym.market import Market


class Learner(ABC):
    """One training run, advanced a little at a time, that can be stored between any two."""

    squash: ClassVar[str] = "tanh"

    def __init__(self, market: Market, settings: Settings, seed: int, device: str) -> None:
        self.market, self.settings = market, settings
        self.steps = 0

    @abstractmethod
    def advance(self) -> float:
        """Train a little, add to `steps`, and return the mean profit of recent episodes."""

    @abstractmethod
    def linears(self) -> list[nn.Linear]:
        """The layers of the deterministic policy, which has tanh between them."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What `restore` needs, as nested dicts and lists of arrays, tensors and JSON values."""

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None: ...

    def learning_rate(self) -> float:
        return self.settings["learning_rate"] * max(0.0, 1 - self.steps / self.settings["steps"])

    def layers(self) -> list[Layer]:
        return [
            Layer(*(np.array(tensor.tolist(), np.float32) for tensor in (one.weight, one.bias)))
            for one in self.linears()
        ]

    @torch.no_grad()
    def set_layers(self, layers: list[Layer]) -> None:
        for linear, (weight, bias) in zip(self.linears(), layers, strict=True):
            linear.weight.copy_(torch.tensor(weight))
            linear.bias.copy_(torch.tensor(bias))


def linears_of(*modules: nn.Module) -> list[nn.Linear]:
    return [part for module in modules for part in module.modules() if isinstance(part, nn.Linear)]
