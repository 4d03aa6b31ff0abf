"""The work of `advise`: solve, and advise."""

from experiments.analyst.advise.advice import advise
from experiments.analyst.advise.miss_limit import Limit
from experiments.analyst.advise.result import AdviceResult
from experiments.analyst.planning.forecast import Sample
from experiments.analyst.planning.position import Position
from experiments.analyst.result import Heading
from experiments.analyst.solving import Solver
from srec_gym.simulation import require_room


def advise_firm(
    position: Position,
    heading: Heading,
    *,
    lot: int,
    limit: Limit | None,
    tolerance: float | None,
    sample: Sample,
) -> AdviceResult:
    require_room(position.market, sample.paths, position.state.step)
    advice = advise(position, Solver(tolerance), lot=lot, limit=limit, sample=sample)
    return AdviceResult(advice, heading)
