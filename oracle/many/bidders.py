"""Any policy as a bidder: given its firms' banks, what they would do at each price."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from oracle.many.best_response import BestResponse
from oracle.many.distribution import Banks
from srec_gym.errors import InputError
from srec_gym.many.roster import Firm, Roster
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import MarketPolicy, Policy, Predictor, Rates, as_policy

Policies: TypeAlias = Mapping[str, Policy | Predictor] | Sequence[Policy | Predictor]


class Offer(NamedTuple):
    banks: Banks
    rates: Callable[[float], Rates]  # generation and trading, at a price
    valuation: float | None = None  # the mean, if the firms state one


Bidder: TypeAlias = Callable[[int, Banks, float], Offer]
"""`(step, banks, last price) -> offer`"""


def as_bidders(policies: Policies, roster: Roster) -> list[Bidder]:
    """A bidder for each kind, from policies by name or in the kinds' order."""
    names = roster.economy.names
    if isinstance(policies, Mapping):
        for name in policies:
            roster.economy.index_of(name)
        if missing := [name for name in names if name not in policies]:
            raise InputError(f"policies lacks one for the kind {missing[0]!r}")
        policies = [policies[name] for name in names]
    if not isinstance(policies, list | tuple) or len(policies) != len(names):
        raise InputError(
            f"policies must hold one policy for each kind ({', '.join(names)}), in a dict or a list"
        )
    return [_as_bidder(policy, firm) for policy, firm in zip(policies, roster.firms, strict=True)]


def _as_bidder(policy: Any, firm: Firm) -> Bidder:
    if isinstance(policy, BestResponse):
        if policy.steps != firm.market.steps:
            raise InputError(
                f"the policy of {firm.kind.name!r} was made for {policy.steps} steps, "
                f"but this economy has {firm.market.steps}"
            )
        return partial(_planned, policy, firm)
    if isinstance(policy, MarketPolicy):
        # A single firm's price never passes the period's penalty, but an economy's can.
        act, cap = as_policy(policy, firm.market), schedule_of(policy.market).cap
        return partial(
            _scheduled, lambda step, bank, price: act(step, bank, price.clip(0, cap[step]))
        )
    if hasattr(policy, "predict"):
        return partial(_predicted, policy, firm)
    return partial(_scheduled, as_policy(policy, firm.market))


def _planned(plan: BestResponse, firm: Firm, step: int, banks: Banks, last_price: float) -> Offer:
    banks, valuation = plan.choices(step, banks)
    return _bid(firm, step, banks, plan.extra_generation(valuation), valuation)


def _predicted(model: Predictor, firm: Firm, step: int, banks: Banks, last_price: float) -> Offer:
    observations = firm.observe(step, banks.points, last_price)
    actions = np.asarray(model.predict(observations, deterministic=True)[0], float)
    if actions.shape != (len(observations), 2) or not np.isfinite(actions).all():
        raise InputError(
            f"step {step}: predict() of {firm.kind.name!r} must return (actions, state), with "
            f"finite actions of shape {(len(observations), 2)}; they have shape {actions.shape}"
        )
    return _bid(firm, step, banks, *firm.bid(actions))


def _scheduled(policy: Policy, step: int, banks: Banks, last_price: float) -> Offer:
    return Offer(banks, lambda price: policy(step, banks.points, np.full_like(banks.points, price)))


def _bid(firm: Firm, step: int, banks: Banks, extra: np.ndarray, values: np.ndarray) -> Offer:
    return Offer(banks, partial(firm.rates, step, extra, values), float(banks.weights @ values))
