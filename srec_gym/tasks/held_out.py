"""The built-in family's two fixed lists of markets. Published scores rest on them."""

from contextlib import suppress
from typing import Any

import numpy as np

from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market

LIST_LENGTH = 64
# No seed of an env or of `Family.sample` leads to these streams, so training never meets them.
_STREAMS = {"test": 2, "beyond": 3}
LIST_NAMES = tuple(_STREAMS)
_FIELDS_BEYOND = 3
_FURTHEST = 0.25  # of a range's width
_DECIMALS = 4  # rounding makes the lists the same on every platform


def held_out_from(family: Any, name: str) -> list[Market]:
    """The list of that name, given the built-in `Family`. See `held_out_markets`."""
    if name not in _STREAMS:
        raise InputError(unknown_name("list of markets", name, _STREAMS))
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=[_STREAMS[name]]))
    markets: list[Market] = []
    fastest = _fastest(family.widest)
    while len(markets) < LIST_LENGTH:
        shares, order, distances = rng.random((3, len(family.fields)))
        if name == "beyond":
            moved = order.argsort()[:_FIELDS_BEYOND]
            excess = _FURTHEST * (2 * distances[moved] - 1)
            shares[moved] = np.where(excess > 0, excess + 1, excess)
        ranges = zip(family.ranges.items(), shares, strict=True)
        values = {field: round(float(one.at(share)), _DECIMALS) for (field, one), share in ranges}
        with suppress(InputError):  # such as a negative impact
            if _fastest(market := family.member(values)) <= fastest:
                markets.append(market)
    return markets


def _fastest(market: Market) -> float:
    """A bound on the optimal rates, which the family's box of actions must still hold."""
    cost = min(market.generation_cost, market.trading_cost)
    return float(np.max(market.penalty)) / (
        cost - max(market.generation_impact, market.trade_impact)
    )
