"""The pathwise agent's policy for a task that shows more than one market's state."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from agents.agent import Layer, ObservationAgent, Provenance
from srec_gym.tasks import Task, posed

_MEMORY_UNITS = 8
_MEMORY_RATE = 0.3


def memory_units(task: Task) -> int:
    """A memory helps only where there is something to infer, and something to infer it from."""
    return _MEMORY_UNITS if posed(task).hidden and posed(task).observe_last_step else 0


class Recurrent:
    """A network whose outputs beyond the action update a memory, which it is shown next time."""

    def __init__(self, network: Callable[[Any], Any], memory: Any, library: Any = np) -> None:
        self._network = network
        self.memory = memory
        self._library = library

    def __call__(self, features: Any) -> Any:
        outputs = self._network(self._library.hstack([features, self.memory]))
        target = self._library.tanh(outputs[:, 2:])
        self.memory = self.memory + _MEMORY_RATE * (target - self.memory)
        return outputs[:, :2]


class ObservingAgent(ObservationAgent):
    """It corrects the nominal plan: over a family, that of the member which it observes."""

    def __init__(self, task: Task, layers: list[Layer], provenance: Provenance) -> None:
        super().__init__(task, provenance)
        self.layers = layers

    def act(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        task = posed(self.task)
        scaling = task.scaling
        _, bank, price = scaling.state(observations)
        added = tuple(observations.T[scaling.market_width :].astype(float))
        aids = self._aids.for_members(self._values(added))
        network: Any = self._network
        if units := memory_units(self.task):
            network = Recurrent(network, np.zeros((len(bank), units)) if memory is None else memory)
        rates = aids.act(step, bank, price, network, scaling.ledger(observations), added)
        return task.action(rates), getattr(network, "memory", None)

    def _values(self, added: tuple[np.ndarray, ...]) -> Mapping[str, np.ndarray]:
        task = posed(self.task)
        observed = [name for name in task.ranges if name not in task.hidden]
        pairs = zip(observed[::-1], added[::-1], strict=False)  # they come last
        return {name: task.ranges[name].at((position + 1) / 2) for name, position in pairs}


FamilyAgent = ObservingAgent  # its name in the pickles of release 0.3.0
