"""How a learner's two outputs in [−1, 1] become rates."""

from typing import Any

from agents.aids.nominal_plan import Outlook, View
from srec_gym.envs.scaling import scaling_of

# Shares of the largest penalty.
_SHIFT = 0.1
_TILT = 0.05


def plain_actions(outlook: Outlook, step: int, price: Any, view: View, action: Any) -> Any:
    """The plain env's action: linear between the limits."""
    return scaling_of(outlook.market).rates(action[..., 0], action[..., 1])


def pace_actions(outlook: Outlook, step: int, price: Any, view: View, action: Any) -> Any:
    """Correct the steady pace that just meets the deadlines.

    The first output shifts the level that sets both rates (see `levels`); its range widens near a
    deadline, where the noise calls for a buffer. A level below that of a worthless SREC stands for
    spare ones, up to half of which go on idling this step. The second output swaps generating for
    buying, where the firm can do both.
    """
    levels, unit = outlook.levels, outlook.price_unit
    at_least, at_most = outlook.backend.ops
    shift = action[..., 0] * (_SHIFT * unit + 2 * outlook.doubt[step])
    tilt = action[..., 1] * (_TILT * unit * outlook.supply / 2 * levels.can_swap)
    level = at_most(view.now + shift, levels.at(outlook.current[step].penalty, price))
    if (later := outlook.later(step)) and outlook.market.certificate_life != 1:
        banking = view.pooled + action[..., 0] * (_SHIFT * unit)
        level = at_least(level, at_most(banking, levels.at(later.penalty, price)))
    useful = at_least(level, levels.at(0.0, price))
    baseline = float(outlook.schedule.baseline[step])
    idle = (useful - level) * (outlook.supply * (int(outlook.schedule.steps_left[step]) - 1) / 2)
    extra, trading = levels.rates(useful, price)
    generation, trading = at_least(extra + baseline - idle - tilt, 0.0), trading + tilt
    limits = scaling_of(outlook.market)
    trading = at_most(at_least(trading, -limits.max_trading), limits.max_trading)
    return at_most(generation, limits.max_generation), trading
