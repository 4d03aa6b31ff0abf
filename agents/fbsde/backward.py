"""The backward pass: each step's adjoints, regressed on those of the step after it.

    p_b = E[ P if short at a deadline, and else y_b' ]
    p_S = E[ y_S' if the price is inside its bounds, and else 0 ]

Both are discounted over the step, and conditional on its post-decision state. After the last step,
y_b' = y_S' = 0.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from agents.fbsde.decision import state_adjoints
from agents.fbsde.regression import Fit, regress
from agents.fbsde.scope import bank_scale
from srec_gym.dynamics import ARRAYS, Transition, transition
from srec_gym.market import Market
from srec_gym.model.schedule import Terms, schedule_of

Adjoints = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (bank, price) -> rows y_b and y_S

_FINEST = np.array([[3e-5], [1e-3]])  # of the bank's and the price's range: the least scatter


def first_guess(market: Market) -> list[Fit]:
    """A shadow price that falls from the penalty to 0 around a steady pace to the requirement."""
    schedule = schedule_of(market)
    left = (schedule.steps_left - 1) / market.steps_per_period
    paces = schedule.requirement[schedule.period] * (1 - left)
    widths = bank_scale(market) * (left + 0.01)
    falling = np.array([[[1.0, 1.0], [0.0, 0.0]], np.zeros((2, 2))])
    return [
        Fit(np.array([pace - width, pace + width]), np.array([0.0, 1.0]), penalty * falling)
        for pace, width, penalty in zip(paces, widths, schedule.penalty_at, strict=True)
    ]


def backward(
    market: Market,
    post_states: Sequence[np.ndarray],
    earlier: Sequence[Fit],
    damping: float,
    knots: tuple[int, int],
    rng: np.random.Generator,
) -> list[Fit]:
    """Fit the adjoints around these post-decision states, keeping `damping` of the earlier fits."""
    schedule, scale = schedule_of(market), bank_scale(market)
    later: Adjoints = _worthless
    fits = []
    for step in reversed(range(market.steps)):
        terms = schedule.terms[step]
        points = _scattered(post_states[step], scale, terms, rng)
        fresh = _targets(market, terms, later, points, rng)
        damped = fresh + damping * (earlier[step](*points) - fresh)
        both = regress(points[0], points[1], np.concatenate([fresh, damped]), knots)
        values = both.values.astype(np.float32).reshape(2, 2, *knots)
        values[:, 0] = values[:, 0].clip(0)  # least squares can dip below a shadow price of 0
        # The pass goes on undamped, or news of a deadline would fade with every step back.
        later = partial(state_adjoints, terms, both._replace(values=values[0]))
        fits.append(both._replace(values=values[1]))
    return fits[::-1]


def _targets(
    market: Market, terms: Terms, later: Adjoints, post_states: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Unbiased draws of p_b and p_S at each post-decision state, from an antithetic pair."""
    from scipy.special import ndtr

    discount, bankable = schedule_of(market).step_discount, market.certificate_life != 1
    half = rng.standard_normal((3, post_states.shape[1]))
    shocks, post_states = np.hstack([half, -half]), np.tile(post_states, 2)
    moved = after_noise(terms, post_states, shocks)
    bank = moved.bank * (bankable or not terms.deadline)
    of_bank, of_price = discount * later(bank, moved.price)
    of_price *= (moved.price > 0) & (moved.price < terms.next_cap)
    if terms.deadline:
        short = moved.shortfall > 0
        of_bank = np.where(short, terms.penalty, of_bank * bankable)
        if spread := math.hypot(terms.bank_sd, terms.requirement_sd):
            # A control variate: the jump at the requirement counts by its exact chance.
            price = after_noise(terms, post_states, shocks * [[0], [1], [0]]).price
            jump = terms.penalty - discount * bankable * later(0 * price, price)[0]
            of_bank += jump * (ndtr((terms.due - post_states[0]) / spread) - short)
    return np.reshape([of_bank, of_price], (2, 2, -1)).mean(axis=1)


def after_noise(terms: Terms, post_state: np.ndarray, shocks: np.ndarray) -> Transition:
    """The rest of the step, under the shocks to generation, the price and the requirement."""
    idle = terms._replace(drift=0.0, reverts=False, limited=False)
    bank, price = post_state
    return transition(idle, bank, price, 0.0, 0.0, shocks[0], shocks[1], ARRAYS, shocks[2])


def _scattered(
    post_states: np.ndarray, scale: float, terms: Terms, rng: np.random.Generator
) -> np.ndarray:
    """The states, moved by amounts of every size, so that the fit holds off the paths too."""
    spread = post_states.std(axis=1, keepdims=True)
    bottom = min(post_states[1].min(), 0.0)
    span = max(post_states[1].max(), terms.next_cap) - bottom or 1.0
    far = np.array([[2 * max(scale, spread[0, 0])], [span]])
    near = np.maximum(0.2 * spread, far * _FINEST)
    sizes = near * (far / near) ** (rng.random(post_states.shape) ** 1.3)
    bank, price = post_states + sizes * rng.standard_normal(post_states.shape)
    if terms.deadline:  # p_b drops at the requirement, over no more than the step's noise
        width = 2 * math.hypot(terms.bank_sd, terms.requirement_sd) + 1e-6 * scale
        bank[::3] = terms.due + width * rng.standard_normal(len(bank[::3]))
    folded = np.abs((price - bottom + span) % (2 * span) - span)
    return np.array([bank, bottom + folded])


def _worthless(bank: np.ndarray, price: np.ndarray) -> np.ndarray:
    return np.zeros((2, len(bank)))
