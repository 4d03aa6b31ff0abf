"""A reward with the same ranking of policies as profit, and far less noise.

    shaped = profit + Φ(next state) − Φ(state) − (c₁·ε + c₂·(ε² − 1) + c₃·Z + c₄·(Z² − 1))

Φ is zero at the end, so its terms sum to −Φ(start). The coefficients c are fixed before the
shocks ε and Z are drawn, so the last term has mean zero. A third shock gets two more like them.
Hence every policy's expected shaped return is its expected profit less one constant.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.aids.nominal_plan import Outlook, Stretch
from srec_gym.dynamics import transition
from srec_gym.model.costs import ARRAYS, costs_of
from srec_gym.model.ledger import Ledger

_ROOT_3 = 3**0.5


def potential(outlook: Outlook, step: int, bank: Any, price: Any) -> Any:
    """Φ: the profit of the back-of-the-envelope plan, in dollars of time 0."""
    if step == outlook.market.steps:
        return 0.0 * bank
    current, later = outlook.current[step], outlook.later(step)
    view, discount = outlook.view(step, bank, price), outlook.schedule.discount[step]
    floor, cap = outlook.levels.at(0.0, price), outlook.levels.at(current.penalty, price)
    first = view.now.clip(floor, cap)
    if later is None:
        return discount * _stretch(outlook, current, first, bank, price).profit
    ceiling = outlook.levels.at(later.penalty, price)
    second = outlook.worth(later.gap, later.years, price).clip(floor, ceiling)
    banking = outlook.market.certificate_life != 1
    if banking:
        pooled = view.pooled.clip(floor, ceiling)
        first, second = np.maximum(first, pooled), np.minimum(second, pooled)
    now = _stretch(outlook, current, first, bank, price)
    then = _stretch(outlook, later, second, banking * now.carried, price, now.move)
    later_discount = np.exp(-outlook.market.discount_rate * (current.years + later.years / 2))
    # The level prices what this deadline leaves: SRECs missing, and those banked, undiscounted.
    missing = np.maximum(first - cap, 0.0) * now.missing
    banked = banking * (1 - later_discount) * first.clip(0, later.penalty) * now.carried
    return discount * (now.profit - missing + banked + later_discount * then.profit)


class _Outcome(NamedTuple):
    profit: Any
    missing: Any  # SRECs, at the deadline
    carried: Any  # SRECs left after the deadline
    move: Any  # of the price


def _stretch(
    outlook: Outlook, stretch: Stretch, level: Any, bank: Any, price: Any, moved: Any = 0.0
) -> _Outcome:
    """Hold a level through a stretch, at whose start the price has `moved` from today's."""
    market, (generating, trades) = outlook.market, costs_of(outlook.market)
    extra, trading = outlook.levels.rates(level, price)
    push = market.trade_impact * trading - market.generation_impact * (stretch.baseline + extra)
    move = (stretch.drift + push) * stretch.years
    if market.price_reversion:
        pull = -np.expm1(-market.price_reversion * stretch.years)
        move = move + pull * (stretch.long_run_price - price - moved - move)
    move = move.clip(-price, stretch.penalty - price)
    cost = generating.cost(extra, price) + trades.cost(trading, price)
    cost = cost + trading * (price + moved + 0.5 * move)
    surplus = bank + (extra + trading) * stretch.years - stretch.gap
    missing = np.maximum(-surplus, 0.0)
    profit = -stretch.penalty * missing - cost * stretch.years
    return _Outcome(profit, missing, surplus + missing, move)


def shaped_reward(
    outlook: Outlook,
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
    terms, rates = outlook.schedule.terms[step], (generation, trading)
    moved = transition(terms, bank, price, *rates, probes[0], probes[1], ARRAYS, probes[-1], ledger)
    outcomes = moved.profit + potential(outlook, step + 1, moved.bank, moved.price)
    drawn, calm, ups, downs = outcomes[0], outcomes[1], outcomes[2::2], outcomes[3::2]
    luck = (ups - downs) / (2 * _ROOT_3) * shocks + (ups + downs - 2 * calm) / 6 * (shocks**2 - 1)
    return drawn - luck.sum(axis=0) - potential(outlook, step, bank, price)
