"""Any policy as a bidder: given its firms' banks, what they would do at each price."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn, TypeAlias, cast

import numpy as np

from oracle.many.best_response import BestResponse
from oracle.many.distribution import Banks
from srec_gym.adapters.model_runner import Model
from srec_gym.adapters.predict_call import checked_actions
from srec_gym.adapters.signatures import owner_of
from srec_gym.errors import InputError
from srec_gym.many.roster import Firm, Roster
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import AnyPolicy, MarketPolicy, Policy, Rates
from srec_gym.running import acts_on_observations, as_policy

Policies: TypeAlias = Mapping[str, AnyPolicy] | Sequence[AnyPolicy] | AnyPolicy


class Offer(NamedTuple):
    banks: Banks
    rates: Callable[[float], Rates]  # generation and trading, at a price
    valuation: float | None = None  # the mean, if the firms state one


Bidder: TypeAlias = Callable[[int, Banks, float], Offer]
"""`(step, banks, last price) -> offer`"""


def as_bidders(policies: Policies, roster: Roster, statistics: Any = None) -> list[Bidder]:
    """A bidder for each kind, from policies by name or in the kinds' order."""
    names = roster.economy.names
    if isinstance(policies, Mapping):
        for name in policies:
            roster.economy.index_of(name)
        if missing := [name for name in names if name not in policies]:
            raise InputError(f"policies lacks one for the kind {missing[0]!r}")
        policies = [policies[name] for name in names]
    elif acts_on_observations(policies):  # it can tell the kinds apart
        policies = cast(Policies, [policies] * len(names))
    if not isinstance(policies, list | tuple) or len(policies) != len(names):
        raise InputError(
            f"policies must hold one policy for each kind ({', '.join(names)}), in a dict or a list"
        )
    if not isinstance(statistics, Mapping):
        statistics = dict.fromkeys(names, statistics)
    given = {roster.economy.index_of(name): one for name, one in statistics.items()}
    pairs = zip(policies, roster.firms, strict=True)
    return [_as_bidder(policy, firm, roster, given.get(firm.index)) for policy, firm in pairs]


def _as_bidder(policy: Any, firm: Firm, roster: Roster, statistics: Any) -> Bidder:
    if isinstance(owner_of(policy), BestResponse | MarketPolicy):
        policy = owner_of(policy)  # whose `predict` draws lots, or is for the single firm's env
    if acts_on_observations(policy):
        return _observing(policy, firm, roster, statistics)
    if statistics is not None:
        raise InputError("statistics go with a policy that acts on normalised observations")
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
    return partial(_scheduled, as_policy(policy, firm.market))


def _planned(plan: BestResponse, firm: Firm, step: int, banks: Banks, last_price: float) -> Offer:
    banks, valuation = plan.choices(step, banks)
    return _bid(firm, step, banks, plan.extra_generation(valuation), valuation)


def _observing(policy: Any, firm: Firm, roster: Roster, statistics: Any) -> Bidder:
    """A kind's firms are a distribution of banks, with no histories, so they can have no memory."""
    model = Model(policy, firm.market, statistics=statistics)

    def refuse(cause: str) -> NoReturn:
        raise InputError(
            f"the policy of {firm.kind.name!r} {cause}, which exploitability cannot score: it "
            "needs actions that follow from one observation of this economy's parallel_env"
        )

    shape = getattr(model.setup.observation_space, "shape", None)
    if isinstance(policy, MarketPolicy):
        refuse("acts on the observations of a single firm's env")
    if model.wrap is not None:
        refuse("acts behind Gymnasium wrappers")
    if model.setup.stacks_frames:
        refuse("stacks frames")
    if shape not in (None, firm.observation_space().shape):
        refuse(f"was made for observations of shape {shape}")
    if model.setup.task not in (None, *(one.market for one in roster.firms)):
        model.run_info.warn(f"the policy of {firm.kind.name!r} was made for another economy")
    rng = np.random.default_rng(0)

    def bidder(step: int, banks: Banks, last_price: float) -> Offer:
        count, answers = len(banks.points), []
        for _ in range(2):  # the batch changes at each step, so each call begins its own episodes
            answer = model.episodes(count, rng, step)(firm.observe(step, banks.points, last_price))
            if model.remembers:
                refuse("has a recurrent state")
            answers.append(checked_actions(answer, (count, 2), step).astype(float))
        if not np.isfinite(answers).all():
            raise InputError(f"step {step}: the policy of {firm.kind.name!r} gave NaN or infinity")
        if not np.allclose(answers[0], answers[1], atol=1e-5):
            refuse("acts at random, or has a memory")
        return _bid(firm, step, banks, *firm.bid(answers[0]))

    return bidder


def _scheduled(policy: Policy, step: int, banks: Banks, last_price: float) -> Offer:
    return Offer(banks, lambda price: policy(step, banks.points, np.full_like(banks.points, price)))


def _bid(firm: Firm, step: int, banks: Banks, extra: np.ndarray, values: np.ndarray) -> Offer:
    return Offer(banks, partial(firm.rates, step, extra, values), float(banks.weights @ values))
