"""Many copies of a task, stepped together: the core of the vector envs."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from srec_gym.dynamics import Transition
from srec_gym.envs.pickles import state_from_pickle
from srec_gym.envs.validation import require_batch_room
from srec_gym.market import Market
from srec_gym.tasks import State, Task, posed
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState, cap_at, merged, shared_step

_ARRAYS_IN_A_STEP = 8  # that are alive at once, each about as large as the shocks
_MOST_KEPT = 4_000_000  # floats: glibc takes no notice of a block above 32 MiB


def _keep_heap_for(floats: int) -> None:
    """Stop glibc from giving a step's memory back to the system, only to fault it in again.

    It keeps twice the largest block that it has seen freed: see mallopt(3). With 64 plants, those
    faults would take half of a step's time.
    """
    np.empty(min(floats, _MOST_KEPT))


class Batch:
    """The states of `count` copies. Their step is one int for as long as they keep together."""

    def __init__(self, task: Task, count: int) -> None:
        self.task = posed(task)
        self.count = count
        self.scaling = self.task.scaling
        require_batch_room(task, count)
        _keep_heap_for(_ARRAYS_IN_A_STEP * count * self.task.added_shocks)
        # Any state will do until the first reset, and this leaves the env's generator alone.
        self.enter(self.task.start(np.random.default_rng(0), count, {}))

    def __getstate__(self) -> dict[str, Any]:
        return {"scaling": self.scaling, "count": self.count, "state": self.state}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        Batch.__init__(self, stored["scaling"].task, stored["count"])
        self.enter(stored.get("state") or state_from_pickle(self.state, stored))

    def enter(self, state: TaskState) -> None:
        """Put the copies at these states, which may be of new episodes."""
        self.state = state._replace(step=shared_step(state.step))
        self._terms_at = self.task.terms_in(state)

    @property
    def market_state(self) -> State:
        """Each copy's state in the oracle's market."""
        return self.task.reduce(self.state)

    @property
    def markets(self) -> list[Market]:
        """Each copy's market."""
        drawn = self.task.drawn_in(self.state)
        return [
            self.task.market_with({name: column[row] for name, column in drawn.items()})
            for row in range(self.count)
        ]

    def reset(
        self,
        rng: np.random.Generator,
        start: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
    ) -> None:
        """Start the copies in `mask`, or all. `start` is what `checked_start` returned."""
        state = self.task.start(rng, self.count, start or {})
        if mask is not None and not mask.all():
            state = merged(mask, state, self.state)
        self.enter(state)

    def place(self, index: int, start: Mapping[str, Any], rng: np.random.Generator) -> None:
        """Move one copy, just reset, to what `checked_start` returned for it alone."""
        if not start:
            return
        if "market" not in start:  # it keeps what it drew, and later noise is the same
            drawn = self.task.drawn_in(self.state)
            cap = cap_at(self.scaling.market, drawn, start.get("step", 0))
            price = np.minimum(self.state.price, cap)
            start = {"market": drawn, "bank": self.state.bank, "price": price, **start}
            rng = copy.deepcopy(rng)
        self.reset(rng, start, np.arange(self.count) == index)

    def draw_shocks(self, rng: np.random.Generator) -> np.ndarray:
        """One step's standard normals, a column for each copy."""
        return rng.standard_normal((self.task.shocks, self.count))

    def advance(self, rates: Rates, shocks: np.ndarray) -> Transition:
        """Step every copy. One that has ended repeats its last step, until it is reset."""
        state = self.state
        if isinstance(state.step, np.ndarray):
            state = state._replace(step=np.minimum(state.step, self.task.steps - 1))
        self.state, moved = self.task.advance(state, rates, shocks, self._terms_at(state.step))
        return moved

    def act(self, actions: np.ndarray, rng: np.random.Generator) -> Transition:
        """Step every copy by the env's actions."""
        columns = actions.clip(-1, 1).T.astype(float, order="C")
        return self.advance(self.task.rates(columns), self.draw_shocks(rng))

    def ended(self) -> np.ndarray:
        return np.full(self.count, self.state.step == self.task.steps)

    def observe(self) -> np.ndarray:
        return self.task.observe(self.state)

    def info(self, moved: Transition | None = None) -> dict[str, np.ndarray]:
        """What the envs report of the step just made, or else of a reset."""
        state = self.state
        moved = moved or Transition.before_any_step(state.bank, state.price, state.ledger)
        return self.task.info(state, moved)
