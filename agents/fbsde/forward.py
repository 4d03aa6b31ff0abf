"""The forward pass: paths under the present adjoints, and how far those are from settled."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.fbsde.decision import Decision, decide
from agents.fbsde.regression import Fit
from srec_gym.envs.batch import Batch
from srec_gym.market import Market
from srec_gym.model.schedule import Terms

_COMPARED = 256  # paths on which the earlier adjoints decide too


@dataclass
class Sample:
    """What the paths did. Money is a mean over them, in dollars of time 0."""

    post_states: list[np.ndarray] = field(default_factory=list)  # post-decision states, by step
    profit: float = 0.0
    turnover: float = 0.0  # the SRECs generated, traded and due, valued at the penalty
    change: float = 0.0  # what the earlier adjoints' decisions lose, as the present ones see it
    lapsed: float = 0.0  # what the SRECs that expired would have been worth


def forward(
    market: Market,
    fits: Sequence[Fit],
    earlier: Sequence[Fit],
    paths: int,
    rng: np.random.Generator,
) -> Sample:
    batch, sample, expired = Batch(market, paths), Sample(), 0.0
    batch.reset(rng)
    penalties = batch.schedule.penalty_at
    for terms, penalty, fit, old in zip(
        batch.schedule.terms, penalties, fits, earlier, strict=True
    ):
        bank, price = batch.bank, batch.price
        decision = decide(terms, fit, bank, price)
        moved = batch.advance(decision.generation, decision.trading, batch.draw_shocks(rng))
        handled = (moved.generation + np.abs(moved.trading)).mean() * terms.dt + terms.due
        sample.post_states.append(decision.post_state)
        sample.profit += moved.profit.mean()
        sample.turnover += terms.discount * (penalty or terms.next_cap) * handled
        sample.change += terms.discount * _change(terms, fit, old, bank, price, decision)
        sample.lapsed += terms.discount * (expired * decision.shadow_price).mean()
        expired = moved.expired
    return sample


def _change(
    terms: Terms, fit: Fit, old: Fit, bank: np.ndarray, price: np.ndarray, decision: Decision
) -> float:
    """The triangle between two decisions: half the gap in the adjoints times that in the states."""
    before = decide(terms, old, bank[:_COMPARED], price[:_COMPARED]).post_state
    gaps = (fit(*before) - old(*before)) * (decision.post_state[:, :_COMPARED] - before)
    return np.abs(gaps.sum(axis=0)).mean() / 2
