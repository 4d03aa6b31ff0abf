"""A step in two parts: the rates lead to the post-decision state, and the noise follows."""

import numpy as np
from numpy.typing import ArrayLike

from srec_gym.dynamics import ARRAYS, Ops, Transition, transition
from srec_gym.model.schedule import Terms

_UNBOUNDED = Ops(lambda value, _: value, lambda value, _: value)


def post_decision_state(
    terms: Terms, bank: np.ndarray, price: np.ndarray, generation: ArrayLike, trading: ArrayLike
) -> np.ndarray:
    """The bank and the price that allowed rates lead to, before noise, bounds and deadline."""
    moved = transition(
        terms._replace(deadline=False), bank, price, generation, trading, 0.0, 0.0, _UNBOUNDED
    )
    return np.array([moved.bank, moved.price])


def after_noise(terms: Terms, post_state: np.ndarray, shocks: np.ndarray) -> Transition:
    """The rest of the step, under the shocks to generation, the price and the requirement."""
    idle = terms._replace(drift=0.0, pull=0.0, limited=False)
    bank, price = post_state
    return transition(idle, bank, price, 0.0, 0.0, shocks[0], shocks[1], ARRAYS, shocks[2])
