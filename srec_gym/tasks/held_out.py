"""The built-in family's two fixed lists of markets. Published scores rest on them."""

from contextlib import suppress

import numpy as np

from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market
from srec_gym.parameters.registry import REGISTERED
from srec_gym.tasks.family import Family

LIST_LENGTH = 64
# No seed of an env or of `Family.sample` leads to these streams, so training never meets them.
_STREAMS = {"test": 2, "beyond": 3}
_FIELDS_BEYOND, _FURTHEST = 3, 0.25  # of a range's width


def held_out_markets(name: str = "test") -> list[Market]:
    """64 markets on which to score a policy for `SRECFamily-v0` or `SRECHiddenFamily-v0`.

    Those of `"test"` are from the family's own ranges. In each of `"beyond"`, three fields lie
    outside their ranges, by up to a quarter of the width.
    """
    if name not in _STREAMS:
        raise InputError(unknown_name("list of markets", name, _STREAMS))
    family = Family(**REGISTERED["SRECFamily-v0"])
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=[_STREAMS[name]]))
    markets: list[Market] = []
    fastest = _fastest(family.widest)
    while len(markets) < LIST_LENGTH:
        shares, order, beyond = rng.random((3, len(family.fields)))
        if name == "beyond":
            moved, beyond = order.argsort()[:_FIELDS_BEYOND], _FURTHEST * (2 * beyond - 1)
            shares[moved] = (beyond + (beyond > 0))[moved]
        ranges = zip(family.ranges.items(), shares, strict=True)
        # Rounded, so that the lists are the same on every platform.
        values = {field: round(float(one.at(share)), 4) for (field, one), share in ranges}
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
