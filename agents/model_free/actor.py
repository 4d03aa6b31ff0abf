"""The policy: a network of the step and the observation, and the box that it acts in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents.model_free.inputs import Inputs
from agents.model_free.network import Network, Shape

_GAIN = 0.2
_EDGE = 2.0  # a mean this far out is drawn back, for beyond the box no action tells from another
_INPUTS = "left", "columns", "mean", "variance"


class Actor:
    """Its outputs are each control's mean, and then each one's raw log standard deviation.

    In their units the box is [−1, 1]. Until it is built it knows no horizon, and they are zero.
    """

    inputs: Inputs
    network: Network

    def __init__(self, box: Box, settings: Mapping[str, Any]) -> None:
        if len(box.shape) != 1 or not box.is_bounded() or (box.low == box.high).any():
            raise ValueError(f"actions must be vectors in a bounded box, not {box}")
        self.controls, self.built = box.shape[0], False
        self._middle, self._half = (box.high + box.low) / 2, (box.high - box.low) / 2
        self._settings = settings

    def build(self, inputs: Inputs, rng: np.random.Generator | None) -> None:
        units, width, depth = (self._settings[name] for name in ("units", "width", "depth"))
        shape = Shape(inputs.size, units, 2 * self.controls, width, depth, _GAIN)
        self.inputs, self.network, self.built = inputs, Network(inputs.clock, shape, rng), True

    def __call__(self, step: int, observations: np.ndarray) -> np.ndarray:
        """The deterministic actions, one row for each observation."""
        return self.to_env(self.outputs(step, observations)[: self.controls].clip(-1, 1))

    def outputs(self, step: int, observations: np.ndarray) -> np.ndarray:
        if not self.built:
            return np.zeros((2 * self.controls, len(observations)), np.float32)
        if step >= len(self.inputs.left):
            raise ValueError(f"episodes must be of one length, but one went on beyond {step} steps")
        return self.network.weights(self.inputs(observations, step), step)

    def to_env(self, actions: np.ndarray) -> np.ndarray:
        """From [control, copy] to the env's [copy, control]."""
        return self._middle + self._half * actions.T

    def from_env(self, actions: np.ndarray) -> np.ndarray:
        """From the env's [step, copy, control] to [step, control, copy]."""
        return ((actions - self._middle) / self._half).swapaxes(1, 2).astype(np.float32, order="C")

    def optimiser_step(
        self, mean: np.ndarray, mean_gradient: np.ndarray, log_std_gradient: Any, rate: float
    ) -> None:
        """Ascend these gradients, of size near 1, in the outputs of the network's last call."""
        gradient = np.empty((len(mean), 2 * self.controls, mean.shape[2]), np.float32)
        gradient[:, : self.controls] = 0.5 * (mean - mean.clip(-_EDGE, _EDGE)) - mean_gradient
        gradient[:, self.controls :] = -log_std_gradient
        self.network.optimiser_step(gradient, rate)

    def ascend(self, mean: np.ndarray, in_mean: np.ndarray, in_dial: Any, rate: float) -> None:
        """`optimiser_step`, under the names that it and its arguments had in release 0.2.0."""
        self.optimiser_step(mean, in_mean, in_dial, rate)

    def arrays(self) -> dict[str, np.ndarray]:
        if not self.built:
            return {}
        inputs = {name: getattr(self.inputs, name) for name in _INPUTS}
        return {**inputs, "parameters": self.network.perceptron.parameters}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        if arrays:
            self.build(Inputs(*(arrays[name] for name in _INPUTS)), None)
            self.network.restore(arrays["parameters"])
