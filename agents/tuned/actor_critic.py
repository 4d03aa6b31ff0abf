"""What a tuned learner had beside its actor's mean: its exploration and its critic, in numpy."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from agents.agent import Layer
from srec_gym.actor_critic.distributions import Gaussian
from srec_gym.actor_critic.networks import Critic, soft_critic
from srec_gym.envs.step_statistics import steps_left
from srec_gym.storage import Arrays

_SAC_LOG_STD = -20.0, 2.0  # stable-baselines3's bounds


def hidden_output(layers: list[Layer], signal: np.ndarray) -> np.ndarray:
    """What the last layer of a hardswish network is given."""
    for weight, bias in layers[:-1]:
        signal = signal @ weight.T + bias
        signal *= (signal / 6 + 0.5).clip(0, 1)
    return signal


def last_output(layer: Layer, hidden: np.ndarray) -> np.ndarray:
    return (hidden @ layer.weight.T + layer.bias).astype(float)


@dataclass(frozen=True)
class Training:
    """The end of a run of PPO, which has one critic, or of SAC, which has two."""

    critics: list[list[Layer]]
    log_std: Layer  # of the actor's last hidden layer. PPO's has only a bias.
    copies: int  # of the env, whose mean was taken off each reward
    gae_lambda: float = 0.0  # PPO's
    entropy_weight: float = 0.0  # SAC's

    @property
    def is_sac(self) -> bool:
        return len(self.critics) == 2

    def arrays(self) -> Arrays:
        named = {"exploration": self.log_std} | {
            f"critic.{twin}.{index}": layer
            for twin, layers in enumerate(self.critics)
            for index, layer in enumerate(layers)
        }
        arrays = {
            f"{prefix}.{name}": array
            for prefix, layer in named.items()
            for name, array in layer._asdict().items()
        }
        numbers = "copies", "gae_lambda", "entropy_weight"
        return arrays | {f"critic.{name}": np.array([getattr(self, name)]) for name in numbers}

    @classmethod
    def from_arrays(cls, arrays: Arrays, layers: int) -> Self | None:
        """None for a file from before they were saved."""
        if "exploration.bias" not in arrays:
            return None

        def layer(prefix: str) -> Layer:
            return Layer(arrays[f"{prefix}.weight"], arrays[f"{prefix}.bias"])

        twins = [twin for twin in range(2) if f"critic.{twin}.0.bias" in arrays]
        return cls(
            critics=[[layer(f"critic.{twin}.{i}") for i in range(layers)] for twin in twins],
            log_std=layer("exploration"),
            copies=arrays["critic.copies"].item(),
            gae_lambda=arrays["critic.gae_lambda"].item(),
            entropy_weight=arrays["critic.entropy_weight"].item(),
        )

    def distribution(
        self, actor: list[Layer], settings: dict[str, Any], inputs: np.ndarray
    ) -> Gaussian:
        """PPO's is that of `TaperedPolicy`."""
        hidden = hidden_output(actor, inputs)
        mean = last_output(actor[-1], hidden)
        log_std = last_output(self.log_std, hidden)
        if self.is_sac:
            return Gaussian(mean, np.exp(log_std.clip(*_SAC_LOG_STD)), squashed=True)
        share = np.minimum(steps_left(inputs) / settings["taper_steps"], 1.0)
        std = np.exp(log_std) * share[:, None] ** settings["taper"]
        to_edge = np.abs(1 - np.abs(mean)) / std
        return Gaussian(mean, std * to_edge.clip(1 - settings["edge_taper"], 1.0))

    def critic(self, settings: dict[str, Any], minds_risk: bool) -> Critic:
        if self.is_sac:
            return soft_critic(self._lesser_q, self.entropy_weight, 1.0, settings["n_steps"])
        notes = []
        if settings["average_from"] < 1:
            notes.append("its actor is a mean over the end of training, but its critic is the last")
        return Critic(
            self._value,
            of_actions=False,
            samples=True,
            gae_lambda=self.gae_lambda,
            minds_risk=minds_risk,
            notes=tuple(notes),
        )

    def _value(self, inputs: np.ndarray) -> np.ndarray:
        return _output(self.critics[0], inputs)

    def _lesser_q(self, inputs: np.ndarray, actions: np.ndarray) -> np.ndarray:
        both = np.hstack([inputs, actions], dtype=np.float32)
        return np.minimum(*(_output(layers, both) for layers in self.critics))


def _output(layers: list[Layer], inputs: np.ndarray) -> np.ndarray:
    return last_output(layers[-1], hidden_output(layers, inputs))
