"""The work of `appraise`: solve with and without the deal, and compare."""

from experiments.analyst.appraise.appraisal import appraise
from experiments.analyst.appraise.deals import Deal
from experiments.analyst.appraise.result import AppraisalResult
from experiments.analyst.planning.forecast import Sample
from experiments.analyst.planning.position import Position
from experiments.analyst.result import Heading
from experiments.analyst.solving import Solver
from srec_gym.simulation import require_room


def appraise_deal(
    position: Position, deal: Deal, heading: Heading, *, tolerance: float | None, sample: Sample
) -> AppraisalResult:
    require_room(position.market, sample.paths, position.state.step)
    appraisal = appraise(position, deal, Solver(tolerance), sample)
    return AppraisalResult(appraisal, heading)
