"""Solving a market to a stated accuracy, or saying why that cannot be done."""

import math
import warnings
from contextlib import suppress

from oracle.dp.risk import AversionError
from oracle.dp.table_store import BYTES_PER_NODE, MEMORY_LIMIT, Memory
from oracle.dp.threads import ThreadPool
from oracle.dp.tolerance import AccuracyError, default_tolerance
from oracle.dp.work import OverBudgetError, Work, default_budget
from oracle.refine.passes import ERROR_ORDER, Passes, Progress
from oracle.refine.whole_market import LEAST_RESOLUTION, ExpiryError, Refinement, expiry_message
from oracle.solution import Solution
from srec_gym.errors import require_positive
from srec_gym.formatting import significant
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import TaskLike, as_task, posed, scaling_of

__all__ = ["Progress", "solve"]

_PATIENCE = 10  # times the default budget, for a caller who asks for more than the default accuracy

# One pass is enough for a market with at least so many steps and so much noise.
_SMOOTH_STEPS = 30  # in a period
_SMOOTH_NOISE = 0.007  # a period's s.d., over the range that the bank or the price can cover

# An estimate of the nodes of a smooth market's largest table: a factor, and a power of each size.
_NODES_FACTOR = 3_000
_STEPS_POWER = 0.3
_FIRST_STEPS = 50  # of a period; these add nodes faster, by a further power
_FIRST_STEPS_POWER = 0.2
_PERIODS_POWER = 0.6
_ROOM_TO_REFINE = 0.85  # of the resolution that would just fit in memory


def solve(
    market: TaskLike = None,
    tolerance: float | None = None,
    *,
    resolution: float = 1.0,
    memory_limit: float = MEMORY_LIMIT,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve a market's Bellman equation, on a grid that adapts to it.

    Args:
        market: a `Market`, a dict of its fields, an env id or a TOML path. For another task,
            such as hidden weather, it solves the market that the task reduces to.
        tolerance: refine until `Solution.error` is at most this many dollars. Without it the
            grid meets `default_tolerance(market)`, or warns with the error that it could reach.
        resolution: scales the number of knots on each axis, before any refinement.
        memory_limit: bytes that the solution may take.
        budget: the work that it may take, in solves of the default market. By default it is 50,
            or half the market's steps if that is more, and larger for a finer grid than the
            default. Past it, you get the best solution so far, with a warning.
        threads: by default, one per core. Later work with the solution keeps to both limits.
        progress: called with the steps solved and their total. A pass on a coarser or a finer
            grid counts for fewer or more, so the total grows if another pass is needed.

    Raises:
        AccuracyError: if the tolerance is out of reach: in the memory, in the budget, for the
            value's kinks, or because certificates expire. With a tolerance that is looser than
            the default, only expiry can refuse a market that the default would solve.

    Returns:
        A `Solution`.

    >>> best = solve({"steps_per_period": 2}, tolerance=0.1)
    >>> best.error <= 0.1
    True
    """
    task = as_task(market)
    market = posed(task).one_market("solve")
    resolution = require_positive("resolution", resolution)
    memory = Memory(require_positive("memory_limit", memory_limit), market.steps)
    usual = default_tolerance(market) / resolution**ERROR_ORDER
    target = usual if tolerance is None else require_positive("tolerance", tolerance)
    if budget is None:
        fineness = max(default_tolerance(market) / target, 1.0)
        budget = default_budget(market) * fineness
        if tolerance is not None and tolerance <= usual:
            budget *= _PATIENCE
    budget = require_positive("budget", budget)

    with ThreadPool(threads) as pool:

        def passes_for(unit: float) -> Passes:
            _require_memory(market, unit, memory)
            return Passes(market, unit, memory, Work(budget), pool, progress)

        solution = None
        if tolerance is not None:
            finer = (default_tolerance(market) / target) ** (1 / ERROR_ORDER)
            unit = resolution * max(LEAST_RESOLUTION, finer)
            passes = passes_for(unit)
            try:
                solution = Refinement(passes).to(unit, target, with_expiry=True)
            except AccuracyError as refusal:
                # The default's grids are other ones, and it settles for the best in reach.
                if target <= usual or isinstance(refusal, ExpiryError | AversionError):
                    raise
        if solution is None:
            solution = _best_in_reach(passes_for(resolution), resolution, usual)
            solution.warn_if_short_of(target)
            if solution.expiry_width > target:
                warnings.warn(expiry_message(solution), stacklevel=2)
    solution.task = task
    return solution


def _best_in_reach(passes: Passes, resolution: float, tolerance: float) -> Solution:
    """The error of a smooth market need not be measured, so one pass will do for it."""
    if _smooth(passes.market):
        with suppress(OverBudgetError):
            solution = Solution(passes.market, *passes.run(resolution))
            if not solution.rough:
                return solution
            del solution
    return Refinement(passes).best_in_reach(resolution, tolerance)


def _smooth(market: Market) -> bool:
    """With quadratic costs, ample noise and many steps, the cells' own errors are enough."""
    schedule = schedule_of(market)
    costs = costs_of(market)
    highest_price = scaling_of(market).price_unit
    bank_range = sum(curve.max_rate(highest_price) for curve in costs) * market.period_length
    bank_noise = schedule.surprise_sd.min() / (bank_range or 1.0)
    price_noise = schedule.price_sd.min() / (2 * highest_price)
    noise = min(bank_noise, price_noise) * math.sqrt(market.steps_per_period)
    is_quadratic = all(curve.quadratic for curve in costs)
    return is_quadratic and noise > _SMOOTH_NOISE and market.steps_per_period >= _SMOOTH_STEPS


def _require_memory(market: Market, resolution: float, memory: Memory) -> None:
    """Refuse what would not fit even if the value had no sharp features."""
    steps = market.steps_per_period
    nodes = _NODES_FACTOR * min(steps, _FIRST_STEPS) ** _FIRST_STEPS_POWER * steps**_STEPS_POWER
    table = BYTES_PER_NODE * nodes * market.periods**_PERIODS_POWER * resolution**2
    if table <= memory.largest_table:
        return
    remedies = ["use fewer periods or steps_per_period"]
    fitting = _ROOM_TO_REFINE * resolution * math.sqrt(memory.largest_table / table)
    if fitting > LEAST_RESOLUTION:
        tolerance = default_tolerance(market) / fitting**ERROR_ORDER
        remedies.append(f"accept a tolerance of ${significant(tolerance)}")
    raise AccuracyError(
        f"solving {market.steps:,} steps would take about "
        f"{significant(memory.needed(table) / 1e9)} GB, above the limit of "
        f"{memory.limit / 1e9:g} GB: {', '.join(remedies)}, or raise the memory limit"
    )
