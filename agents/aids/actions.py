"""How a learner's two outputs in [−1, 1] become rates."""

from typing import Any

from agents.aids.nominal_plan import NominalPlan, ShadowPrices

# Shares of the largest penalty.
_SHIFT = 0.1
_SWAP = 0.05


def raw_actions(
    plan: NominalPlan, step: int, price: Any, nominal: ShadowPrices, action: Any
) -> Any:
    """The env's own action: linear between the limits."""
    return plan.scaling.rates(action[..., 0], action[..., 1])


def pace_actions(
    plan: NominalPlan, step: int, price: Any, nominal: ShadowPrices, action: Any
) -> Any:
    """Correct the steady pace that just meets the deadlines.

    The first output shifts the shadow price that sets both rates; its range widens near a deadline,
    where the noise calls for a buffer. A shadow price below zero stands for spare SRECs, up to half
    of which go on idling this step. The second output swaps generating for buying, where the firm
    can do both.
    """
    supply, unit = plan.supply, plan.scaling.price_unit
    at_least, at_most = plan.backend.ops
    shift = action[..., 0] * (_SHIFT * unit + 2 * plan.shadow_price_sd(step))
    swap = action[..., 1] * (_SWAP * unit * supply.slope / 2 * supply.can_swap)
    shadow = at_most(nominal.now + shift, supply.linearised(plan.current(step).penalty, price))
    if (later := plan.later(step)) and plan.market.certificate_life != 1:
        banking = nominal.pooled + action[..., 0] * (_SHIFT * unit)
        shadow = at_least(shadow, at_most(banking, supply.linearised(later.penalty, price)))
    useful = at_least(shadow, supply.linearised(0.0, price))
    baseline = plan.baseline(step)
    idle = (useful - shadow) * (supply.slope * (int(plan.schedule.steps_left[step]) - 1) / 2)
    extra, trading = supply.rates(useful, price)
    generation, trading = at_least(extra + baseline - idle - swap, 0.0), trading + swap
    limits = plan.scaling
    trading = at_most(at_least(trading, -limits.max_trading), limits.max_trading)
    return at_most(generation, limits.max_generation), trading
