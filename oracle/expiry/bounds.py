"""Bounds on the optimum where certificates expire, as distances below the value V without expiry.

    V − width  ≤  the optimum  ≤  V − unavoidable_loss

The lower bound is what the plan earns: V, less its steps' losses and the value of what lapses.
Both are zero on a path that expiry leaves alone, so they have little of the profit's noise.
The upper bound is V less the tables' expiry cost, with a margin for their error.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from oracle.expiry.induction import ExpiryCosts, deadlines_at, expiry_costs
from oracle.expiry.plan import expiry_cost_after
from oracle.regret.losses import expiry_losses, step_regret
from srec_gym.errors import require_count
from srec_gym.market import Market
from srec_gym.model.risk import Estimate, certainty_equivalent_gap, sample_mean
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import AnyPolicy
from srec_gym.simulation import Move, rollout
from srec_gym.tasks import scaling_of
from srec_gym.tasks.state import TaskState

_STANDARD_ERRORS = 3
_COARSER = 0.7  # the grid against which the tables' error is measured
_LEAST_ERROR = 0.005  # of the expiry cost, since two grids can agree by chance

Simulation = Callable[[AnyPolicy], Iterator[Move]]


def width(
    solution: ValueFunction,
    step: int = 0,
    bank: float | None = None,
    price: float | None = None,
    vintages: ArrayLike | None = None,
    *,
    paths: int = 500,
    seed: int = 0,
) -> float:
    """The most by which the optimum under expiry can lie below the solution's value.

    It is the simulated loss of the plan against that value, plus three standard errors.

    Args:
        solution: the result of `solve`.
        step, bank, price: the state. By default it is the market's start.
        vintages: the bank by age in periods, newest first.
        paths, seed: the simulated episodes, and their noise.

    Returns:
        Dollars of that step.

    >>> from oracle import solve
    >>> width(solve({"steps_per_period": 2}))  # nothing expires here
    0.0
    """
    simulation = _simulation(solution, step, bank, price, vintages, paths, seed)
    if not _binds(solution, vintages, simulation):
        return 0.0
    loss = _plan_loss(solution, step, simulation)
    return loss.value + _STANDARD_ERRORS * loss.stderr


def unavoidable_loss(
    solution: ValueFunction,
    step: int = 0,
    bank: float | None = None,
    price: float | None = None,
    vintages: ArrayLike | None = None,
    *,
    paths: int = 500,
    seed: int = 0,
) -> float:
    """The least by which the optimum under expiry lies below the solution's value.

    No policy can avoid this part of its regret. The tables' error is taken off it. That error is
    twice their distance from coarser tables, or twice their excess over the plan's simulated loss,
    whichever is more.

    Args:
        solution, step, bank, price, vintages, paths, seed: as in `width`.

    Returns:
        Dollars of that step.

    >>> from oracle import solve
    >>> unavoidable_loss(solve({"steps_per_period": 2}))  # nothing expires here
    0.0
    """
    simulation = _simulation(solution, step, bank, price, vintages, paths, seed)
    if not _binds(solution, vintages, simulation):
        return 0.0
    start = next(simulation(solution)).before
    fine = tabulated_loss(expiry_costs(solution), solution.market, start)
    coarse = tabulated_loss(ExpiryCosts(solution, _COARSER), solution.market, start)
    excess = fine.value - _plan_loss(solution, step, simulation).value
    error = 2 * max(abs(fine.value - coarse.value), excess) + _LEAST_ERROR * fine.value
    return max(fine.value - error - _STANDARD_ERRORS * fine.stderr, 0.0)


def _simulation(
    solution: ValueFunction,
    step: int,
    bank: float | None,
    price: float | None,
    vintages: ArrayLike | None,
    paths: int,
    seed: int,
) -> Simulation:
    paths, start = require_count("paths", paths, least=2), {"bank": bank, "price": price}
    return lambda policy: rollout(
        solution.market, policy, paths, seed, step, vintages=vintages, **start
    )


def _binds(solution: ValueFunction, vintages: ArrayLike | None, simulation: Simulation) -> bool:
    """Does the plan that ignores expiry let anything of value lapse?"""
    if vintages is None and not scaling_of(solution.market).expiry_binds:
        return False
    for move in simulation(lambda *state: solution._rates(*state)):
        if not deadlines_at(solution.market, move.step):
            return False
        if (expiry_losses(solution, move.step, move.result) > 0).any():
            return True
    return False


def _plan_loss(solution: ValueFunction, step: int, simulation: Simulation) -> Estimate:
    """The plan's regret against V, in dollars of `step`."""
    market, schedule = solution.market, schedule_of(solution.market)
    rows = []
    with ThreadPool(1) as pool:
        for move in simulation(solution):
            discount = schedule.discount[move.step]
            lost = step_regret(solution, move.step, move.bank, move.price, move.result, pool).total
            rows.append([move.result.profit, discount * lost, discount * _luck(solution, move)])
    profit, lost, luck = np.sum(rows, axis=0) / schedule.discount[step]
    if theta := market.risk_aversion * schedule.discount[step]:
        return certainty_equivalent_gap(profit + lost, profit, theta)
    return min(sample_mean(lost), sample_mean(lost - luck), key=lambda mean: mean.stderr)


def _luck(solution: ValueFunction, move: Move) -> np.ndarray:
    """What the step's noise added to the expiry cost: a control variate.

    It changes sign with the noise, so its mean is zero however wrong the tables may be.
    """
    terms, rates = schedule_of(solution.market).terms[move.step], np.array(move.result[2:4])
    made = terms.bank_sd * move.shocks[0]
    owed = terms.requirement_sd * move.shocks[-1]
    rise = terms.price_sd * move.shocks[1] - terms.generation_impact * made
    ahead, behind = (
        expiry_cost_after(
            solution,
            move.step,
            move.bank + sign * (made - owed),
            move.price + sign * rise,
            move.ledger,
            rates,
        )
        for sign in (1, -1)
    )
    return (ahead - behind) / 2


def tabulated_loss(costs: ExpiryCosts, market: Market, start: TaskState) -> Estimate:
    """The expiry cost over these starts. No table overstates it, so the largest is the nearest."""
    step = start.step
    by_table = [
        costs.least(step, table, np.array([start.bank, start.price, start.ledger[table]]))
        for table in range(deadlines_at(market, step))
    ]
    cost, expiry = np.max(by_table, axis=0)
    theta = market.risk_aversion * schedule_of(market).discount[step]
    return certainty_equivalent_gap(-cost, -cost - expiry, theta)
