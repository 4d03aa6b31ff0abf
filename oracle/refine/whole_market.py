"""Refining a grid until its error meets a tolerance, or saying why that cannot be done."""

from contextlib import suppress

from oracle.dp.error_estimate import COARSER, KINKED_ORDER, NEAREST, SMOOTH_ORDER, Richardson
from oracle.dp.table_store import BYTES_PER_NODE
from oracle.dp.tolerance import AccuracyError
from oracle.dp.work import OverBudgetError
from oracle.refine.passes import ERROR_ORDER, KinkError, Passes, kink_error
from oracle.solution import Solution
from srec_gym.formatting import significant

LEAST_RESOLUTION = 0.3
_FALLBACK = 1_000  # times the default tolerance, or 0.15% of the summed P·R
_MARGIN = 0.4  # of the target, for a pass to try for: a near miss costs a whole pass more
_LARGEST_FACTORS = 1.15 / COARSER, 1.3, 2.0, 2.5  # from each pass's resolution to the next's
_MAX_REFINEMENTS = len(_LARGEST_FACTORS)
_SPARE_NODES = 2  # times the nodes allowed, which an estimate must pass before it refuses
# A tolerance that a refusal suggests has room to spare, so that it is met when it is tried.
_ROOM_FOR_ERROR = 1.5
_ROOM_FOR_EXPIRY = 1.2
_THRIFT = 0.95  # of the affordable resolution, since a pass that is cut short is wasted
_SPARE_SHARE = 0.1  # of the memory limit, for a solution that is held while a finer one is made


class ExpiryError(AccuracyError):
    """The bounds under expiry are wider than the tolerance, whatever the grid."""


class Refinement:
    """Refines the grid of `passes`, and keeps the best solution in case the budget runs out."""

    def __init__(self, passes: Passes) -> None:
        self._passes = passes
        self._best: Solution | None = None

    def best_in_reach(self, resolution: float, tolerance: float) -> Solution:
        """Meet the tolerance, or else come as near as the kinks and the budget allow."""
        passes = self._passes
        try:
            return self.to(resolution, tolerance)
        except OverBudgetError as refusal:
            failure: AccuracyError = refusal
        except KinkError as refusal:
            failure = refusal
            finest = max(passes.finest, resolution * LEAST_RESOLUTION)
            passes.planned = min(finest, resolution)
            passes.work.extend()
            try:
                return self.to(finest, _FALLBACK * tolerance, order=KINKED_ORDER)
            except OverBudgetError:
                pass
            except AccuracyError:
                raise refusal from None
        if self._best is None and isinstance(failure, OverBudgetError):
            passes.work.extend()
            with suppress(AccuracyError):
                coarse = resolution * LEAST_RESOLUTION
                return self.to(coarse, _FALLBACK * tolerance, order=KINKED_ORDER)
        if self._best is None or self._best.grid_error > _FALLBACK * tolerance:
            raise failure
        return self._best

    def to(
        self,
        least: float,
        tolerance: float,
        *,
        with_expiry: bool = False,
        order: float = SMOOTH_ORDER,
    ) -> Solution:
        """Meet the tolerance at a resolution of `least` or more, or raise `AccuracyError`."""
        try:
            return self._refined(least, tolerance, with_expiry, order)
        except OverBudgetError as refusal:
            advice = "raise the budget, or accept a larger tolerance"
            if self._best is not None:
                advice = (
                    "raise the budget, or accept a tolerance of "
                    f"${significant(_ROOM_FOR_ERROR * self._best.grid_error)}"
                )
            message = f"a tolerance of ${significant(tolerance)} {refusal}: {advice}"
            raise OverBudgetError(message) from None

    def _refined(self, least: float, tolerance: float, with_expiry: bool, order: float) -> Solution:
        """Two quick, coarse passes show how fine a grid the target needs, or that none will do."""
        passes = self._passes
        richardson = Richardson(self._solved(least * COARSER**2, least * COARSER, least))
        plan = [least * COARSER, least]
        for refinement in range(_MAX_REFINEMENTS + 1):
            solution = self._solved(*plan)
            richardson.add(solution)
            estimate = richardson.estimate(order)
            target = tolerance - (solution.expiry_width if with_expiry else 0.0)
            if target <= 0:  # no grid narrows that
                with_room = _ROOM_FOR_EXPIRY * solution.expiry_width + estimate.error
                raise ExpiryError(
                    f"{expiry_message(solution)}, which is more than the tolerance of "
                    f"${significant(tolerance)}. Accept one of "
                    f"${significant(with_room)}, or give none"
                )
            if refinement and estimate.error <= target:
                solution.grid_error = estimate.error
                return solution
            self._hold(solution, richardson.estimate(KINKED_ORDER).error)

            # Refuse only what would be out of reach even if errors fell fast from here on.
            fastest = KINKED_ORDER if refinement else ERROR_ORDER
            least_factor = max(estimate.refinement_for(target, fastest), 1.0)
            nodes = max(grid.nodes for grid in solution.stages.grids) * least_factor**2
            out_of_memory = nodes * BYTES_PER_NODE > passes.memory.largest_table
            if (
                out_of_memory
                or refinement == _MAX_REFINEMENTS
                or nodes > _SPARE_NODES * passes.max_nodes
            ):
                break
            # Coarse passes tend to overstate the error, and a pass can cost the fourth power.
            finer = max(estimate.refinement_for(_MARGIN * target, SMOOTH_ORDER), 1 / NEAREST)
            finer = max(min(finer, _LARGEST_FACTORS[refinement]), least / solution.resolution)
            plan = [max(solution.resolution * finer, least)]
            if (affordable := passes.affordable()) < plan[0]:
                if affordable < solution.resolution / NEAREST:
                    raise passes.work.exhausted()
                plan = [max(_THRIFT * affordable, solution.resolution / NEAREST)]
            del solution

        symptom = (
            f"the error is still about ${significant(estimate.error)}, above the tolerance of "
            f"${significant(tolerance)}"
        )
        in_reach = _ROOM_FOR_ERROR * estimate.error + tolerance - target
        alternative = f", or accept a tolerance of ${significant(in_reach)}"
        if out_of_memory:
            raise AccuracyError(
                f"{symptom}. A finer grid would not fit in memory: raise the limit{alternative}"
            )
        raise kink_error(passes.market, symptom, alternative)

    def _solved(self, resolution: float, *planned: float) -> Solution:
        return Solution(self._passes.market, *self._passes.run(resolution, *planned))

    def _hold(self, solution: Solution, error: float) -> None:
        size = sum(table.nbytes for table in solution.stages.tables.values())
        fits = size <= _SPARE_SHARE * self._passes.memory.limit
        if fits and (self._best is None or solution.resolution > self._best.resolution):
            solution.grid_error = error
            self._best = solution


def expiry_message(solution: Solution) -> str:
    """How far below its value the optimum of a solution lies, since certificates expire."""
    most, least = (significant(solution.optimum - bound) for bound in solution.expiry_bounds)
    return (
        "certificates expire before this firm would use or sell them, so its optimum lies below "
        f"the value given, by at least ${least} and up to ${most}"
    )
