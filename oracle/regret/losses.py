"""What one decision loses against the best one: Q(s, a) − V(s)."""

from typing import Any, NamedTuple

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from oracle.kernels.greedy import action_costs
from srec_gym.dynamics import Transition
from srec_gym.model.schedule import schedule_of

_TINY = 1e-300  # so that an optimal action's loss splits as 0, and not as 0/0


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
    stage = solution.stages[step]
    losses = np.empty(len(bank))
    of_generation = np.empty(len(bank))

    def fill(first: int, last: int) -> None:
        rows = slice(first, last)
        best_generation, best_trading, least_cost, *_ = solution._decide(
            step, bank[rows], price[rows]
        )
        # Three actions: the policy's, and then each of its rates beside the best other one.
        generations = np.array([generation[rows], generation[rows], best_generation])
        trades = np.array([trading[rows], best_trading, trading[rows]])
        costs = np.empty(generations.shape)
        action_costs(stage, bank[rows], price[rows], generations, trades, costs)
        costs -= least_cost
        losses[rows] = _without_ties(costs[0], solution, step)
        generating_alone, trading_alone = np.abs(costs[1:])
        both_alone = generating_alone + trading_alone + _TINY
        of_generation[rows] = losses[rows] * generating_alone / both_alone

    pool.run(fill, len(bank), 1)
    return losses, of_generation


def expiry_losses(solution: ValueFunction, step: int, result: Transition) -> np.ndarray:
    """The value of the certificates that expired in this step, in dollars of the step."""
    bank, price, expired = np.broadcast_arrays(result.bank, result.price, result.expired)
    lost = np.zeros(bank.shape)
    some = expired > 0
    if step + 1 < solution.market.steps and some.any():
        banks = np.stack([bank + expired, bank])[:, some]
        kept, left = solution.value(step + 1, banks, price[some])
        lost[some] = schedule_of(solution.market).step_discount * (kept - left)
    return _without_ties(lost, solution, step)


def _without_ties(losses: np.ndarray, solution: ValueFunction, step: int) -> np.ndarray:
    """The solver's search stops within a step's tolerance, so a gain that small is a tie."""
    return np.where((losses < 0) & (losses > -solution.stages[step].step.tolerance), 0.0, losses)
