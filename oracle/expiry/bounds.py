"""Bounds on the optimum where certificates expire.

The value V without expiry is an upper bound, and any policy run under expiry is a lower one. That
policy's profit is V less the sum of its steps' losses and of the value that V puts on what lapses.
Both are zero on a path that expiry leaves alone, so the width has none of the profit's noise.
"""

import numpy as np
from numpy.typing import ArrayLike

from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from oracle.regret.losses import expiry_losses, step_losses
from srec_gym.envs.scaling import scaling_of
from srec_gym.errors import require_count
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import Move, rollout

_STANDARD_ERRORS = 3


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
    """How far the optimum under expiry can lie below the solution's value, in dollars of `step`.

    It is for the market's start, or the state given, and includes three standard errors.
    """
    market, schedule = solution.market, schedule_of(solution.market)
    if market.certificate_life == 1 or (vintages is None and not scaling_of(market).expiry_binds):
        return 0.0
    lost = np.zeros(require_count("paths", paths, least=2))
    start = {"bank": bank, "price": price, "vintages": vintages}
    with ThreadPool(1) as pool:
        for move in rollout(market, solution, paths, seed, step, **start):
            if schedule.period[move.step] == market.periods - 1:
                break
            losses = _deviation_losses(solution, move, pool)
            losses += expiry_losses(solution, move.step, move.result)
            lost += losses * (schedule.discount[move.step] / schedule.discount[step])
    return float(lost.mean() + _STANDARD_ERRORS * lost.std(ddof=1) / paths**0.5)


def _deviation_losses(solution: ValueFunction, move: Move, pool: ThreadPool) -> np.ndarray:
    """The step's losses, which are exactly zero where it kept to the solution's own rates."""
    taken = np.array([move.result.generation, move.result.trading])
    own = solution._rates(move.step, move.bank, move.price)
    lost, changed = np.zeros(len(move.bank)), ~np.isclose(taken, own, 1e-9, 1e-9).all(axis=0)
    if changed.any():
        bank, price, generation, trading = (x[changed] for x in (move.bank, move.price, *taken))
        lost[changed] = step_losses(solution, move.step, bank, price, generation, trading, pool)[0]
    return lost
