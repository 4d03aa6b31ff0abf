"""A trained tuned policy in numpy, so that it loads and acts without torch."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np

from agents.agent import Layer, ObservationAgent, Provenance
from agents.tuned.actor_critic import Training, hidden_output, last_output
from srec_gym.actor_critic.networks import Networks, RewardMap
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.storage import Arrays
from srec_gym.tasks import Task

_STATISTICS = "statistics."


class TunedAgent(ObservationAgent):
    """A hardswish network of the observation, normalised by step.

    It acts by the actor's mean. If it has its `training`, then `deterministic=False` has it explore
    as at the end of its run, and `oracle.evaluate_critic` can read its critic.
    """

    training: Training | None = None  # as in a pickle from before it was kept

    def __init__(
        self,
        task: Task,
        layers: list[Layer],
        statistics: StepStatistics,
        provenance: Provenance,
        training: Training | None = None,
    ) -> None:
        super().__init__(task, provenance)
        self.layers = layers
        self.statistics = statistics
        self.training = training

    @classmethod
    def from_arrays(cls, task: Task, arrays: Arrays, provenance: Provenance) -> Self:
        count = provenance.settings["depth"] + 1
        layers = [Layer(arrays[f"{i}.weight"], arrays[f"{i}.bias"]) for i in range(count)]
        moments = {name.removeprefix(_STATISTICS): array for name, array in arrays.items()}
        statistics = StepStatistics.from_arrays(moments)
        return cls(task, layers, statistics, provenance, Training.from_arrays(arrays, count))

    def arrays(self) -> Arrays:
        moments = {_STATISTICS + name: array for name, array in self.statistics.arrays().items()}
        return super().arrays() | moments | (self.training.arrays() if self.training else {})

    @property
    def explores(self) -> bool:  # type: ignore[override]
        return self.training is not None

    @property
    def networks(self) -> Networks:
        if self.training is None:
            return Networks()
        settings, statistics = self.provenance.settings, self.statistics
        return Networks(
            filters=[self._inputs_from],
            distribution=partial(self.training.distribution, self.layers, settings),
            critic=self.training.critic(settings, self.provenance.spec.risk_sensitive),
            rewards=RewardMap(statistics.reward_unit, statistics.mean[:, -1], self.training.copies),
        )

    def act(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        if not self.statistics.horizon:  # it has not seen an episode yet
            return np.zeros((len(observations), len(self.layers[-1].bias))), None
        inputs, memory = self._inputs(step, observations, memory)
        mean = last_output(self.layers[-1], hidden_output(self.layers, inputs))
        return np.tanh(mean) if self.provenance.squash == "tanh" else mean.clip(-1, 1), memory

    def explore(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        assert self.training is not None
        inputs, memory = self._inputs(step, observations, memory)
        noise = self.training.distribution(self.layers, self.provenance.settings, inputs)
        # The global generator is the one that a caller can seed, as for any library's model.
        rng = np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002
        return noise.sample(rng), memory

    def _inputs(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        if self.has_memory:
            observations, memory = with_running_means(observations, memory)
        return self.statistics.normalize(step, observations), memory

    def _inputs_from(self, first_step: int) -> Callable[[np.ndarray], np.ndarray]:
        steps, memory = itertools.count(first_step), None

        def next_inputs(observations: np.ndarray) -> np.ndarray:
            nonlocal memory
            inputs, memory = self._inputs(next(steps), observations, memory)
            return inputs

        return next_inputs


class MemoryAgent(TunedAgent):
    """It also sees the mean of its observations so far in the episode."""

    has_memory = True


def with_running_means(observations: np.ndarray, sums: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each row followed by its episode's mean row, and the new sums, whose last is the count."""
    terms = np.column_stack([observations, np.ones(len(observations))])
    sums = terms if sums is None else sums + terms
    return np.hstack([observations, sums[:, :-1] / sums[:, -1:]], dtype=np.float32), sums
