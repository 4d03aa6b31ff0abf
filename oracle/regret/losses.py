"""What one decision loses against the best one: Q(s, a) − V(s)."""

import numpy as np

from oracle.dp.threads import Cores
from oracle.dp.value_function import ValueFunction
from oracle.kernels.greedy import action_costs, decide
from oracle.kernels.records import Stage


def step_losses(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    generation: np.ndarray,
    trading: np.ndarray,
    cores: Cores,
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's loss in dollars of that step, and the part of it that generation caused."""
    lost, lost_generating = np.empty((2, len(bank)))
    states = bank, price, generation, trading
    cores.run(_losses, len(bank), 1, solution.stages[step], states, lost, lost_generating)
    return lost, lost_generating


def _losses(
    first: int,
    last: int,
    stage: Stage,
    states: tuple[np.ndarray, ...],
    lost: np.ndarray,
    lost_generating: np.ndarray,
) -> None:
    bank, price, generation, trading = (column[first:last] for column in states)
    best, costs = decide(stage, bank, price, (generation, trading)), np.empty((3, last - first))
    tried = np.array([generation, generation, best[0]]), np.array([trading, best[1], trading])
    action_costs(stage, bank, price, *tried, costs)
    costs -= best[2]
    both, generating, trade = np.maximum(costs, 0.0, out=costs)
    lost[first:last] = both
    lost_generating[first:last] = both * generating / (generating + trade + 1e-300)
