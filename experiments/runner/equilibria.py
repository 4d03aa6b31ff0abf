"""The unit of work under `srec equilibrium --vary`: one economy's equilibrium, in a few figures."""

import numpy as np

import oracle
from experiments.runner.code import loaded_code
from experiments.runner.store import Job, Result
from srec_gym.errors import InputError
from srec_gym.many.economy import Economy
from srec_gym.many.roster import roster_of

MORE_PERIODS = 10  # after which the horizon's end hardly reaches back


def make_equilibrium_job(economy: Economy, tolerance: float) -> Job:
    return {"code": loaded_code(learns=False), "economy": economy.to_dict(), "tolerance": tolerance}


def run_equilibrium_job(job: Job) -> Result:
    return totals(oracle.equilibrium(job["economy"], tolerance=job["tolerance"]))


def totals(found: oracle.Equilibrium) -> Result:
    """For the mean firm over all periods. Compliance and the bill count the firms that owe SRECs.

    If none does, compliance counts all, and the bill is 0.
    """
    roster = roster_of(found.economy)
    shares, schedules = roster.shares, [firm.schedule for firm in roster.firms]
    owing = np.array([schedule.requirement > 0 for schedule in schedules])
    counted = shares[:, None] * (owing | (not owing.any()))
    extra = found.generation - [schedule.baseline for schedule in schedules]
    due = np.array([schedule.requirement.sum() for schedule in schedules])
    obliged = shares * (due > 0) / (shares @ (due > 0) or 1.0)
    figures = {
        "opening_price": found.price[0],
        "mean_price": found.price.mean(),
        "compliance_rate": np.average(found.compliance_rate, weights=counted),
        "shortfall": shares @ found.shortfall.sum(axis=1),
        "extra_generation": shares @ extra.sum(axis=1) * found.economy.dt,
        "cost": shares @ (found.generation_cost + found.trading_cost),
        "penalty_paid": shares @ found.penalty,
        "obliged_bill": 0.0 - obliged @ found.profit,
        "obliged_purchases": 0.0 - obliged @ found.sales,
        "bill_per_srec": 0.0 - obliged @ found.profit / (obliged @ due or 1.0),
        **dict(zip((f"profit.{name}" for name in found.economy.names), found.profit, strict=True)),
        "price_error": found.price_error,
        "compliance_error": found.compliance_error,
        "uncleared": found.uncleared,
    }
    return {name: float(figure) for name, figure in figures.items()} | horizon_effect(found.economy)


def horizon_effect(economy: Economy) -> Result:
    """How the mean price of these periods would change if the last were repeated after them.

    SRECs left at the end are worthless, and banking carries that back to earlier prices. Both
    economies are solved with few steps, which is quick and nearly the same.
    """
    sketch = economy.replace(steps_per_period=min(economy.steps_per_period, 2))
    try:
        short, long = (
            float(oracle.equilibrium(one, tolerance=0.01).price[: sketch.steps].mean())
            for one in (sketch, sketch.extended(MORE_PERIODS))
        )
    except InputError:  # beyond the solver's limits
        return {"horizon_price_change": None, "horizon_effect": None}
    scale = max(short, long, 0.1 * float(np.max(economy.penalty))) or 1.0
    return {"horizon_price_change": long - short, "horizon_effect": abs(long - short) / scale}
