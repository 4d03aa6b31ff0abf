"""The tables of the advice."""

from collections.abc import Callable

from experiments.analyst.advise.advice import Advice
from experiments.analyst.advise.facts import Facts
from experiments.analyst.calendar import spelt
from experiments.analyst.phrases import (
    Hinted,
    count,
    deadline,
    estimate,
    horizon,
    margin_of_error,
    percent,
    rough_count,
    srecs,
)
from experiments.analyst.planning.rivals.race import label_of
from experiments.reports.tables import Table, dollars, significant

_WORTH_A_LINE = 0.002  # of the expected profit


def expiry_table(advice: Advice) -> Table | None:
    position = advice.position
    rows = [
        [
            row.vintage,
            spelt(row.last_day)
            if row.last_day
            else f"the end of {position.name_of(position.period + row.deadlines_left - 1)}",
            count(row.held),
            count(round(row.expected_to_lapse or 0.0, 1)),
        ]
        for row in advice.vintages
    ]
    caption = f"{'Use' if position.owes else 'Sell'} the oldest first." if len(rows) > 1 else ""
    if position.book.holdings.vintages is None and len(advice.state.ledger) > 1:
        year = position.year_of(position.period)
        example = f"{year - 1}=1,{year}=3" if year else "[3,1], newest first"
        hint = f"If some of the bank is older, give it as in --bank {example}."
        caption = Hinted("The bank is taken to be new.", hint)
    header = ["Vintage", "Usable until", "Held", "Expected to lapse"]
    return Table(header, rows, caption, labels=2) if rows else None


def forecast_table(advice: Advice, facts: Facts) -> Table:
    market, position = advice.market, advice.position
    rows = []
    if position.owes:
        rows.append([f"Due {deadline(position, position.period)}", srecs(position.due)])
        rows.append(["  chance of falling short", percent(facts["miss_probability"])])
        if facts["miss_probability"] >= 5e-6:
            short = f"{significant(facts['shortfall_if_missed'])} SRECs"
            rows.append(["  short by, on average, if so", short])
    allowing = ", allowing for risk," if market.risk_aversion else ""
    rows.append([f"One more SREC in the bank{allowing} is worth", dollars(facts["marginal_value"])])
    caption = ""
    if market.discount_rate:
        caption = (
            f"This year's cash is as paid. The figures {horizon(position)} are in today's money."
        )
    rows += _this_year(advice, facts) + _in_all(advice, facts)
    return Table(["What to expect", ""], rows, caption)


def _this_year(advice: Advice, facts: Facts) -> list[list[str]]:
    cost, worst = facts["year_cost"], facts["year_cost_95"]
    if advice.position.period == advice.market.periods - 1 and not advice.market.discount_rate:
        return []  # the horizon's figures are the same
    pays = round(cost) > 0 or (advice.position.owes and not round(cost))
    noun, sign, bound = ("cost", 1, "most") if pays else ("income", -1, "least")
    return [
        [f"Expected {noun} for the rest of this year", estimate(sign * cost)],
        [f"  19 times in 20, at {bound}", estimate(sign * worst)],
    ]


def _in_all(advice: Advice, facts: Facts) -> list[list[str]]:
    profit, error = facts["expected_profit"], facts["error"]
    noun, sign = ("profit", 1) if round(profit) >= 0 else ("cost", -1)
    rows = [[f"Expected {noun} {horizon(advice.position)}", estimate(sign * profit, error)]]
    rows.append(["  give or take", margin_of_error(error)])
    whole = "whole SRECs" if advice.lot == 1 else "whole lots"
    extras = {
        "  which allows for a loss to expiry of": facts["expiry_cost"],
        f"  {'less' if sign > 0 else 'plus'}, for trading {whole} now": facts["rounding_cost"],
    }
    for label, amount in extras.items():
        if amount > max(1.0, _WORTH_A_LINE * abs(profit)):
            rows.append([label, estimate(amount)])
    low, high = (estimate(end) for end in sorted(sign * facts["profit_range"]))
    if low != high:
        rows.append(["  nine times in ten, within", f"{low} to {high}"])
    if facts["hedge"]:
        label = f"  as good, to you, as a sure {noun} of"
        rows.append([label, estimate(sign * facts["certainty_equivalent"], error)])
    return rows


def race_table(advice: Advice) -> Table:
    rows = []
    for rival in advice.decision.margins:
        name = label_of(rival.name)
        if not rival.within_limit:
            name += ", which breaks the limit"
        figures = count(rival.order), estimate(rival.margin), estimate(rival.margin_stderr)
        rows.append([name[0].upper() + name[1:], *figures])
    header = ["Instead of the plan", "Buy (+) or sell (−) now", "The plan's gain", "Std. error"]
    caption = "All meet the same futures. One that wins beyond noise gives the order."
    return Table(header, rows, caption)


def schedule_table(advice: Advice, facts: Facts) -> Table:
    """This year's decisions, and the next year's."""
    decisions = advice.position.this_year.stop + advice.market.steps_per_period - advice.state.step
    formats: dict[str, Callable[[float], str]] = {
        "buy": rough_count,
        "bank": rough_count,
        "price": dollars,
        "cash": estimate,
    }
    rows = []
    for row in facts["schedule"][:decisions]:
        day = row["first_day"]
        cells = [f"{day.day} {day:%b %Y}" if day else f"Step {row['step']}"]
        for name, say in formats.items():
            low, high = say(row[f"{name}_low"]), say(row[f"{name}_high"])
            mean = say(row[name])
            cells.append(mean if low == high else f"{mean}\n{low} to {high}")
        if round(row.get("swapped", 0.0)):
            cells[1] += f"\nand swap {rough_count(row['swapped'])} old for new"
        rows.append(cells)
    caption = (
        "Means, over the range of nine futures in ten. The bank is that at the decision's end, "
        "before any handing in. Cash includes contracts and penalties."
    )
    return Table(["From", "Buy (+) or sell (−)", "Bank", "Price", "Cash"], rows, caption)
