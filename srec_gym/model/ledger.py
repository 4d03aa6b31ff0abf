"""The bank by vintage, for certificates that expire.

A ledger has one entry for each period of a certificate's life. Entry j counts the SRECs that lapse
at or before the j-th deadline from now, so the entries rise and the last is the bank. Because the
oldest go first, a sale lowers every entry alike. Without expiry the ledger is empty.

Users give and see vintages instead: the holdings by age in periods, the newest first.
"""

from typing import Any, TypeAlias

import numpy as np

from srec_gym.market import Market
from srec_gym.model.costs import Ops
from srec_gym.model.schedule import Terms

Ledger: TypeAlias = tuple[Any, ...]


def new_ledger(market: Market, bank: Any) -> Ledger:
    """The ledger of a bank that is all of this period's vintage."""
    if market.certificate_life is None:
        return ()
    return (*(0.0 * abs(bank) for _ in range(market.certificate_life - 1)), bank)


def ledger_of(vintages: np.ndarray) -> Ledger:
    """From holdings by age along the last axis, one for each period of life."""
    return tuple(np.moveaxis(vintages, -1, 0)[::-1].cumsum(axis=0))


def vintages_of(ledger: Ledger) -> np.ndarray:
    """Holdings by age along the last axis. Only the newest can be negative."""
    if not ledger:
        return np.empty(0)
    entries = np.stack([*(np.maximum(entry, 0.0) for entry in ledger[:-1]), ledger[-1]], axis=-1)
    return np.diff(entries, prepend=0.0)[..., ::-1]


def deliver(terms: Terms, bank: Any, ledger: Ledger, ops: Ops) -> tuple[Any, Ledger]:
    """The bank and its ledger after the deliveries that open a step.

    A sale that finds too few of its vintage takes older SRECs, and then newer ones.
    """
    if terms.delivery is None:
        return bank, ledger
    bank = bank + terms.delivery
    if not ledger:
        return bank, ledger
    older: list[Any] = []
    for entry, added in reversed(list(zip(ledger, terms.older_deliveries, strict=False))):
        entry = ops.at_least(entry + added, ops.at_most(entry, 0.0))
        older.insert(0, ops.at_most(entry, older[0]) if older else entry)
    return bank, (*older, bank)


def book(terms: Terms, ledger: Ledger, bank: Any, used: Any, ops: Ops) -> tuple[Ledger, Any]:
    """The ledger after a step, and the SRECs that lapse in it.

    `used` went to sales and to the requirement, and `bank` is what the step left. All else that
    moved the bank, generation's noise too, belongs to the newest vintage. If that is below zero at
    a deadline, the oldest make it good.
    """
    at_least, at_most = ops
    older = [entry - used for entry in ledger[:-1]]
    # A later surprise can take back an earlier one, so what overdraws an entry is remembered.
    if not terms.uncertain_requirement:
        older = [at_least(entry, 0.0) for entry in older]
    if not terms.deadline:
        return (*older, bank), 0.0 * abs(bank)

    ends = 1.0 * (terms.bank_floor == 0)  # in a batch, perhaps only for some copies
    debt = at_least(older[-1] - bank, 0.0) if older else 0.0  # a newest vintage below zero
    held = [*(at_most(at_least(entry - debt, 0.0), bank) for entry in older), bank]
    expired = ends * held[0]
    aged = (
        ends * (following - expired) + (1 - ends) * entry
        for entry, following in zip(older, held[1:], strict=True)
    )
    return (*aged, bank - expired), expired
