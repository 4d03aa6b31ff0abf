"""One step's decision problem, in the form that the kernels take."""

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.kernels.curves import PIECE
from oracle.kernels.nonconvexity import (
    IMPACT_REGION,
    MAX_SPANS,
    SPAN,
    find_nonconvexity,
    widen_impact_regions,
)
from oracle.kernels.records import Control, Stage, Step, Surface
from srec_gym.model.costs import Costs, Curve, Piece
from srec_gym.model.schedule import Terms
from srec_gym.tasks.scaling import Scaling

Tables = tuple[np.ndarray, np.ndarray]

_CONVEX = np.array([(np.inf, -np.inf, np.inf, -np.inf, 0.0)], IMPACT_REGION)


def convex_stage(step: Step, curves: Tables, future: Surface) -> Stage:
    rows = len(future.price)
    spans, regions = np.zeros((rows, MAX_SPANS), SPAN), _CONVEX.repeat(rows - 1)
    return Stage(step, *curves, future, spans, regions, True)


def with_nonconvexity(stage: Stage, pool: ThreadPool) -> Stage:
    pool.run(find_nonconvexity, len(stage.future.price), len(stage.future.bank) / 20, stage)
    return stage._replace(convex=widen_impact_regions(stage, stage.impact_regions.copy()))


def nonconvex_share(stage: Stage) -> float:
    """The share of the prices at which impact makes Q non-convex."""
    if stage.convex:
        return 0.0
    regions = stage.impact_regions
    return np.count_nonzero(regions["first"] < regions["last"]) / len(regions)


def step_of(
    terms: Terms, scaling: Scaling, last: bool, kink_width: float, tolerance: float
) -> Step:
    # Generation up to the baseline is free, so it can only hurt through a later price.
    harmless = terms.generation_impact == 0 or last
    inverse_curvature = 0.0

    def control(curve: Curve, low: float, reach: float, span: float) -> Control:
        nonlocal inverse_curvature
        slope = min((piece.slope for piece in curve.pieces), default=0.0)
        regularisation = 1e-5 * tolerance / (terms.dt * span**2)
        inverse_curvature += 1 / (slope + regularisation) if curve.pieces else 0.0
        return Control(low, curve.high, reach, slope, regularisation)

    generating, trades = terms.costs
    most = min(scaling.max_generation - terms.baseline, generating.high)
    extra = control(generating, 0.0 if harmless else -terms.baseline, most, scaling.max_generation)
    trading = control(trades, trades.low, scaling.max_trading, scaling.max_trading)
    return Step(
        dt=terms.dt,
        baseline=terms.baseline,
        delivery=terms.delivery or 0.0,
        price_kept=1 - terms.pull,
        price_added=terms.pull * terms.long_run_price + terms.drift * terms.dt,
        generation_impact=terms.generation_impact,
        trade_impact=terms.trade_impact,
        extra=extra,
        trading=trading,
        short_sales=np.inf if terms.short_selling else 0.0,
        early_sales=np.inf if terms.sell_ahead else 0.0,
        inverse_curvature=max(inverse_curvature, 1e-100),
        free_inverse_curvature=1 / extra.regularisation,
        kink_width=kink_width,
        tolerance=tolerance,
    )


def curve_tables(costs: Costs) -> Tables:
    """The two curves as tables. Generation's starts with the free part, and trading's has S."""
    generating, trades = costs
    free, barred = Piece(-np.inf, 0.0, 0.0, 0.0, 0.0, 0.0), Piece(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    return (
        _table(generating, (free, *generating.pieces), 0.0),
        _table(trades, trades.pieces or (barred,), 1.0),
    )


def _table(curve: Curve, pieces: tuple[Piece, ...], price_share: float) -> np.ndarray:
    rows: list[list[float]] = []
    for low, high, near, level, share, slope in pieces:
        fixed = curve.cost(near, 0.0)
        by_price = curve.cost(near, 1.0) - fixed + price_share * near
        row = [low, high, near, level, share + price_share, slope, fixed, by_price]
        if rows and rows[-1][2:] == row[2:]:  # one line through rate 0: fewer pieces are faster
            rows[-1][1] = high
        else:
            rows.append(row)
    return np.array([tuple(row) for row in rows], PIECE)
