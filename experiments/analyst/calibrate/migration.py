"""The record of a calibration, for market files that earlier releases wrote without all of it."""

from collections.abc import Mapping

import numpy as np

from experiments.analyst.calibrate.forwards import Spot
from experiments.analyst.calibrate.presets import Role, Source
from experiments.analyst.calibrate.record import Record, signed
from srec_gym.market import Market

# What the comments of release 0.2.0 said. These must not follow today's wording.
_STATES = {"NJ": "New Jersey", "DC": "District of Columbia", "VA": "Virginia", "DE": "Delaware"}
_OF_A_ROLE = "cannot generate at will", "in hand can be sold"
_OF_A_SELLER = "A seller owes nothing"
_OF_THE_USER = "As given."
_OF_A_FILE = "From ", "The pull"
_OF_NOTHING = "Not estimated"

_PRICE_FIELDS = "initial_price", "volatility", "drift", "price_reversion", "long_run_price"
_GENERATION_FIELDS = "baseline", "generation_noise", "profile_start_month"
_RULES = (
    "penalty",
    "certificate_life",
    "requirement",
    "trading_limit",
    "extra_generation_limit",
    "sell_ahead",
)


def record_from_notes(notes: Mapping[str, str], market: Market, *, keep_rules: bool) -> Record:
    """Files of formats 1 and 2 say only in their comments where each field came from.

    Nothing shows whether such a field was edited since. With `keep_rules`, the rules of its state
    and role are therefore taken as the user's, which keeps them as they stand.
    """
    text = "\n".join(notes.values())
    state = next((code for code, name in _STATES.items() if f"{name}: http" in text), None)
    role = None
    if any(words in text for words in _OF_A_ROLE):
        role = Role.SELLER if _OF_A_SELLER in text else Role.BUYER

    sources = {}
    if state or role:
        sources["drift"] = Source.PRICES
    for name, note in notes.items():
        is_rule = name in _RULES and note and not note.startswith(_OF_NOTHING)
        if note == _OF_THE_USER or (keep_rules and is_rule):
            sources[name] = Source.USER
        elif note.startswith(_OF_A_FILE) and name in _PRICE_FIELDS:
            sources[name] = Source.PRICES
        elif note.startswith(_OF_A_FILE) and name in _GENERATION_FIELDS:
            sources[name] = Source.GENERATION
    signatures = {name: signed(source, getattr(market, name)) for name, source in sources.items()}
    return Record(state=state, role=role, sources=signatures)


def with_dated_forwards(record: Record, market: Market) -> Record:
    """Release 0.3.0 kept no date with the forward prices.

    They are taken to stand beside the price that it last fitted them to: the latest of the price
    files, or else the one on the market's first day.
    """
    if not record.forward or record.forward_beside or market.start_date is None:
        return record
    day = market.start_date
    if record.prices.last and record.source_of("initial_price", market) is Source.PRICES:
        day = max(day, record.prices.last)
    beside = Spot(day=day, price=float(np.mean(market.initial_price)))
    return record.model_copy(update={"forward_beside": beside})
