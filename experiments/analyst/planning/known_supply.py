"""What becomes of a firm's holdings, output and contracts if it never trades again."""

from typing import Any, NamedTuple

import numpy as np

from srec_gym.market import Market
from srec_gym.model.costs import ARRAYS
from srec_gym.model.ledger import book
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State


class KnownSupply(NamedTuple):
    """Each array has a row for each deadline ahead, and then the state's own shape."""

    surplus: np.ndarray  # after the requirement; negative if the firm falls short
    lapsed: np.ndarray


def known_supply(
    market: Market, state: State, bought: Any = 0.0, deadlines: int | None = None
) -> KnownSupply:
    """Hand in the earliest expiry first, with no surprises, after `bought` more SRECs today.

    It looks so many `deadlines` ahead, or to the market's end.
    """
    schedule, length = schedule_of(market), market.steps_per_period
    bank, ledger = state.bank + bought, state.ledger
    surpluses, lapses = [], []
    first = state.step
    for period in range(schedule.period[first], market.periods)[:deadlines]:
        steps = slice(first, (period + 1) * length)
        first = steps.stop
        terms = schedule.terms[steps.stop - 1]
        delivered = schedule.ledger_deliveries[:, steps].sum(axis=1)
        surplus = bank + delivered[-1] + schedule.baseline[steps].sum() * market.dt - terms.due
        bank, lapsed = np.maximum(surplus, 0.0), np.zeros(np.shape(surplus))
        if ledger:
            entries = zip(ledger, np.broadcast_to(delivered, len(ledger)), strict=True)
            ledger = tuple(entry + added for entry, added in entries)
            ledger, lapsed = book(terms, ledger, bank, terms.due, ARRAYS)
            bank = ledger[-1]
        surpluses.append(surplus)
        lapses.append(lapsed)
    return KnownSupply(np.array(surpluses), np.array(lapses))


def without_lapsing_deliveries(market: Market, state: State) -> Market:
    """The market, less the purchases under contract that would lapse. The latest go first."""
    lapsing, period = known_supply(market, state).lapsed, schedule_of(market).period
    rows = []
    for step, srecs, *age in sorted(market.deliveries or (), reverse=True):
        ahead = int(period[int(step)] - period[state.step] + len(state.ledger) - 1 - sum(age))
        if srecs > 0 and step >= state.step and ahead < len(lapsing):
            lost = min(srecs, lapsing[ahead])
            lapsing[ahead] -= lost
            srecs -= lost
        if srecs:
            rows.append([step, srecs, *age])
    return market.replace(deliveries=rows[::-1])
