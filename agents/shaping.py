"""A reward with the same ranking of policies as profit, and far less noise.

    shaped = profit + Φ(next state) − Φ(state) − (c₁·ε + c₂·(ε² − 1) + c₃·Z + c₄·(Z² − 1))

Φ is zero at the end, so its terms sum to −Φ(start). The coefficients c are fixed before the
shocks ε and Z are drawn, so the last term has mean zero. Hence every policy's expected shaped
return is its expected profit less one constant.
"""

from typing import Any

import numpy as np

from agents.outlook import Outlook, Stretch
from srec_gym.dynamics import transition

_ROOT_3 = 3**0.5


def potential(outlook: Outlook, step: int, bank: Any, price: Any) -> Any:
    """Φ: the profit of the back-of-the-envelope plan, in dollars of time 0."""
    if step == outlook.market.steps:
        return 0.0 * bank
    current, later = outlook.current[step], outlook.later(step)
    view = outlook.view(step, bank, price)
    first = view.now.clip(0, current.penalty)
    discount = outlook.schedule.discount[step]
    if later is None:
        return discount * (first * bank + _stretch_profit(outlook, current, first, price)[0])
    second = outlook.worth(later.gap, later.years, price).clip(0, later.penalty)
    pooled = view.pooled.clip(0, later.penalty)
    first, second = np.maximum(first, pooled), np.minimum(second, pooled)
    profit, move, _ = _stretch_profit(outlook, current, first, price)
    later_profit, _, later_bought = _stretch_profit(outlook, later, second, price)
    later_discount = np.exp(-outlook.market.discount_rate * (current.years + later.years / 2))
    return discount * (
        first * bank + profit + later_discount * (later_profit - move * later_bought)
    )


def _stretch_profit(outlook: Outlook, stretch: Stretch, worth: Any, price: Any) -> Any:
    """The profit of acting on `worth`, with the gap charged at it; the price's move; purchases."""
    market = outlook.market
    extra, trading = worth / market.generation_cost, (worth - price) / market.trading_cost
    push = market.trade_impact * trading - market.generation_impact * (stretch.baseline + extra)
    move = ((stretch.drift + push) * stretch.years).clip(-price, stretch.penalty - price)
    bought = trading * stretch.years
    surplus = 0.5 * (extra * worth * stretch.years + bought * (worth - price - move))
    return surplus - worth * stretch.gap, move, bought


def shaped_reward(
    outlook: Outlook,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    generation: np.ndarray,
    trading: np.ndarray,
    shocks: np.ndarray,
) -> np.ndarray:
    """The shaped reward of one step, in dollars of time 0."""
    # The shocks drawn, then five fixed pairs that show how the outcome depends on them.
    probes = np.zeros((2, 6, len(bank)))
    probes[:, 0] = shocks
    probes[0, 2], probes[0, 3], probes[1, 4], probes[1, 5] = _ROOT_3, -_ROOT_3, _ROOT_3, -_ROOT_3
    moved = transition(outlook.schedule.terms[step], bank, price, generation, trading, *probes)
    outcomes = moved.profit + potential(outlook, step + 1, moved.bank, moved.price)
    drawn, calm, ups, downs = outcomes[0], outcomes[1], outcomes[2::2], outcomes[3::2]
    luck = (ups - downs) / (2 * _ROOT_3) * shocks + (ups + downs - 2 * calm) / 6 * (shocks**2 - 1)
    return drawn - luck.sum(axis=0) - potential(outlook, step, bank, price)
