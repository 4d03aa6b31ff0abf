"""An equilibrium's tables, for the console and for the page."""

from collections.abc import Sequence

import numpy as np

from experiments.reports.page import field_text
from experiments.reports.sweeps import Grid, Row, value_text
from experiments.reports.tables import Table, dollars, number, significant
from experiments.runner.equilibria import MORE_PERIODS
from oracle import Equilibrium
from srec_gym.many.economy import Economy, Kind
from srec_gym.many.roster import roster_of

ILLUSTRATIVE = "This economy is illustrative: its numbers are made up."
MEASURES = {
    "mean_price": "Mean price ($)",
    "obliged_bill": "Bill of a firm that owes ($)",
    "compliance_rate": "In compliance (share)",
    "shortfall": "Shortfall (SRECs)",
    "extra_generation": "Extra generation (SRECs)",
    "cost": "Generating and trading cost ($)",
    "penalty_paid": "Penalties paid ($)",
}
TOTALS = (
    "Totals are for the mean firm over all periods, and costs are in dollars of the first day. "
    "Compliance and the bill count only the firms that owe SRECs. Their bill is their purchases "
    "less their sales, plus their costs and penalties."
)
_LARGE_EFFECT = 0.1  # a change in the mean price, as a share of it


def prices(found: Equilibrium) -> Table:
    by_period = found.price.reshape(found.economy.periods, -1)
    penalty = np.broadcast_to(found.economy.penalty, len(by_period))
    digits = _digits(penalty, least=2)
    rows = [
        [str(period), *(dollars(value, digits) for value in (path[0], path[-1], fine))]
        for period, (path, fine) in enumerate(zip(by_period, penalty, strict=True), 1)
    ]
    return Table(["Period", "First price", "Last price", "Penalty"], rows)


def periods(found: Equilibrium) -> Table:
    rows = []
    for firm in roster_of(found.economy).firms:
        index = firm.index
        banked = [banks.mean for banks in found.banks[index][:: found.economy.steps_per_period]]
        srecs = np.column_stack(
            [
                *(firm.schedule.requirement, found.generated[index], found.bought[index]),
                *(found.shortfall[index], banked[1:]),
            ]
        )
        digits = _digits(srecs, least=1)
        for period, (row, rate) in enumerate(zip(srecs, found.compliance_rate[index], strict=True)):
            cells = [number(value, digits) for value in row]
            rows.append([firm.kind.name, str(period + 1), *cells, f"{rate:.1%}"])
    header = ["Kind", "Period", "Due", "Generated", "Bought", "Short", "Banked", "Comply"]
    caption = "Mean SRECs for one firm. One that owes none is short if it sold more than it had."
    return Table(header, rows, caption)


def money(found: Equilibrium) -> Table:
    items = found.sales, found.generation_cost, found.trading_cost, found.penalty, found.profit
    rows = [
        [name, *(dollars(value, _digits(row, least=0)) for value in row)]
        for name, row in zip(found.economy.names, np.column_stack(items), strict=True)
    ]
    header = ["Kind", "Net sales", "Generation cost", "Trading cost", "Penalties", "Profit"]
    return Table(header, rows, "Means for one firm over all periods, in dollars of the first day.")


def bill(totals: Row) -> list[str]:
    if not totals["obliged_bill"]:
        return []
    whole, each, purchases = (
        dollars(totals[name], _digits([totals[name]], least))
        for name, least in [("obliged_bill", 0), ("bill_per_srec", 2), ("obliged_purchases", 0)]
    )
    return [
        f"The mean firm that owes SRECs pays {whole} in all, or {each} for each SREC due. "
        f"Of that, {purchases} goes on SRECs bought, less those sold."
    ]


def horizon_warnings(rows: Sequence[Row], grid: Grid | None = None) -> list[str]:
    """Whether the horizon's end drives any of these `totals`, or could not be checked."""
    found, checked = [], [row for row in rows if row["horizon_effect"] is not None]
    if driven := [row for row in checked if row["horizon_effect"] > _LARGE_EFFECT]:
        worst = max(driven, key=lambda row: row["horizon_effect"])
        change = worst["horizon_price_change"]
        point = ", ".join(f"{name} = {value_text(worst[name])}" for name in grid or ())
        where = f" at {len(driven)} of {len(rows)} points, most of all at {point}" if grid else ""
        found.append(
            f"the horizon's end drives the price{where}: if the last period were repeated "
            f"{MORE_PERIODS} more times, the mean price of these periods would be about "
            f"${significant(abs(change), 2)} {'higher' if change > 0 else 'lower'}. SRECs left at "
            "the end count as worthless, so add periods beyond those that you study"
        )
    if len(checked) < len(rows):
        found.append("a longer horizon could not be solved, so the effect of its end is not known")
    return found


def errors(found: Equilibrium) -> str:
    return (
        f"Estimated errors: ${significant(found.price_error, 2)} in a price, "
        f"{significant(100 * found.compliance_error, 1)} points in a compliance rate, and "
        f"${significant(found.error, 2)} in a profit, which is also the most that a firm could "
        f"gain by deviating. At most {significant(found.uncleared, 2)} SRECs a year for each firm "
        "are left uncleared."
    )


def flows(found: Equilibrium) -> Table | str:
    """The market is anonymous, so each step's sales are shared among its buyers in proportion."""
    net = 100 * roster_of(found.economy).shares[:, None] * found.trading * found.economy.dt
    bought, sold = net.clip(0), (-net).clip(0)
    between = sold @ (bought / np.maximum(bought.sum(axis=0), 1e-300)).T
    names, digits = found.economy.names, _digits(between, least=0)
    shown = between.round(digits) > 0
    if not shown.any():
        return "No kind sells to another."
    sellers, buyers = np.flatnonzero(shown.any(axis=1)), np.flatnonzero(shown.any(axis=0))
    rows = [[names[i], *(number(between[i, j], digits) for j in buyers)] for i in sellers]
    caption = (
        "SRECs over all periods, in a market of 100 firms. A step's net sales are shared among its "
        "buyers in proportion; trades within a kind are left out."
    )
    return Table(["Sold by", *(f"to {names[j]}" for j in buyers)], rows, caption)


def responses(grid: Grid, rows: Sequence[Row]) -> Table:
    digits = {name: _digits([row[name] for row in rows], least=0) for name in MEASURES}
    digits |= {"mean_price": max(digits["mean_price"], 2), "compliance_rate": 3}
    cells = [
        [value_text(row[name]) for name in grid] + [number(row[m], digits[m]) for m in MEASURES]
        for row in rows
    ]
    error = significant(max(row["price_error"] for row in rows), 2)
    caption = f"{TOTALS} The largest estimated error of a price is ${error}."
    return Table([*grid, *MEASURES.values()], cells, caption, labels=0)


def parameters(economy: Economy) -> list[Table]:
    fields = economy.to_dict()
    kinds = fields.pop("firms")
    shared = [
        [name, field_text(value), Economy.model_fields[name].description or ""]
        for name, value in fields.items()
    ]
    own = [
        [name, *(field_text(kind.get(name, "none")) for kind in kinds), field.description or ""]
        for name, field in Kind.model_fields.items()
        if name != "name"
    ]
    return [
        Table(["Field", "Value", "Meaning"], shared, labels=3),
        Table(["Field", *economy.names, "Meaning"], own, labels=len(kinds) + 2),
    ]


def _digits(values: Sequence[float] | np.ndarray, least: int) -> int:
    """Decimals that give the largest value four figures, whatever the economy's units."""
    largest = np.abs(values).max()
    return least if largest < 1e-6 else max(3 - int(np.floor(np.log10(largest))), least)
