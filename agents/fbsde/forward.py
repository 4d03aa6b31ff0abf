"""The forward pass: paths under the present adjoints, and how far those are from settled."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.fbsde.decision import Decision, decide
from agents.fbsde.regression import Fit
from srec_gym.market import Market
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.tasks import State, posed
from srec_gym.tasks.paths import normal_shocks, step_paths
from srec_gym.tasks.scaling import Rates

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
    schedule = schedule_of(market)
    decisions: list[Decision] = []

    def act(state: State) -> Rates:
        step, bank, price, _ = state
        decisions.append(decide(schedule.terms[step], fits[step], bank, price))
        return decisions[-1].generation, decisions[-1].trading

    sample = Sample()
    expired = 0.0
    start = posed(market).start(rng, paths, {})
    for move in step_paths(market, start, act, normal_shocks(market, start, rng)):
        step, bank, price, _ = move.before
        terms = schedule.terms[step]
        decision = decisions.pop()
        moved = move.result
        handled = (moved.generation + np.abs(moved.trading)).mean() * terms.dt + terms.due
        sample.post_states.append(decision.post_state)
        sample.profit += moved.profit.mean()
        sample.turnover += terms.discount * (schedule.penalty_at[step] or terms.next_cap) * handled
        change = _change(terms, fits[step], earlier[step], bank, price, decision)
        sample.change += terms.discount * change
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
