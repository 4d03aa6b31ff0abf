"""Every step's decision problem. A long solution keeps only some, and recomputes the others."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from oracle.dp.bellman import Operators
from oracle.dp.threads import ThreadPool
from oracle.kernels.records import Stage, Surface
from srec_gym.errors import InputError

BYTES_PER_NODE = 32
MEMORY_LIMIT = 8e9
_COMFORTABLE = 6e8  # bytes of tables; recomputing the rest costs one more pass per sweep of steps


class Memory(NamedTuple):
    """How a limit in bytes is shared between the tables kept and those being recomputed."""

    limit: float
    steps: int

    @property
    def kept(self) -> float:
        return min(self.limit / 2, _COMFORTABLE)

    @property
    def largest_table(self) -> float:
        with_gaps = math.sqrt(self.kept * (self.limit - self.kept) / self.steps)
        return max(self.limit / self.steps, with_gaps)

    def needed(self, table: float) -> float:
        """Bytes for tables of this size: those kept, and the run between two of them."""
        return min(self.steps * table, self.kept + self.steps * table**2 / self.kept)


class Grid(NamedTuple):
    """The knots of one step's W, and of the next step's V."""

    bank: np.ndarray
    price: np.ndarray
    later_bank: np.ndarray
    later_price: np.ndarray

    @property
    def nodes(self) -> int:
        return len(self.bank) * len(self.price)


NO_GRID = Grid(*[np.empty(0)] * len(Grid._fields))  # of a step that was not solved


class Stages(Sequence[Stage]):
    """`tables` has W for the last step at least. Steps are cheapest to visit in order."""

    def __init__(
        self,
        operators: Operators,
        grids: list[Grid],
        tables: dict[int, np.ndarray],
        threads: int | None,
        memory_limit: float,
        ready: dict[int, Stage] | None = None,
    ) -> None:
        self.threads, self.memory_limit = threads, memory_limit
        self.operators, self.grids, self.tables = operators, grids, tables
        self._ready = ready or {}
        self._recomputed: dict[int, Stage] = {}

    def __len__(self) -> int:
        return len(self.grids)

    def __getitem__(self, index: Any) -> Any:
        steps = range(len(self))[index]
        if isinstance(steps, range):
            return [self[step] for step in steps]
        stage = self._ready.get(steps) or self._recomputed.get(steps)
        if stage is None:
            if not self.grids[steps].nodes:
                raise InputError(f"this solution is for later steps than {steps}")
            with ThreadPool(self.threads) as pool:
                stage = self._kept(steps, pool) if steps in self.tables else self._run(steps, pool)
        return stage

    def _kept(self, index: int, pool: ThreadPool) -> Stage:
        if index not in self._ready:
            future = Surface(self.grids[index].bank, self.grids[index].price, self.tables[index])
            self._ready[index] = self.operators.stage(index, future, pool)
        return self._ready[index]

    def _run(self, index: int, pool: ThreadPool) -> Stage:
        """Recompute the steps from the next one kept back to this one, and forget other runs."""
        kept = next(step for step in range(index, len(self)) if step in self.tables)
        run = {step: stage for step, stage in self._recomputed.items() if index < step < kept}
        self._recomputed = {}
        start = min(run, default=kept)
        stage = run.get(start) or self._kept(kept, pool)
        for step in reversed(range(index, start)):
            grid = self.grids[step]
            later = Surface.empty(grid.later_bank, grid.later_price)
            self.operators.least_cost(step + 1, stage, None, pool, later)
            future = self.operators.expected_cost(
                step, later, pool, Surface.empty(grid.bank, grid.price)
            )
            stage = run[step] = self.operators.stage(step, future, pool)
        self._recomputed = run
        return stage
