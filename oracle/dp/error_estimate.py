"""A solution's error, from how its values move as the grid is refined."""

from typing import NamedTuple

import numpy as np

from oracle.dp.induction import MAX_NODES, backward_induction
from oracle.dp.step_problem import nonconvex_share
from oracle.dp.table_store import BYTES_PER_NODE, Memory
from oracle.dp.threads import ThreadPool
from oracle.dp.tolerance import firm_scale
from oracle.dp.value_function import ValueFunction
from oracle.kernels.cell_errors import error_weight
from oracle.kernels.greedy import action_costs
from srec_gym.model.schedule import schedule_of

COARSER, FINER = 0.6, 1.5  # resolutions against which a solution measures its error, over its own
NEAREST = 0.8  # a coarser solution nearer than this says little about the error
SMOOTH_ORDER = 3.5  # smooth values converge as the fourth power; this leaves a margin
KINKED_ORDER = 2.0  # at best, where kinks cut across the grid's cells
_SPARE_MEMORY = 1.2
_SPARE_NODES = 4  # times the solver's budget of nodes, for a grid that checks it
_DIRECTIONS = np.array([[0, 0, -1, 1, -1], [1, -1, 0, 0, -0.4]])  # of generation, and of trading
_SHARES = 2.5 ** -np.arange(4.0, 13.0)  # of the largest trade
_ORDERS = np.linspace(1.0, SMOOTH_ORDER, 26)


class SampleStates:
    """States over the whole reach of a solution's grid. Most fall where its knots are dense."""

    def __init__(
        self, solution: ValueFunction, steps: int = 60, states: int = 1_000, seed: int = 0
    ) -> None:
        market, rng = solution.market, np.random.default_rng(seed)
        self._scale, self._states = firm_scale(market), []

        def among(knots: np.ndarray) -> np.ndarray:
            return np.interp(rng.uniform(0, len(knots) - 1, states), range(len(knots)), knots)

        for step in np.unique(np.linspace(0, market.steps - 1, steps).astype(int)).tolist():
            grid, cap = solution.stages.grids[step], schedule_of(market).cap[step]
            bank, price = among(grid.bank), among(grid.price)
            bank[::4] = rng.uniform(grid.bank[0], grid.bank[-1], states)[::4]
            price[states // 3 :] = cap * rng.uniform(-0.02, 1.02, states - states // 3)
            self._states.append((step, bank, price.clip(0, cap)))
        self._banks = np.concatenate([bank for _, bank, _ in self._states])

    def values(self, solution: ValueFunction) -> np.ndarray:
        values = np.empty((len(self._states), len(self._states[0][1])))

        def fill(first: int, last: int) -> None:
            for row in range(first, last):
                values[row] = solution.value(*self._states[row])

        # Steps that have to be recomputed are cheap only in order.
        whole = len(solution.stages.tables) == len(solution.stages)
        with ThreadPool(solution.threads if whole else 1) as pool:
            pool.run(fill, *values.shape)
        return values.ravel()

    def missed_gain(self, solution: ValueFunction) -> float:
        """The most that a small change of the chosen rates gains, where impact is strong.

        There W's cubics can ripple. The descent ignores a ripple, but its depth is an error of W,
        and one that all the grids may share.
        """
        deepest = 0.0
        for step, bank, price in self._states:
            stage = solution.stages[step] if step in solution.stages.tables else None
            if stage is None or not nonconvex_share(stage):
                continue
            generation, trading, cost, *_ = solution._decide(step, bank, price)
            moves = np.multiply.outer(_DIRECTIONS, stage.step.trading.reach * _SHARES)
            more, bought = moves.reshape(2, -1, 1)
            costs = np.empty((len(more), len(bank)))
            tried = np.maximum(generation + more, 0.0), trading + bought
            action_costs(stage, bank, price, *tried, costs)
            gains = (cost - costs.min(axis=0)) / error_weight(cost, bank, self._scale)
            deepest = max(deepest, float(gains.max()))
        return deepest

    def gap(self, values: np.ndarray, others: np.ndarray) -> float:
        """The largest difference, in dollars at the firm's own scale."""
        return float(
            (np.abs(values - others) / error_weight(values, self._banks, self._scale)).max()
        )


def grid_error(solution: ValueFunction) -> float:
    """From a finer grid; or from two coarser ones, if that would not fit in the memory limit."""
    memory = Memory(solution.memory_limit, solution.market.steps)
    table = BYTES_PER_NODE * max(grid.nodes for grid in solution.stages.grids)
    if _SPARE_MEMORY * table * FINER**2 <= memory.largest_table:
        return gap_to_finer(solution) / (1 - FINER**-SMOOTH_ORDER)
    richardson = Richardson(solution)
    for times in COARSER, COARSER**2:
        richardson.add(_solved_again(solution, times))
    return richardson.estimate(SMOOTH_ORDER).error


def gap_to_finer(solution: ValueFunction, times: float = FINER, **sampling: int) -> float:
    """The largest difference from a finer grid's values. `sampling` is as for `SampleStates`."""
    finer = _solved_again(solution, times)
    states = SampleStates(finer, **sampling)
    return states.gap(states.values(finer), states.values(solution))


def _solved_again(solution: ValueFunction, times: float) -> ValueFunction:
    market, resolution = solution.market, times * solution.resolution
    # The solver may have spent a full budget on coarse cells, and a starved grid is no yardstick.
    max_nodes = _SPARE_NODES * MAX_NODES / min(solution.resolution, 1.0) ** 2
    with ThreadPool(solution.threads) as pool:
        found = backward_induction(market, resolution, solution.memory_limit, pool, None, max_nodes)
    return ValueFunction(market, *found)


class Estimate(NamedTuple):
    error: float
    order: float  # the power of the resolution by which the error falls

    def refinement_for(self, target: float, least_order: float = 1.0) -> float:
        return float((self.error / target) ** (1 / max(self.order, least_order)))


class Richardson:
    """The values of ever finer solutions, at the same states."""

    def __init__(self, first: ValueFunction) -> None:
        self._states = SampleStates(first)
        self._values: dict[float, np.ndarray] = {}
        self.add(first)

    def add(self, solution: ValueFunction) -> None:
        self._values[solution.resolution] = self._states.values(solution)
        if solution.resolution == max(self._values):
            self._missed_gain = self._states.missed_gain(solution)

    def estimate(self, highest_order: float) -> Estimate:
        """The finest one's error, by Richardson's rule.

        The gap to a coarser solution is that one's error less this one's. A third solution, if
        there is one, shows how fast errors fall.
        """
        fine = max(self._values)
        coarse = self._below(fine)
        assert coarse is not None
        gap, order = self._gap(fine, coarse), SMOOTH_ORDER
        if (coarser := self._below(coarse)) and gap > 0:
            shrinkage = ((fine / coarser) ** _ORDERS - 1) / ((fine / coarse) ** _ORDERS - 1)
            order = float(np.interp(self._gap(fine, coarser) / gap, shrinkage, _ORDERS))
        order = min(order, highest_order)
        return Estimate(gap / ((fine / coarse) ** order - 1) + self._missed_gain, order)

    def _below(self, resolution: float) -> float | None:
        return max((r for r in self._values if r <= 1.001 * NEAREST * resolution), default=None)

    def _gap(self, fine: float, coarse: float) -> float:
        return self._states.gap(self._values[fine], self._values[coarse])
