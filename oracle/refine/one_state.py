"""Solving for one question: what to do at one state, and what that state is worth.

`solve` is accurate at every state, to a millionth of the stake. An analyst needs far less. So this
solves only the steps that are still to come, spends its knots on the banks that the firm can reach,
and stops refining once the order is settled and the value is good to about four digits.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from oracle import expiry
from oracle.dp.induction import Focus, Induction
from oracle.dp.table_store import MEMORY_LIMIT, Memory
from oracle.dp.threads import ThreadPool
from oracle.dp.tolerance import AccuracyError, firm_sizes, stake
from oracle.dp.value_function import Start, ValueFunction
from oracle.dp.work import OverBudgetError, Work, default_budget
from oracle.kernels.cell_errors import Scale
from oracle.kernels.greedy import COST, action_costs
from oracle.refine.passes import Passes, Progress
from oracle.solution import Solution
from srec_gym.errors import InputError, require_positive
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import rollout

_VALUE_SHARE = 1.5e-4  # of the stake: the default tolerance
_SAFETY = 1.5  # on the gap between two grids, which may share part of their error
_ORDER_SHARE = 2e-5  # of a year's turnover: the most that the last refinement may gain on the order
_FIRST_RESOLUTION = 0.2
_FINER = 1.5  # from each pass's resolution to the next's
_MAX_REFINEMENTS = 8
_PATHS = 64
_ROOM_ABOVE = 2.0  # beyond the banks on those paths, in years' turnover
_ROOM_BELOW = 0.3


class SolutionAt(Solution):
    """A solution from `start` on. Its `optimum` and its errors are those of that state."""

    def __init__(self, market: Market, found: Induction, start: Start) -> None:
        super().__init__(market, *found)
        self.start: Start = start

    @cached_property
    def optimum(self) -> float:
        return float(self.value(*self.start))

    @cached_property
    def expiry_width(self) -> float:
        return expiry.width(self, *self.start)

    @cached_property
    def expiry_bounds(self) -> tuple[float, float]:
        unavoidable = expiry.unavoidable_loss(self, *self.start)
        return self.optimum - self.expiry_width, self.optimum - unavoidable


def tolerance_at(market: Market) -> float:
    """The error in dollars that `solve_at` allows by default: 0.015% of the summed P·R."""
    return _VALUE_SHARE * stake(market)


def solve_at(
    market: Market,
    start: Start,
    tolerance: float | None = None,
    *,
    like: SolutionAt | None = None,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> SolutionAt:
    """Solve a market for a firm that stands at `start`.

    Args:
        market: the market. Its own initial bank and price play no part.
        start: the step, the bank before that step's deliveries, and the price.
        tolerance: dollars of that step by which the value there may be off. The default is
            `tolerance_at(market)`. It covers the grid alone, and not the cost of expiry.
        like: a solution from about the same state, for a market that is the same from some later
            step on. Those steps are taken from it, and its error is added. Its own market then
            sets the default tolerance.
        budget, threads, progress: as for `oracle.solve`.

    Returns:
        A solution for the steps from `start` on, whose `grid_error` is the error of its value at
        `start`. If the tolerance is out of reach, it is the best one found, with a warning.

    >>> market = Market(periods=2, steps_per_period=4)
    >>> best = solve_at(market, Start(step=5, bank=100, price=150))
    >>> best.grid_error < tolerance_at(market)
    True
    """
    if not 0 <= start.step < market.steps:
        raise InputError(f"step must be from 0 to {market.steps - 1}, not {start.step}")
    usual = like.market if like else market
    target = tolerance_at(usual) if tolerance is None else require_positive("tolerance", tolerance)
    work = Work(default_budget(market) if budget is None else require_positive("budget", budget))
    # Where `like` sets the tolerance, a larger stake needs a higher resolution to meet it.
    first = _FIRST_RESOLUTION * max(stake(market) / stake(usual), 1.0) ** 0.25
    tail = _shared_tail(market, start, like)
    with ThreadPool(threads) as pool:
        passes = Passes(market, first, Memory(MEMORY_LIMIT, market.steps), work, pool, progress)
        passes.planned = 1.0  # so that no coarse pass is short of nodes
        try:
            best = _refined(passes, start, first, tail, target)
        except OverBudgetError as refusal:
            raise OverBudgetError(f"even a coarse grid {refusal}: raise the budget") from None
    best.warn_if_short_of(target + tail.error)
    return best


def _refined(
    passes: Passes, start: Start, resolution: float, tail: "_Tail", target: float
) -> SolutionAt:
    """Finer and finer solutions, until two of them agree on the value and on the order."""
    market = passes.market
    order_target = _ORDER_SHARE * start.price * firm_sizes(market).max()

    def solved(resolution: float, banks: np.ndarray, *planned: float) -> SolutionAt:
        focus = tail.focus(start, _reach(market, banks))
        return SolutionAt(market, passes.run(resolution, *planned, focus=focus), start)

    best = solved(resolution, np.array([start.bank]), _FINER * resolution)
    for refinement in range(_MAX_REFINEMENTS):
        paths = _Paths(best)
        try:
            finer = solved(_FINER * best.resolution, paths.banks)
        except AccuracyError:
            if refinement == 0:  # a coarser grid must then tell the error
                passes.work.extend()
                coarser = solved(best.resolution / _FINER, paths.banks)
                best.grid_error = float(paths.gaps(coarser).max()) + tail.error
            break
        best = finer
        gaps = paths.gaps(best)
        best.grid_error = float(gaps.max()) + tail.error
        # No pass can reduce the tail's error, so at least half the target is left for the rest.
        value_is_good = gaps.max() <= max(target - tail.error, target / 2)
        if value_is_good and paths.order_gain(best) <= order_target:
            break
        tail = _settled_tail(best, gaps, tail, target / 2)
    return best


class _Tail(NamedTuple):
    """The steps from `step` on, which are taken from an earlier solution, and their error."""

    step: int
    solution: ValueFunction | None = None
    error: float = 0.0

    def focus(self, start: Start, scale: Scale) -> Focus:
        later = self.solution.stages if self.solution else None
        return Focus(range(start.step, self.step), scale, later)


def _shared_tail(market: Market, start: Start, like: SolutionAt | None) -> _Tail:
    """The last steps, as far back as the two markets are the same."""
    step = market.steps
    if like is None or any(
        getattr(market, name) != getattr(like.market, name)
        for name in ("steps", "steps_per_period", "risk_aversion", "discount_rate")
    ):
        return _Tail(step)
    if (market.certificate_life == 1) != (like.market.certificate_life == 1):
        return _Tail(step)
    ours = schedule_of(market)
    theirs = schedule_of(like.market)
    costs = theirs.terms[0].costs
    if [curve.pieces for curve in costs] != [curve.pieces for curve in ours.terms[0].costs]:
        return _Tail(step)
    earliest = max(start.step, like.start.step) + 1
    while (
        step > earliest
        and ours.terms[step - 1]._replace(costs=costs) == theirs.terms[step - 1]
        and ours.cap[step - 1] == theirs.cap[step - 1]
    ):
        step -= 1
    return _Tail(step, like, like.grid_error) if step < market.steps else _Tail(step)


def _settled_tail(solution: SolutionAt, gaps: np.ndarray, tail: _Tail, allowed: float) -> _Tail:
    """The later years whose error is small enough already. Finer passes leave them as they are."""
    first = solution.start.step
    year = solution.market.steps_per_period
    for step in range((first // year + 1) * year, tail.step, year):
        error = tail.error + float(gaps[step - first :].max())
        if error <= allowed:
            return _Tail(step, solution, error)
    return tail


def _reach(market: Market, banks: np.ndarray) -> Scale:
    """The banks at which to be accurate: these, and room for other prices and other plans."""
    schedule = schedule_of(market)
    size = firm_sizes(market).max()
    delivered = np.abs(schedule.deliveries).max()
    # A firm that minds risk plans for a year's noise that is tilted against it.
    variance = schedule.left_in_period(schedule.surprise_sd**2).max()
    tilt = market.risk_aversion * schedule.penalty.max() * variance
    highest = np.abs(banks).max() + delivered + _ROOM_ABOVE * size
    lowest = min(banks.min(), 0.0) - delivered - tilt - _ROOM_BELOW * size
    return Scale(value=np.inf, bank=float(highest), floor=float(lowest))


class _Paths:
    """The states that a solution's plan visits, at which another grid is compared with it."""

    def __init__(self, coarse: SolutionAt) -> None:
        self._coarse = coarse
        step, bank, price = coarse.start
        policy = coarse._rates  # as a plain function, it ignores expiry as the values do
        moves = rollout(coarse.market, policy, _PATHS, 0, step, bank=bank, price=price)
        self._states = [(move.step, move.bank, move.price) for move in moves]
        self.banks = np.array([banks for _, banks, _ in self._states])

    def gaps(self, fine: SolutionAt) -> np.ndarray:
        """By step, the error that the two values' mean distance shows, in the first's dollars.

        The gap at the first state alone can vanish by chance, when later errors cancel. The largest
        of these does not. It is about the coarse error, and so above the fine one.
        """
        gaps = [
            np.abs(fine.value(*state) - self._coarse.value(*state)).mean() for state in self._states
        ]
        discount = schedule_of(fine.market).discount[fine.start.step :]
        return _SAFETY * np.array(gaps) * discount / discount[0]

    def order_gain(self, fine: SolutionAt) -> float:
        """The dollars that the fine rates gain over the coarse ones, at the first state."""
        step = fine.start.step
        bank = np.array([float(fine.start.bank)])
        price = np.array([float(fine.start.price)])
        generation, trading = self._coarse._rates(step, bank, price)
        cost = np.empty((1, 1))
        action_costs(fine.stages[step], bank, price, generation[None], trading[None], cost)
        return float(cost[0, 0] - fine._decide(step, bank, price)[COST, 0])
