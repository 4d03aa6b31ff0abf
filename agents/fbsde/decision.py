"""The maximum principle at one step: the rates that the adjoints call for.

The adjoints p_b and p_S are fitted against the post-decision state: the bank and the price
that the rates lead to before the step's noise. So a decision is a root: the post-decision state
whose adjoints buy the very rates that reach it. Fitted against the state before the decision, they
would overshoot near a deadline.
"""

from typing import NamedTuple

import numpy as np

from agents.fbsde.regression import Fit, locate
from srec_gym.dynamics import allowed_rates, post_decision
from srec_gym.model.schedule import Terms

_BISECTIONS = 4  # within one cell of the fit
_FLOOR_BISECTIONS = 14  # over the whole range of shadow prices


class Decision(NamedTuple):
    generation: np.ndarray
    trading: np.ndarray
    post_state: np.ndarray  # (2, states): bank and price
    post_adjoints: np.ndarray  # (2, states): p_b and p_S
    shadow_price: np.ndarray  # p_b, plus the multiplier of any ban on short selling


def decide(terms: Terms, fit: Fit, bank: np.ndarray, price: np.ndarray) -> Decision:
    """Maximise the Hamiltonian, profit + p_b·(the bank's move) + p_S·(the price's move)."""
    post_price = post_decision(terms, bank, price, terms.baseline, 0.0)[1]
    for _ in range(_corrections(terms)):
        post_price = _decide_at(terms, fit, bank, price, post_price, 0).post_state[1]
    return _decide_at(terms, fit, bank, price, post_price, _BISECTIONS)


def state_adjoints(terms: Terms, fit: Fit, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
    """y_b and y_S: the Hamiltonian's slopes in the bank and the price, at its maximum."""
    decision = decide(terms, fit, bank, price)
    trading, trades = decision.trading, terms.costs.trading
    of_bank, of_price = decision.post_adjoints
    if terms.sell_ahead:
        held = decision.shadow_price
    else:  # one more SREC in hand can be sold at once
        sale = price + trades.marginal(trading, price)[0] - terms.trade_impact * of_price
        sold_out = trading * terms.dt <= -bank * (1 - 1e-9)
        held = np.where(sold_out, np.maximum(sale, of_bank), of_bank)
    outlay = trading + trades.cost(trading, 1.0) - trades.cost(trading, 0.0)  # per dollar of price
    return np.array(
        [np.where(bank >= 0, held, of_bank), (1 - terms.pull) * of_price - outlay * terms.dt]
    )


def _corrections(terms: Terms) -> int:
    """How often to redo the post-decision price: more where one step's rates move it far."""
    extra, trading = (curve.max_rate(terms.next_cap) for curve in terms.costs)
    push = terms.trade_impact * trading + terms.generation_impact * (terms.baseline + extra)
    return 0 if not push else 1 if push * terms.dt < 0.02 * terms.next_cap else 4


def _decide_at(
    terms: Terms,
    fit: Fit,
    bank: np.ndarray,
    price: np.ndarray,
    post_price: np.ndarray,
    bisections: int,
) -> Decision:
    ends = _bracket(terms, fit, bank, price, post_price)
    rates, adjoints = _cross(terms, bank, price, *ends, bisections)
    shadow_price = adjoints[0].copy()
    if terms.sell_ahead and not terms.short_selling:
        floor = np.minimum(bank, 0.0)
        cut = np.flatnonzero(bank + rates.sum(axis=0) * terms.dt < floor - 1e-9 * np.abs(bank))
        if len(cut):
            adjoints[:, cut] = fit(floor[cut], post_price[cut])
            eager = np.array([floor[cut], *adjoints[:, cut]])
            idle = eager.copy()  # at a shadow price that stops all selling
            first_sale = price[cut] + terms.costs.trading.marginal(0.0, price[cut])[0]
            idle[1] = first_sale - terms.trade_impact * idle[2] + 1e-6 * terms.next_cap
            rates[:, cut], (shadow_price[cut], _) = _cross(
                terms, bank[cut], price[cut], idle, eager, _FLOOR_BISECTIONS
            )
    generation, trading = allowed_rates(terms, bank, *rates)
    post_state = np.array(post_decision(terms, bank, price, generation, trading))
    return Decision(generation, trading, post_state, adjoints, shadow_price)


def _bracket(
    terms: Terms, fit: Fit, bank: np.ndarray, price: np.ndarray, post_price: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The knots on either side of the root, each as rows of (post-decision bank, p_b, p_S)."""
    column, across = locate(fit.price_knots, post_price)
    table = fit.values.reshape(2, -1)

    def knot(row: np.ndarray) -> np.ndarray:
        node = row * len(fit.price_knots) + column
        left, right = table.take(node, axis=1), table.take(node + 1, axis=1)
        return np.array([fit.bank_knots[row], *(left + across * (right - left))])

    last = len(fit.bank_knots) - 2
    row = np.zeros(len(bank), np.intp)
    for power in reversed(range(last.bit_length())):
        trial = np.minimum(row + 2**power, last)
        row += (trial - row) * (_response(terms, bank, price, knot(trial))[2] > 0)
    return knot(row), knot(row + 1)


def _cross(
    terms: Terms,
    bank: np.ndarray,
    price: np.ndarray,
    over: np.ndarray,
    under: np.ndarray,
    bisections: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The rates and adjoints at the root, between a guess overshot and one undershot.

    The last two guesses are blended, which also finds a rate inside a jump of the supply.
    """
    span = under - over
    for _ in range(bisections):
        span = span / 2
        over = over + span * (_response(terms, bank, price, over + span)[2] > 0)
    first, second = (np.array(_response(terms, bank, price, end)) for end in (over, over + span))
    surplus, deficit = np.maximum(first[2], 0.0), np.maximum(-second[2], 0.0)
    share = surplus / (surplus + deficit + 1e-300)
    return first[:2] + share * (second[:2] - first[:2]), over[1:] + share * span[1:]


def _response(
    terms: Terms, bank: np.ndarray, price: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two rates that a guess's adjoints buy, and by how much they overshoot its bank."""
    post_state, of_bank, of_price = guess
    of_generating = of_bank - terms.generation_impact * of_price
    extra = terms.costs.generation.rate(of_generating, price)
    trading = terms.costs.trading.rate(of_bank + terms.trade_impact * of_price - price, price)
    generation = (terms.baseline + extra) * (of_generating >= 0)
    if not terms.sell_ahead:
        generation, trading = allowed_rates(terms, bank, generation, trading)
    return generation, trading, bank + (generation + trading) * terms.dt - post_state
