"""From a policy of any kind, and how its user wants it run, to one that is ready for a market."""

from typing import Any

import numpy as np

from srec_gym.adapters.model_runner import Act, Player
from srec_gym.adapters.predict_call import takes_observations
from srec_gym.adapters.run_info import ASK_FOR_TRANSFER, Handling
from srec_gym.adapters.wrapped_rollout import Wrap
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import CheckedPolicy, MarketPolicy, Rates, as_policy


class Prepared(CheckedPolicy):
    """A policy in physical units, with the record of how it is run in `market`."""

    def __init__(self, act: Act, market: Market, handling: Handling) -> None:
        super().__init__(act)
        self.market, self.handling = market, handling


def prepare(
    policy: Any,
    market: Market,
    wrap: Wrap | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    **options: Any,
) -> tuple[Any, Handling]:
    """The policy to run, and the record of how. `options` go to `Player`.

    What this has returned may be given again, and is left as it is.
    """
    if isinstance(policy, Player | Prepared) and policy.market == market:
        return policy, policy.handling
    if wrap is not None and not callable(wrap):
        raise InputError(f"wrap must be a function from an env to a wrapped env, not {wrap!r}")
    ours, handling = isinstance(policy, MarketPolicy), Handling()
    if takes_observations(policy) and (wrap is not None or not hasattr(policy, "rates_at")):
        mode = deterministic or ours
        policy = Player(policy, market, wrap=wrap, deterministic=mode, transfer=transfer, **options)
        handling = policy.handling
    elif wrap is not None:
        raise InputError(
            "wrap needs a policy that acts on observations: an object with predict(), or a "
            "function of one argument"
        )
    elif not ours:
        handling.compare_markets(None, market, transfer)
        policy = Prepared(as_policy(policy, market).rates_at, market, handling)
    elif policy.market != market:
        if policy.market.steps != market.steps and not transfer:
            raise InputError(
                f"the policy was made for a market of {policy.market.steps} steps, but this one "
                f"has {market.steps}; to run it here, {ASK_FOR_TRANSFER}"
            )
        handling.compare_markets(policy.market, market, transfer)
        policy = Prepared(_transferred(policy, market), market, handling)
    if not deterministic and handling.deterministic:
        handling.cannot_sample()
    return policy, handling


def _transferred(policy: MarketPolicy, market: Market) -> Act:
    """One of our policies in another market, in physical units.

    A price above its own penalty reads as that penalty. If the horizons differ, it acts as at
    the same share of the period, with as many periods left, or else in its first period.
    """
    home = policy.market

    def act(step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger) -> Rates:
        if home.steps != market.steps:
            period, within = divmod(step, market.steps_per_period)
            period = max(period + home.periods - market.periods, 0)
            within = within * home.steps_per_period // market.steps_per_period
            step = period * home.steps_per_period + within
        return policy.rates_at(step, bank, np.minimum(price, schedule_of(home).cap[step]), ledger)

    return act
