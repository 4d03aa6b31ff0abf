"""What a learner sees."""

from typing import Any

from agents.aids.nominal_plan import Outlook, View
from srec_gym.envs.scaling import scaling_of
from srec_gym.model.ledger import Ledger, new_ledger


def plain_features(
    outlook: Outlook, step: int, bank: Any, price: Any, view: View, ledger: Ledger
) -> Any:
    """The plain env's observation."""
    scaling, at_least, at_most = scaling_of(outlook.market), *outlook.backend.ops
    within, period = scaling.clock(step)
    bank, *older = (
        at_most(at_least(held, -scaling.max_bank), scaling.max_bank) / scaling.bank_unit
        for held in (bank, *_older(outlook, bank, ledger))
    )
    zero = 0.0 * price
    columns = [zero + within, zero + period, bank, price / scaling.price_unit, *older]
    return outlook.backend.stack(columns, -1)


def pace_features(
    outlook: Outlook, step: int, bank: Any, price: Any, view: View, ledger: Ledger
) -> Any:
    """The clock, the price, and how hard the deadlines press, each of a size near 1."""
    market, asinh = outlook.market, outlook.backend.asinh
    unit, doubt = outlook.price_unit, outlook.doubt[step]
    steps_left = int(outlook.schedule.steps_left[step])
    within, period = scaling_of(market).clock(step)
    last_period = outlook.later(step) is None
    # What a spare SREC is worth once this deadline is met: nothing, or its use in later periods.
    fallback = 0.0 if last_period else view.pooled
    zero = 0.0 * price
    columns = [
        zero + (2 * within - 1),
        zero + 2 / steps_left,
        zero + 2 * steps_left**-0.5,
        zero + 2 * period,
        zero + float(last_period),
        price * (4 / unit) - 2,
        asinh(view.now * (4 / unit) - 2),
        asinh(view.pooled * (4 / unit) - 2),
        0.5 * asinh((view.now - fallback) * (1 / (doubt + 0.01 * unit))),
    ]
    # What lapses by each deadline, beyond the requirements, against a period's range of rates.
    reach = outlook.supply * unit * market.period_length
    dues = outlook.schedule.requirement[outlook.schedule.period[step] :].cumsum().tolist()
    for ahead, held in enumerate(_older(outlook, bank, ledger)):
        columns.append(0.5 * asinh((held - dues[min(ahead, len(dues) - 1)]) * (10 / reach)))
    return outlook.backend.stack(columns, -1)


def _older(outlook: Outlook, bank: Any, ledger: Ledger) -> Ledger:
    """The ledger's entries that the env observes."""
    width = scaling_of(outlook.market).ledger_width
    return (ledger or new_ledger(outlook.market, bank))[:width]
