"""What one decision loses against the best one: Q(s, a) − V(s)."""

from typing import Any, NamedTuple

import numpy as np

from oracle.dp.threads import Cores
from oracle.dp.value_function import ValueFunction
from oracle.kernels.greedy import action_costs, decide
from oracle.kernels.records import Stage
from srec_gym.dynamics import Transition
from srec_gym.model.schedule import schedule_of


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


class StepRegret(NamedTuple):
    """What one step lost on each path, in dollars of that step."""

    total: np.ndarray
    generating: np.ndarray  # the part that generation caused
    lapse: np.ndarray | None  # the part that expired after it, if anything can


def step_regret(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    result: Any,
    cores: Cores,
) -> StepRegret:
    """`result` has the rates, the next state and what expired, as a `Transition` does."""
    rates = result.generation, result.trading
    lost, lost_generating = step_losses(solution, step, bank, price, *rates, cores)
    if solution.market.certificate_life is None:
        return StepRegret(lost, lost_generating, None)
    lapse = lapse_losses(solution, step, result)
    return StepRegret(lost + lapse, lost_generating, lapse)


def lapse_losses(solution: ValueFunction, step: int, result: Transition) -> np.ndarray:
    """What the certificates that expired in this step were worth, in dollars of the step."""
    bank, price, expired = np.broadcast_arrays(result.bank, result.price, result.expired)
    lost, lapsed = np.zeros(bank.shape), expired > 0
    if step + 1 < solution.market.steps and lapsed.any():
        banks = np.stack([bank + expired, bank])[:, lapsed]
        kept, left = solution.value(step + 1, banks, price[lapsed])
        lost[lapsed] = schedule_of(solution.market).step_discount * np.maximum(kept - left, 0.0)
    return lost
