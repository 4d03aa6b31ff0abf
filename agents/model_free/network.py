"""The policies' and critics' network: a small one for each step, whose weights follow the clock.

    output = A(t)·x + W(t)·(√(1 + (U(t)·x)²) − 1.5)

A perceptron of the step's time features gives A, W and U. It runs once a step and not once a
sample, so a sample costs a few hundred operations. A hidden unit is a parabola near 0 and a hinge
far from it.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.model_free.inputs import EVERY_STEP, Steps
from agents.model_free.perceptron import Perceptron

_HIDDEN_GAIN = 2.0


class Shape(NamedTuple):
    inputs: int
    units: int  # hidden, in each step's network
    outputs: int
    width: int  # of the perceptron
    depth: int
    gain: float  # on the outputs: how far one update moves them


class Weights(NamedTuple):
    """U, A and W, each [step, row, column]."""

    hidden: np.ndarray
    direct: np.ndarray
    outer: np.ndarray

    def __call__(self, inputs: np.ndarray, steps: Steps = EVERY_STEP) -> np.ndarray:
        """From [..., input, copy] to [..., output, copy]."""
        return self.trace(inputs, steps)[0]

    def first_output(self) -> "Weights":
        return Weights(self.hidden, self.direct[:, :1], self.outer[:, :1])

    def trace(self, inputs: np.ndarray, steps: Steps = EVERY_STEP) -> tuple[np.ndarray, ...]:
        """The outputs, and on the way to them U·x, its root, and the hidden units."""
        drive = self.hidden[steps] @ inputs
        root = drive * drive
        root += 1
        units = np.sqrt(root, out=root) - 1.5
        return self.direct[steps] @ inputs + self.outer[steps] @ units, drive, root, units


class Network:
    def __init__(self, clock: np.ndarray, shape: Shape, rng: np.random.Generator | None) -> None:
        """With no `rng`, the weights are zero until `restore`."""
        self.shape, self._clock = shape, clock
        inputs, units, outputs = shape[:3]
        self._blocks = (units, inputs), (outputs, inputs), (outputs, units)
        self._gains = _HIDDEN_GAIN, shape.gain, shape.gain / 2
        self._ends = np.cumsum([rows * columns for rows, columns in self._blocks]).tolist()
        self.perceptron = Perceptron([clock.shape[1], *[shape.width] * shape.depth, self._ends[-1]])
        if rng is not None:
            self.perceptron.randomise(rng)
            self.perceptron.layers[-1][1][: self._ends[0]] = rng.normal(0, 0.35, self._ends[0])
        self.weights = self._generate()
        self._trace: tuple[np.ndarray, ...] = ()

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs at every step, remembered for `optimiser_step`."""
        outputs, *trace = self.weights.trace(inputs)
        self._trace = inputs, *trace
        return outputs

    def optimiser_step(self, gradient: np.ndarray, rate: float) -> None:
        """Take one step of Adam, given the loss's gradient in the outputs of the last call."""
        inputs, drive, root, units = self._trace
        back = self.weights.outer.swapaxes(1, 2)
        drive_gradient = (
            back * gradient if self.shape.outputs == 1 else back @ gradient
        )  # `*` is far quicker
        drive_gradient *= drive
        drive_gradient /= root
        pairs = (drive_gradient, inputs), (gradient, inputs), (gradient, units)
        weight_gradients = [
            gain * (after @ before.swapaxes(1, 2)).reshape(len(gradient), -1)
            for gain, (after, before) in zip(self._gains, pairs, strict=True)
        ]
        self.perceptron.backpropagate(np.hstack(weight_gradients))
        self.perceptron.optimiser_step(rate)
        self.weights = self._generate()

    def state(self) -> dict[str, Any]:
        return {
            name: getattr(self.perceptron, name) for name in ("parameters", "moments", "updates")
        }

    def restore(self, parameters: np.ndarray, moments: Any = 0, updates: int = 0) -> None:
        self.perceptron.parameters[:], self.perceptron.moments[:] = parameters, moments
        self.perceptron.updates = updates
        self.weights = self._generate()

    def _generate(self) -> Weights:
        flat, starts = self.perceptron(self._clock), [0, *self._ends[:-1]]
        parts = zip(starts, self._ends, self._blocks, self._gains, strict=True)
        return Weights(*(gain * flat[:, a:b].reshape(-1, *block) for a, b, block, gain in parts))
