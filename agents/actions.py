"""How a learner's two outputs in [−1, 1] become rates."""

from typing import Any

from agents.outlook import Outlook, View
from srec_gym.scaling import scaling_of

# Shares of the largest penalty.
_SHIFT = 0.1
_TILT = 0.05


def plain_actions(outlook: Outlook, step: int, price: Any, view: View, action: Any) -> Any:
    """The plain env's action: linear between the limits."""
    return scaling_of(outlook.market).rates(action[..., 0], action[..., 1])


def pace_actions(outlook: Outlook, step: int, price: Any, view: View, action: Any) -> Any:
    """Correct the steady pace that just meets the deadlines.

    The first output shifts the value λ put on an SREC, which sets g = h + λ/ζ and
    Γ = (λ − S)/γ; its range widens near a deadline, where the noise calls for a buffer. A λ below
    0 stands for spare SRECs, up to half of which go on idling this step. The second output
    swaps generating for buying.
    """
    market, unit = outlook.market, outlook.price_unit
    at_least, at_most = outlook.backend.ops
    shift = action[..., 0] * (_SHIFT * unit + 2 * outlook.doubt[step])
    tilt = action[..., 1] * (_TILT * unit * outlook.supply / 2)
    worth = at_most(view.now + shift, outlook.current[step].penalty)
    if later := outlook.later(step):
        worth = at_least(
            worth, at_most(view.pooled + action[..., 0] * (_SHIFT * unit), later.penalty)
        )
    positive = at_least(worth, 0.0)
    baseline = float(outlook.schedule.baseline[step])
    idle = (positive - worth) * (outlook.supply * (int(outlook.schedule.steps_left[step]) - 1) / 2)
    generation = at_least(positive / market.generation_cost + baseline - idle - tilt, 0.0)
    trading = (positive - price) / market.trading_cost + tilt
    limits = scaling_of(market)
    trading = at_most(at_least(trading, -limits.max_trading), limits.max_trading)
    return at_most(generation, limits.max_generation), trading
