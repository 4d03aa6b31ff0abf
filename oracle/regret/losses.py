"""What one decision loses against the best one: Q(s, a) − V(s)."""

from typing import Any, NamedTuple

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from oracle.kernels.greedy import action_costs
from srec_gym.dynamics import Transition
from srec_gym.model.schedule import schedule_of


class StepRegret(NamedTuple):
    """What one step lost on each path, in dollars of that step, by cause."""

    generation: np.ndarray
    trading: np.ndarray
    expiry: np.ndarray  # the value of what expired after it

    @property
    def decision(self) -> np.ndarray:
        return self.generation + self.trading

    @property
    def total(self) -> np.ndarray:
        return self.generation + self.trading + self.expiry


def step_regret(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    result: Any,
    pool: ThreadPool,
) -> StepRegret:
    """`result` has the rates, the next state and what expired, as a `Transition` does."""
    rates = result.generation, result.trading
    lost, generating = step_losses(solution, step, bank, price, *rates, pool)
    expires = (solution.market.certificate_life or 1) > 1  # Q allows for a life of 1 already
    expiry = expiry_losses(solution, step, result) if expires else np.zeros(len(lost))
    return StepRegret(generating, lost - generating, expiry)


def step_losses(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    generation: np.ndarray,
    trading: np.ndarray,
    pool: ThreadPool,
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's loss in dollars of that step, and the part of it that generation caused.

    V is the solution's own value, so rates that beat the solution's have a loss below zero.
    """
    stage, losses = solution.stages[step], np.empty((2, len(bank)))

    def fill(first: int, last: int) -> None:
        b, s, g, t = (column[first:last] for column in (bank, price, generation, trading))
        best, costs = solution._decide(step, b, s), np.empty((3, last - first))
        action_costs(stage, b, s, np.array([g, g, best[0]]), np.array([t, best[1], t]), costs)
        costs -= best[2]
        both, (generating, trade) = _without_ties(costs[0], solution, step), np.abs(costs[1:])
        losses[:, first:last] = both, both * generating / (generating + trade + 1e-300)

    pool.run(fill, len(bank), 1)
    return losses[0], losses[1]


def expiry_losses(solution: ValueFunction, step: int, result: Transition) -> np.ndarray:
    """The value of the certificates that expired in this step, in dollars of the step."""
    bank, price, expired = np.broadcast_arrays(result.bank, result.price, result.expired)
    lost, some = np.zeros(bank.shape), expired > 0
    if step + 1 < solution.market.steps and some.any():
        banks = np.stack([bank + expired, bank])[:, some]
        kept, left = solution.value(step + 1, banks, price[some])
        lost[some] = schedule_of(solution.market).step_discount * (kept - left)
    return _without_ties(lost, solution, step)


def _without_ties(losses: np.ndarray, solution: ValueFunction, step: int) -> np.ndarray:
    """The solver's search stops within a step's tolerance, so a gain that small is a tie."""
    return np.where((losses < 0) & (losses > -solution.stages[step].step.tolerance), 0.0, losses)
