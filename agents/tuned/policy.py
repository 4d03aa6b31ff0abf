"""A trained tuned policy in numpy, so that it loads and acts without torch."""

from typing import Any, Self

import numpy as np

from agents.agent import Layer, ObservationAgent, Provenance
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.storage import Arrays
from srec_gym.tasks import Task

_STATISTICS = "statistics."


class TunedAgent(ObservationAgent):
    """The actor's mean: a hardswish network of the observation, normalised by step."""

    def __init__(
        self, task: Task, layers: list[Layer], statistics: StepStatistics, provenance: Provenance
    ) -> None:
        super().__init__(task, provenance)
        self.layers, self.statistics = layers, statistics

    @classmethod
    def from_arrays(cls, task: Task, arrays: Arrays, provenance: Provenance) -> Self:
        count = provenance.settings["depth"] + 1
        layers = [Layer(arrays[f"{i}.weight"], arrays[f"{i}.bias"]) for i in range(count)]
        moments = {name.removeprefix(_STATISTICS): array for name, array in arrays.items()}
        return cls(task, layers, StepStatistics.from_arrays(moments), provenance)

    def arrays(self) -> Arrays:
        moments = {_STATISTICS + name: array for name, array in self.statistics.arrays().items()}
        return super().arrays() | moments

    def act(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        if not self.statistics.horizon:  # it has not seen an episode yet
            return np.zeros((len(observations), len(self.layers[-1].bias))), None
        signal = self.statistics.normalize(step, observations)
        for weight, bias in self.layers[:-1]:
            signal = signal @ weight.T + bias
            signal *= (signal / 6 + 0.5).clip(0, 1)
        mean = (signal @ self.layers[-1].weight.T + self.layers[-1].bias).astype(float)
        return np.tanh(mean) if self.provenance.squash == "tanh" else mean.clip(-1, 1), None


class MemoryAgent(TunedAgent):
    """It also sees the mean of its observations so far in the episode."""

    has_memory = True

    def act(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        observations, memory = with_running_means(observations, memory)
        return super().act(step, observations, None)[0], memory


def with_running_means(observations: np.ndarray, sums: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each row followed by its episode's mean row, and the new sums, whose last is the count."""
    terms = np.column_stack([observations, np.ones(len(observations))])
    sums = terms if sums is None else sums + terms
    return np.hstack([observations, sums[:, :-1] / sums[:, -1:]], dtype=np.float32), sums
