"""The Bellman equation of a fixed policy, in dollars of time 0.

    W(y)    = E over the noise of [gamma·V(s') − penalty]      y is the post-decision state
    Q(s, a) = profit(s, a) + W(y(s, a))
    V(s)    = E over a ~ π(s) of Q(s, a)

Under risk aversion each E is a certainty equivalent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import logsumexp, ndtr

from oracle.values.action_rules import Rule, rules_for, squashed_entropy
from oracle.values.splines import Table, extended, spline
from srec_gym.actor_critic.opened import Choice
from srec_gym.dynamics import Transition, post_decision, transition
from srec_gym.market import Market
from srec_gym.model.ledger import new_ledger
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.tasks import scaling_of

MarkovPolicy: TypeAlias = Callable[[int, np.ndarray, np.ndarray], Choice]

_REACH = 6.0  # standard deviations of a step's noise
_SPACING, _SPACING_AT_A_KINK = 0.3, 0.05  # between nodes, likewise
_STATES_AT_ONCE = 1_024  # each has up to thousands of actions


@dataclass(frozen=True)
class Objective:
    """What a value adds up, beyond the market's profits."""

    gamma: float = 1.0  # a discount for each step, on top of the market's own
    risk_aversion: float = 0.0
    entropy_weight: float = 0.0  # dollars of time 0 for each nat of a squashed policy's entropy

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Over the first axis."""
        weights = np.expand_dims(weights, tuple(range(weights.ndim, values.ndim)))
        if not self.risk_aversion:
            return (weights * values).sum(axis=0)
        return -logsumexp(-self.risk_aversion * values, axis=0, b=weights) / self.risk_aversion


class Noise(NamedTuple):
    """A step's noise, as two independent normals. The first moves the price too."""

    bank_sd: float
    shared_price_sd: float
    own_price_sd: float

    @classmethod
    def of(cls, terms: Terms) -> "Noise":
        bank_sd = float(np.hypot(terms.bank_sd, terms.requirement_sd))
        impact_sd = terms.generation_impact * terms.bank_sd
        if not bank_sd:
            return cls(0.0, 0.0, terms.price_sd)
        own = np.hypot(terms.price_sd, impact_sd * terms.requirement_sd / bank_sd)
        return cls(bank_sd, -impact_sd * terms.bank_sd / bank_sd, float(own))

    @property
    def price_sd(self) -> float:
        return float(np.hypot(self.shared_price_sd, self.own_price_sd))


@dataclass(frozen=True)
class Future:
    """W, as a smooth table less `kink` dollars for each SREC of the expected shortfall."""

    table: Table
    terms: Terms
    kink: float

    def __call__(self, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        values = self.table(bank, price)
        if not self.kink:
            return values
        gap, sd = self.terms.due - bank, Noise.of(self.terms).bank_sd
        if not sd:
            return values - self.kink * np.maximum(gap, 0.0)
        density = np.exp(-0.5 * (gap / sd) ** 2) / np.sqrt(2 * np.pi)
        return values - self.kink * (gap * ndtr(gap / sd) + sd * density)


def decide(
    terms: Terms, bank: np.ndarray, price: np.ndarray, generation: np.ndarray, trading: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The profit before any penalty, and the post-decision bank and price."""
    made = transition(terms._replace(deadline=False), bank, price, generation, trading, 0.0, 0.0)
    return made.profit, *post_decision(terms, bank, price, made.generation, made.trading)


@dataclass(frozen=True)
class Stage:
    """One step of the equation. `order` is that of the rule for a Gaussian action."""

    market: Market
    objective: Objective
    step: int
    future: Future
    order: int

    def q(
        self, bank: np.ndarray, price: np.ndarray, generation: np.ndarray, trading: np.ndarray
    ) -> np.ndarray:
        profit, *after = decide(self.future.terms, bank, price, generation, trading)
        return profit + self.future(*after)

    def rules(self, bank: np.ndarray, choice: Choice) -> list[Rule]:
        return rules_for(choice, scaling_of(self.market), self.future.terms, bank, self.order)

    def value(self, bank: np.ndarray, price: np.ndarray, choice: Choice) -> np.ndarray:
        """V at flat arrays of states, given what the policy does there."""
        total = np.zeros(len(bank))
        if self.objective.entropy_weight:
            total += self.objective.entropy_weight * squashed_entropy(choice)
        for sign, generation, trading, weights in self.rules(bank, choice):
            total += sign * self.objective.mean(self.q(bank, price, generation, trading), weights)
        return total

    def value_under(self, policy: MarkovPolicy, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        """The same, asking the policy about a few states at a time."""
        parts = -(-len(bank) // _STATES_AT_ONCE)
        chunks = zip(np.array_split(bank, parts), np.array_split(price, parts), strict=True)
        return np.concatenate([self.value(b, s, policy(self.step, b, s)) for b, s in chunks])


class Expectation:
    """W at one step, from the next step's V, which is None at the end of the horizon.

    `spread` widens the gaps between the nodes of the noise, for a check on the error.
    """

    def __init__(
        self,
        market: Market,
        objective: Objective,
        step: int,
        later: Table | None,
        spread: float = 1.0,
    ) -> None:
        self._market, self._objective, self._spread = market, objective, spread
        self._terms = terms = schedule_of(market).terms[step]
        self._noise = Noise.of(terms)
        self._later = None if later is None else spline(later.price, later.values.T)
        self._later_banks = np.empty(0) if later is None else later.bank
        self._kink = terms.penalty * terms.discount
        if later is not None and terms.deadline and market.certificate_life != 1:
            # A spare certificate is banked, so only the rest of the penalty is a kink.
            by_bank = spline(later.bank, later.values)
            self._kink -= objective.gamma * float(
                np.median(by_bank(np.clip(0.0, *later.bank[[0, -1]]), 1))
            )

    def future(self, table: Table) -> Future:
        return Future(table, self._terms, self._kink)

    def on_grid(self, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        """W's smooth part, with a row for each post-decision bank."""
        terms, noise = self._terms, self._noise
        dollars_per_sd = noise.bank_sd * scaling_of(self._market).price_unit
        shocks, weights = self._rule(noise.bank_sd, dollars_per_sd, kinked=terms.deadline)
        settled = self._settle(bank + noise.bank_sd * shocks[:, None], np.zeros(1))
        _, penalty, shortfall = np.broadcast_arrays(
            settled.bank, settled.penalty, settled.shortfall
        )
        outcomes = np.zeros(len(price)) - penalty[..., None]
        if self._later is not None:
            # The two shocks are taken in turn. The shared one only shifts the price.
            by_price = self._over_own_price_noise(price)
            later = extended(spline(self._later_banks, by_price), settled.bank)
            if noise.shared_price_sd:
                shifted = price + noise.shared_price_sd * shocks[:, None]
                later = later @ extended(spline(price, np.eye(len(price))), shifted).mT
            outcomes += self._objective.gamma * later
        return self._objective.mean(outcomes, weights) + self._kink * (weights @ shortfall)[:, None]

    def _over_own_price_noise(self, price: np.ndarray) -> np.ndarray:
        """The mean of the next V, with a row for each of its banks."""
        assert self._later is not None
        sd = self._noise.own_price_sd
        slope = np.abs(self._later(price.clip(self._later.t[0], self._later.t[-1]), 1)).max()
        near_a_bound = price[0] < _REACH * sd or price[-1] > self._terms.next_cap - _REACH * sd
        shocks, weights = self._rule(sd, sd * slope, kinked=near_a_bound)
        moved = self._settle(np.zeros(1), price + sd * shocks[:, None]).price
        return self._objective.mean(extended(self._later, moved), weights).T

    def _settle(self, bank: np.ndarray, price: np.ndarray) -> Transition:
        """What is left of a step once its noise is known: the price's bounds, and any deadline."""
        still = self._terms._replace(reverts=False, limited=False)
        idle_bank, idle_price = post_decision(still, 0.0, 0.0, 0.0, 0.0)
        bank, price = bank - idle_bank, price - idle_price
        ledger = new_ledger(self._market, bank) if self._market.certificate_life == 1 else ()
        return transition(still, bank, price, 0.0, 0.0, 0.0, 0.0, ledger=ledger)

    def _rule(
        self, sd: float, dollars_per_sd: float, kinked: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        if not sd:
            return np.zeros(1), np.ones(1)
        spacing = self._spread * (_SPACING_AT_A_KINK if kinked else _SPACING)
        # Risk aversion shifts the weight toward losses, by this many standard deviations.
        shift = self._objective.risk_aversion * dollars_per_sd
        return _trapezoid_rule(spacing, int((_REACH + min(shift, 4 * _REACH)) / spacing))


@cache
def _trapezoid_rule(spacing: float, each_side: int) -> tuple[np.ndarray, np.ndarray]:
    """For a standard normal. It suits a rough function better than Gauss–Hermite does."""
    shocks = spacing * np.arange(-each_side, each_side + 1)
    weights = np.exp(-0.5 * shocks**2)
    return shocks, weights / weights.sum()
