"""Solving a market to a stated accuracy, or saying why that cannot be done."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from oracle.dp.error_estimate import COARSER, KINKED_ORDER, NEAREST, SMOOTH_ORDER, Richardson
from oracle.dp.induction import MAX_NODES, backward_induction
from oracle.dp.table_store import BYTES_PER_NODE, MEMORY_LIMIT, Memory
from oracle.dp.threads import ThreadPool
from oracle.dp.tolerance import AccuracyError, default_tolerance
from oracle.solution import Solution
from srec_gym.envs.scaling import scaling_of
from srec_gym.errors import require_positive
from srec_gym.formatting import significant
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import TaskLike, as_task, posed

Progress = Callable[[int, int], None]

_LEAST_RESOLUTION = 0.3
_FALLBACK = 1_000  # times the default tolerance, or 0.15% of the summed P·R
_MARGIN = 0.4  # of the target, for a pass to try for: a near miss costs a whole pass more
_LARGEST_FACTORS = 1.15 / COARSER, 1.3, 2.0, 2.5  # from each pass's resolution to the next's
_MAX_REFINEMENTS = len(_LARGEST_FACTORS)


class _KinkError(AccuracyError):
    """The value's kinks stand in the way, and not a limit that the caller could raise."""


def solve(
    market: TaskLike = None,
    tolerance: float | None = None,
    *,
    resolution: float = 1.0,
    memory_limit: float = MEMORY_LIMIT,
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
        threads: by default, one per core. Later work with the solution keeps to both limits.
        progress: called with the steps solved and their total. A pass on a coarser or a finer
            grid counts for fewer or more, so the total grows if another pass is needed.

    Raises:
        AccuracyError: if the tolerance is out of reach: in the memory, for the value's kinks, or
            because certificates expire.
    """
    task = as_task(market)
    market = posed(task).one_market("solve")
    resolution = require_positive("resolution", resolution)
    memory = Memory(require_positive("memory_limit", memory_limit), market.steps)
    if tolerance is None:
        target = default_tolerance(market) / resolution**4
    else:
        target = require_positive("tolerance", tolerance)
        resolution *= max(_LEAST_RESOLUTION, (default_tolerance(market) / target) ** 0.25)
    _require_memory(market, resolution, memory)

    with ThreadPool(threads) as pool:
        passes = _Passes(market, resolution, memory, pool, progress)
        if tolerance is not None:
            solution = _refined(passes, resolution, target, with_expiry=True)
        else:
            solution = _in_one_pass(passes, resolution) or _best_in_reach(
                passes, resolution, target
            )
    if tolerance is None and solution.expiry_width > target:
        warnings.warn(_expiry_bounds(solution), stacklevel=2)
    solution.task = task
    return solution


def _in_one_pass(passes: "_Passes", resolution: float) -> Solution | None:
    """The solution, if the market is smooth enough that its error need not be measured."""
    if not _smooth(passes.market):
        return None
    solution = passes.run(resolution)
    return None if solution.rough else solution


def _best_in_reach(passes: "_Passes", resolution: float, tolerance: float) -> Solution:
    """Meet the default tolerance. No one asked for it, so the finest grid in reach will also do."""
    try:
        return _refined(passes, resolution, tolerance)
    except _KinkError as refusal:
        finest = max(passes.finest, resolution * _LEAST_RESOLUTION)
        passes.planned = min(finest, resolution)
        try:
            solution = _refined(passes, finest, _FALLBACK * tolerance, order=KINKED_ORDER)
        except AccuracyError:
            raise refusal from None
    solution.warn_if_short_of(tolerance)
    return solution


def _expiry_bounds(solution: Solution) -> str:
    most, least = (significant(solution.optimum - bound) for bound in solution.expiry_bounds)
    return (
        "certificates expire before this firm would use or sell them, so its optimum lies below "
        f"the value given, by at least ${least} and up to ${most}"
    )


def _smooth(market: Market) -> bool:
    """With quadratic costs, ample noise and many steps, the cells' own errors are enough."""
    schedule, costs, price = schedule_of(market), costs_of(market), scaling_of(market).price_unit
    flexibility = sum(curve.max_rate(price) for curve in costs) * market.period_length
    bank_sd, price_sd = np.hypot(schedule.bank_sd, schedule.requirement_sd), schedule.price_sd
    noise = min(bank_sd.min() / (flexibility or 1.0), price_sd.min() / price / 2)
    ample = noise * math.sqrt(market.steps_per_period) > 0.007
    return ample and market.steps_per_period >= 30 and all(curve.quadratic for curve in costs)


class _Passes:
    """Solves one market at one resolution after another, and reports on the whole."""

    def __init__(
        self,
        market: Market,
        unit: float,
        memory: Memory,
        pool: ThreadPool,
        progress: Progress | None,
    ) -> None:
        self.market, self.memory = market, memory
        self._unit, self._pool, self._progress = unit, pool, progress
        self._done = 0.0
        # Where one step can swing the price many times over, more nodes only delay the refusal.
        self.max_nodes = MAX_NODES * max(unit, 1.0) ** 2 / max(_price_swings(market) / 4, 1.0) ** 3
        self.planned = unit  # the resolution that may take that many
        self.finest = 0.0  # of the passes that ran to their end

    def run(self, resolution: float, *planned: float) -> Solution:
        weight, *later = ((r / self._unit) ** 2 for r in (resolution, *planned))
        total = round(self._done + self.market.steps * (weight + sum(later)))
        # One crowded step may be a deadline's alone, but not where the firm can pump the price.
        crowded = int(_price_swings(self.market) > 1)

        def on_step(out_of_nodes: bool) -> None:
            nonlocal crowded
            self._done, crowded = self._done + weight, crowded + out_of_nodes
            if crowded > 1:
                tolerance = default_tolerance(self.market) / self._unit**4
                raise _kink_error(
                    self.market,
                    f"a tolerance of ${significant(tolerance)} needs more than "
                    f"{self.max_nodes:,.0f} nodes in a step",
                )
            if self._progress is not None:
                self._progress(min(round(self._done), total), total)

        found = backward_induction(
            self.market,
            resolution,
            self.memory.limit,
            self._pool,
            on_step,
            self.max_nodes / self.planned**2,
        )
        self.finest = max(self.finest, resolution)
        return Solution(self.market, *found)


def _refined(
    passes: _Passes,
    least: float,
    tolerance: float,
    *,
    with_expiry: bool = False,
    order: float = SMOOTH_ORDER,
) -> Solution:
    """Two quick, coarse passes show how fine a grid the target needs, or that none will do."""
    richardson = Richardson(passes.run(least * COARSER**2, least * COARSER, least))
    plan = [least * COARSER, least]
    for refinement in range(_MAX_REFINEMENTS + 1):
        solution = passes.run(*plan)
        richardson.add(solution)
        estimate = richardson.estimate(order)
        target = tolerance - (solution.expiry_width if with_expiry else 0.0)
        if target <= 0:  # no grid narrows that
            raise AccuracyError(
                f"{_expiry_bounds(solution)}, which is more than the tolerance of "
                f"${significant(tolerance)}. Accept one of "
                f"${significant(1.2 * solution.expiry_width + estimate.error)}, or give none"
            )
        if refinement and estimate.error <= target:
            solution.grid_error = estimate.error
            return solution
        # Refuse only what would be out of reach even if errors fell fast from here on.
        least_factor = max(estimate.refinement_for(target, 2 if refinement else 4), 1.0)
        nodes = max(grid.nodes for grid in solution.stages.grids)
        out_of_memory = nodes * least_factor**2 * BYTES_PER_NODE > passes.memory.largest_table
        if out_of_memory or refinement == _MAX_REFINEMENTS:
            break
        if nodes * least_factor**2 > 2 * passes.max_nodes:
            break
        # Coarse passes tend to overstate the error, and a pass can cost the fourth power.
        finer = max(estimate.refinement_for(_MARGIN * target, 3.5), 1 / NEAREST)
        plan = [max(solution.resolution * min(finer, _LARGEST_FACTORS[refinement]), least)]
        del solution
    symptom = (
        f"the error is still about ${significant(estimate.error)}, above the tolerance of "
        f"${significant(tolerance)}"
    )
    in_reach = 1.5 * estimate.error + tolerance - target
    alternative = f", or accept a tolerance of ${significant(in_reach)}"
    if out_of_memory:
        raise AccuracyError(
            f"{symptom}. A finer grid would not fit in memory: raise the limit{alternative}"
        )
    raise _kink_error(passes.market, symptom, alternative)


def _price_swings(market: Market) -> float:
    """How many times over one step's trades can move the price through its whole range."""
    terms, price = schedule_of(market).terms[0], scaling_of(market).price_unit
    return float(market.trade_impact * terms.costs.trading.max_rate(price) * terms.dt / price)


def _kink_error(market: Market, symptom: str, alternative: str = "") -> AccuracyError:
    """Say why the value has kinks that the grid cannot follow, and what to do."""
    if _price_swings(market) > 1:
        return _KinkError(
            f"{symptom}. With trade_impact at {market.trade_impact:g} and trading so cheap, one "
            "step's trades can drive the price from end to end, and it pays to: lower "
            f"trade_impact{alternative}",
            field="trade_impact",
        )
    advice = (
        f"{symptom}. The value has sharp kinks, as when little noise meets strong impact or a "
        "rising penalty: add noise"
    )
    if market.risk_aversion:
        return _KinkError(f"{advice}, or lower risk_aversion{alternative}", field="risk_aversion")
    return _KinkError(advice + alternative)


def _require_memory(market: Market, resolution: float, memory: Memory) -> None:
    """Refuse what would not fit even if the value had no sharp features."""
    nodes = 3_000 * min(market.steps_per_period, 50) ** 0.2 * market.steps_per_period**0.3
    table = BYTES_PER_NODE * nodes * market.periods**0.6 * resolution**2
    if table <= memory.largest_table:
        return
    fitting = 0.85 * resolution * math.sqrt(memory.largest_table / table)  # room to refine once
    looser = f"accept a tolerance of ${significant(default_tolerance(market) / fitting**4)}, "
    raise AccuracyError(
        f"solving {market.steps:,} steps would take about "
        f"{significant(memory.needed(table) / 1e9)} GB, above the limit of "
        f"{memory.limit / 1e9:g} GB: use fewer periods or steps_per_period, "
        f"{looser if fitting > _LEAST_RESOLUTION else ''}or raise the memory limit"
    )
