"""A reward with the same ranking of policies as profit, and far less noise.

    shaped = profit + Φ(next state) − Φ(state) − (c₁·ε + c₂·(ε² − 1) + c₃·Z + c₄·(Z² − 1))

Φ is zero at the end, so its terms sum to −Φ(start). The coefficients c are fixed before the
shocks ε and Z are drawn, so the last term has mean zero. A third shock gets two more like them.
Hence every policy's expected shaped return is its expected profit less one constant.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.aids.nominal_plan import Interval, NominalPlan
from srec_gym.dynamics import transition
from srec_gym.model.costs import ARRAYS, costs_of
from srec_gym.model.ledger import Ledger

_ROOT_3 = 3**0.5


def potential(plan: NominalPlan, step: int, bank: Any, price: Any) -> Any:
    """Φ: the profit of the nominal plan, in dollars of time 0."""
    if step == plan.market.steps:
        return 0.0 * bank
    current, later = plan.current(step), plan.later(step)
    nominal, discount = plan.shadow_prices(step, bank, price), plan.schedule.discount[step]
    floor, cap = plan.supply.linearised(0.0, price), plan.supply.linearised(current.penalty, price)
    first = nominal.now.clip(floor, cap)
    if later is None:
        return discount * _hold(plan, current, first, bank, price).profit
    ceiling = plan.supply.linearised(later.penalty, price)
    second = plan.shadow_price(later.gap, later.years, price).clip(floor, ceiling)
    banking = plan.market.certificate_life != 1
    if banking:
        pooled = nominal.pooled.clip(floor, ceiling)
        first, second = np.maximum(first, pooled), np.minimum(second, pooled)
    now = _hold(plan, current, first, bank, price)
    then = _hold(plan, later, second, banking * now.carried, price, now.move)
    later_discount = np.exp(-plan.market.discount_rate * (current.years + later.years / 2))
    # The shadow price values what this deadline leaves: SRECs missing, and those banked.
    missing = np.maximum(first - cap, 0.0) * now.missing
    banked = banking * (1 - later_discount) * first.clip(0, later.penalty) * now.carried
    return discount * (now.profit - missing + banked + later_discount * then.profit)


class _Outcome(NamedTuple):
    profit: Any
    missing: Any  # SRECs, at the deadline
    carried: Any  # SRECs left after the deadline
    move: Any  # of the price


def _hold(
    plan: NominalPlan, interval: Interval, shadow: Any, bank: Any, price: Any, moved: Any = 0.0
) -> _Outcome:
    """Hold a shadow price through an interval that starts with the price `moved` from today's."""
    market, (generating, trades) = plan.market, costs_of(plan.market)
    extra, trading = plan.supply.rates(shadow, price)
    push = market.trade_impact * trading - market.generation_impact * (interval.baseline + extra)
    move = (interval.drift + push) * interval.years
    if market.price_reversion:
        pull = -np.expm1(-market.price_reversion * interval.years)
        move = move + pull * (interval.long_run_price - price - moved - move)
    move = move.clip(-price, interval.price_cap - price)
    cost = generating.cost(extra, price) + trades.cost(trading, price)
    cost = cost + trading * (price + moved + 0.5 * move)
    surplus = bank + (extra + trading) * interval.years - interval.gap
    missing = np.maximum(-surplus, 0.0)
    profit = -interval.penalty * missing - cost * interval.years
    return _Outcome(profit, missing, surplus + missing, move)


def shaped_reward(
    plan: NominalPlan,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    generation: np.ndarray,
    trading: np.ndarray,
    shocks: np.ndarray,
    ledger: Ledger = (),
) -> np.ndarray:
    """The shaped reward of one step, in dollars of time 0."""
    # The shocks drawn; none; and each alone, up and down, to show how the outcome depends on it.
    probes = np.zeros((len(shocks), 2 + 2 * len(shocks), len(bank)))
    probes[:, 0] = shocks
    for row, probe in enumerate(probes, 1):
        probe[2 * row], probe[2 * row + 1] = _ROOT_3, -_ROOT_3
    terms, rates = plan.schedule.terms[step], (generation, trading)
    moved = transition(terms, bank, price, *rates, probes[0], probes[1], ARRAYS, probes[-1], ledger)
    outcomes = moved.profit + potential(plan, step + 1, moved.bank, moved.price)
    drawn, still, ups, downs = outcomes[0], outcomes[1], outcomes[2::2], outcomes[3::2]
    noise = (ups - downs) / (2 * _ROOT_3) * shocks + (ups + downs - 2 * still) / 6 * (shocks**2 - 1)
    return drawn - noise.sum(axis=0) - potential(plan, step, bank, price)
