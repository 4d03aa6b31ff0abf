"""The plan under expiry: at each step, the rates that minimise Q plus the expiry cost."""

import numpy as np

from oracle.dp.value_function import ValueFunction
from oracle.expiry.induction import PLAN_PRECISION, deadlines_at, expiry_costs
from oracle.kernels.greedy import COST, action_costs, decide
from srec_gym.model.costs import ARRAYS
from srec_gym.model.ledger import Ledger, deliver
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Rates


def rates_before_expiry(
    solution: ValueFunction, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
) -> Rates:
    """The best rates, given the SRECs' ages. Where age costs nothing, they are the solution's."""
    generation, trading, _ = _best(solution, step, bank, price, ledger)
    return generation, trading


def rates_without_expiry(
    solution: ValueFunction, step: int, bank: np.ndarray, price: np.ndarray
) -> Rates:
    """The rates that earn the solution's value, were nothing to expire."""
    generation, trading, _ = _best(solution, step, bank, price, ())
    return generation, trading


def action_losses(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    ledger: Ledger,
    generation: np.ndarray,
    trading: np.ndarray,
) -> np.ndarray:
    """What these rates lose against the plan's, in dollars of the step."""
    rates, cost = np.array([generation, trading]), np.empty((1, len(bank)))
    action_costs(solution.stages[step], bank, price, rates[:1], rates[1:], cost)
    cost += expiry_cost_after(solution, step, bank, price, ledger, rates)
    return cost[0] - _best(solution, step, bank, price, ledger)[2]


def marginal_value(
    solution: ValueFunction, step: int, bank: float, price: float, ledger: Ledger
) -> float:
    """What one more SREC of the newest vintage is worth, in dollars of the step."""
    if not _may_lapse(solution, step, np.array(ledger)):
        return float(solution.marginal_value(step, bank, price))
    banks = bank + np.array([0.0, 1e-3 * expiry_costs(solution).volume])
    entries = tuple(np.full(2, entry) for entry in ledger)
    held, more = _best(solution, step, banks, np.full(2, float(price)), entries)[2]
    return max(float((held - more) / np.ptp(banks)), 0.0)


def expiry_cost_after(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    ledger: Ledger,
    rates: np.ndarray,
) -> np.ndarray:
    """D of the post-decision state, for rows of generation and trading."""
    if not _may_lapse(solution, step, ledger):
        return np.zeros(len(bank))
    return _search(solution, step, bank, price, ledger, rates, precision=0.0)[3]


def _best(
    solution: ValueFunction, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
) -> np.ndarray:
    """Rows of generation, trading and Q + D."""
    best = decide(solution.stages[step], bank, price)
    if not _may_lapse(solution, step, ledger):
        return best[: COST + 1]
    return _search(solution, step, bank, price, ledger, best[:2], PLAN_PRECISION)[:3]


def _search(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    ledger: Ledger,
    rates: np.ndarray,
    precision: float,
) -> np.ndarray:
    costs = expiry_costs(solution)
    later = costs.at(step)
    bank, ledger = deliver(schedule_of(solution.market).terms[step], bank, ledger, ARRAYS)
    states = np.array([bank, price, *ledger[: len(later.due)]])
    return costs.minimise(step, later, states, rates, precision)


def _may_lapse(solution: ValueFunction, step: int, ledger: Ledger | np.ndarray) -> bool:
    """Can anything expire before the last deadline: what is still to come, or what is held?"""
    market, deadlines = solution.market, deadlines_at(solution.market, step)
    later_periods = market.periods - 1 - schedule_of(market).period[step]
    if not (deadlines and len(ledger)):
        return False
    old_purchases = np.any(schedule_of(market).ledger_deliveries[:-1, step:] > 0)
    return bool(deadlines < later_periods or old_purchases or np.max(ledger[deadlines - 1]) > 0)
