"""A tanh network that trains itself by Adam."""

import itertools
from collections.abc import Sequence

import numpy as np

_BETA_1, _BETA_2 = 0.5, 0.99  # Adam's. More momentum overshoots a deadline's kink.


class Perceptron:
    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = list(sizes)
        count = sum((fan_in + 1) * fan_out for fan_in, fan_out in itertools.pairwise(sizes))
        # Flat, so that Adam takes a few array operations whatever the depth.
        self.parameters, self.gradient = np.zeros((2, count), np.float32)
        self.moments, self.updates = np.zeros((2, count), np.float32), 0
        self.layers, self._gradients = self._split(self.parameters), self._split(self.gradient)
        self._signals: list[np.ndarray] = []

    def randomise(self, rng: np.random.Generator) -> None:
        """Draw the weights. The outputs start near zero."""
        for weight, _ in self.layers:
            weight[:] = rng.standard_normal(weight.shape) / np.sqrt(len(weight))
        self.layers[-1][0][:] *= 0.01

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        self._signals = [inputs]
        for weight, bias in self.layers[:-1]:
            self._signals.append(np.tanh(self._signals[-1] @ weight + bias))
        weight, bias = self.layers[-1]
        return self._signals[-1] @ weight + bias

    def backpropagate(self, upstream: np.ndarray) -> None:
        """Set `gradient`, given the loss's gradient in the outputs of the last call."""
        for index in reversed(range(len(self.layers))):
            signal, (of_weight, of_bias) = self._signals[index], self._gradients[index]
            of_weight[:], of_bias[:] = signal.T @ upstream, upstream.sum(axis=0)
            if index:
                upstream = upstream @ self.layers[index][0].T * (1 - signal * signal)

    def optimiser_step(self, rate: float) -> None:
        self.updates += 1
        mean, square = self.moments
        mean += (1 - _BETA_1) * (self.gradient - mean)
        square += (1 - _BETA_2) * (self.gradient**2 - square)
        rate *= (1 - _BETA_2**self.updates) ** 0.5 / (1 - _BETA_1**self.updates)
        self.parameters -= rate * mean / (np.sqrt(square) + 1e-12)

    def _split(self, flat: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each layer's weight [in, out] and bias, as views."""
        layers = []
        for fan_in, fan_out in itertools.pairwise(self.sizes):
            block, flat = np.split(flat, [(fan_in + 1) * fan_out])
            layers.append((block[:-fan_out].reshape(fan_in, fan_out), block[-fan_out:]))
        return layers
