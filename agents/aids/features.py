"""What a learner sees, as columns."""

from typing import Any

from agents.aids.nominal_plan import NominalPlan, ShadowPrices
from srec_gym.model.ledger import Ledger, new_ledger


def raw_features(
    plan: NominalPlan, step: int, bank: Any, price: Any, nominal: ShadowPrices, ledger: Ledger
) -> list[Any]:
    """The env's own observation."""
    columns = plan.scaling.features(step, bank, price, ledger, plan.backend.ops)
    return [0.0 * price + column for column in columns]


def pace_features(
    plan: NominalPlan, step: int, bank: Any, price: Any, nominal: ShadowPrices, ledger: Ledger
) -> list[Any]:
    """The clock, the price, and how hard the deadlines press, each of a size near 1."""
    market, asinh = plan.market, plan.backend.asinh
    unit, sd = plan.scaling.price_unit, plan.shadow_price_sd(step)
    steps_left = int(plan.schedule.steps_left[step])
    within, period = plan.scaling.clock(step)
    last_period = plan.later(step) is None
    # What a spare SREC is worth once this deadline is met: nothing, or its use in later periods.
    fallback = 0.0 if last_period else nominal.pooled
    zero = 0.0 * price
    columns = [
        zero + (2 * within - 1),
        zero + 2 / steps_left,
        zero + 2 * steps_left**-0.5,
        zero + 2 * period,
        zero + float(last_period),
        price * (4 / unit) - 2,
        asinh(nominal.now * (4 / unit) - 2),
        asinh(nominal.pooled * (4 / unit) - 2),
        0.5 * asinh((nominal.now - fallback) * (1 / (sd + 0.01 * unit))),
    ]
    # What lapses by each deadline, beyond the requirements, against a period's range of rates.
    reach = plan.supply.slope * unit * market.period_length
    dues = plan.schedule.requirement[plan.schedule.period[step] :].cumsum().tolist()
    for ahead, held in enumerate(_older(plan, bank, ledger)):
        columns.append(0.5 * asinh((held - dues[min(ahead, len(dues) - 1)]) * (10 / reach)))
    return columns


def _older(plan: NominalPlan, bank: Any, ledger: Ledger) -> Ledger:
    """The ledger's entries that the env observes."""
    width = plan.scaling.ledger_width
    return (ledger or new_ledger(plan.market, bank))[:width]
