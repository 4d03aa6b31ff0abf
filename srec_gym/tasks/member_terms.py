"""The terms of a step for many members of a family at once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from srec_gym.market import Market
from srec_gym.model.costs import costs_with
from srec_gym.model.schedule import Terms, schedule_of

_AS_GIVEN = "baseline", "drift", "long_run_price", "generation_impact", "trade_impact"
_NOISES = {
    "generation_noise": "bank_sd",
    "volatility": "price_sd",
    "requirement_noise": "requirement_sd",
}


class MemberTerms:
    """A market's numbers at each step, with other values for some fields.

    Index it by step to get the `Terms` that `transition` takes.

    Args:
        market: the `Market`.
        values: by field, a number, or an array with an entry for each member of a family. Only
            arithmetic is done on them, so they may be torch tensors or be traced by JAX.

    >>> from srec_gym import Market
    >>> float(MemberTerms(Market(), {"penalty": 250.0}).cap(0))
    250.0
    """

    def __init__(self, market: Any, values: Mapping[str, Any]) -> None:
        if not isinstance(market, Market):  # a family
            market = market.widest
        self._market = market
        self._schedule = schedule_of(market)
        self._values = values
        self._changes = {name: values[name] for name in _AS_GIVEN if name in values}
        self._changes["costs"] = costs_with(market, values)
        for name, term in _NOISES.items():
            if name in values:
                self._changes[term] = values[name] * math.sqrt(market.dt)
        if "price_reversion" in values:
            self._changes["pull"] = 1 - math.e ** (values["price_reversion"] * -market.dt)
        bound = "penalty" if market.price_cap is None and "price_cap" not in values else "price_cap"
        if bound in values:
            self._changes["next_cap"] = values[bound]

    def __getitem__(self, step: int | np.ndarray) -> Terms:
        return self.adjust(self._schedule.terms_at(step), step)

    def cap(self, step: int | np.ndarray) -> Any:
        """The highest price at the start of a step."""
        return self._changes.get("next_cap", self._schedule.cap[step])

    def adjust(self, terms: Terms, step: Any) -> Terms:
        """The members' terms at a step, given the market's own."""
        market = self._market
        values = self._values
        changes = dict(self._changes)
        if "discount_rate" in values:
            changes["discount"] = math.e ** (values["discount_rate"] * (step * -market.dt))
        if terms.deadline:
            ends = terms.bank_floor == 0  # perhaps only for some members
            penalty = terms.penalty
            if "requirement" in values:
                changes["due"] = values["requirement"] * ends
            if "penalty" in values:
                penalty = values["penalty"] * ends * self._schedule.step_discount
            if "discount_rate" in values:
                faster = values["discount_rate"] - market.discount_rate
                penalty = penalty * math.e ** (faster * -market.dt)
            changes["penalty"] = penalty
        return terms._replace(**changes)
