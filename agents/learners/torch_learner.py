"""A learner whose policy is a tanh network in torch."""

from abc import abstractmethod

import numpy as np
import torch
from torch import nn

from agents.agent import Agent, Layer, Provenance
from agents.learners.base import Learner
from srec_gym.errors import InputError


class TorchLearner(Learner):
    uses_torch = True

    @abstractmethod
    def linears(self) -> list[nn.Linear]:
        """The layers of the deterministic policy, which has tanh between them."""

    def learning_rate(self) -> float:
        return self.settings["learning_rate"] * max(0.0, 1 - self.progress)

    def policy(self, provenance: Provenance) -> Agent:
        return Agent(self.task, layers_of(self.linears()), provenance)

    @torch.no_grad()
    def start_from(self, agent: Agent) -> None:
        if agent.layers[0].weight.shape != self.linears()[0].weight.shape:
            raise InputError(
                "the policy to start from observes other vintages or fields than this task has"
            )
        for linear, (weight, bias) in zip(self.linears(), agent.layers, strict=True):
            linear.weight.copy_(torch.tensor(weight))
            linear.bias.copy_(torch.tensor(bias))


def layers_of(linears: list[nn.Linear]) -> list[Layer]:
    """Copies of their weights, in numpy."""
    return [
        Layer(*(np.array(tensor.tolist(), np.float32) for tensor in (one.weight, one.bias)))
        for one in linears
    ]


def linears_of(*modules: nn.Module) -> list[nn.Linear]:
    return [part for module in modules for part in module.modules() if isinstance(part, nn.Linear)]
