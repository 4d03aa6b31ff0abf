"""The work of `srec appraise`: solve with and without the deal, and give the verdict."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from experiments.analyst.appraise.appraisal import appraise
from experiments.analyst.appraise.deals import Deal
from experiments.analyst.calendar import spelt, spelt_span
from experiments.analyst.phrases import (
    estimate,
    horizon,
    margin_of_error,
    rough_count,
    situation,
    years_table,
)
from experiments.analyst.planning.forecast import Sample
from experiments.analyst.planning.position import Position
from experiments.analyst.solving import Solver
from experiments.reports.findings import Findings
from experiments.reports.output import writable_folder, writing_into
from experiments.reports.results import results, write_json
from experiments.reports.tables import Table, dollars
from srec_gym.market import Market
from srec_gym.simulation import require_room


def appraise_deal(
    position: Position,
    deal: Deal,
    *,
    tolerance: float | None = None,
    paths: int = 4_000,
    seed: int = 0,
    out: Path | None = None,
) -> Findings:
    market = position.book.given
    require_room(position.market, paths, position.state.step)
    if out is not None:
        writable_folder(out)
    appraisal = appraise(position, deal, Solver(tolerance), Sample(paths, seed))

    facts, warnings = appraisal.facts, appraisal.warnings
    contents = results("appraise", market=market, **facts, warnings=warnings)
    lines = [_terms(facts), _verdict(facts, market), _break_even(facts, market)]
    if deal.kind == "capacity":
        lines.append("This counts the SRECs alone. The value of the electricity is left out.")
    body: list[Table | str] = [*lines, _comparison(facts, position)]
    body.append(years_table(facts["years"], with_plan=False))
    parts: list[Table | str] = [situation(position), "", *body]
    if out is not None:
        from experiments.reports.page import Section, write_page

        section = Section("The deal", [*body, *(f"Note: {warning}." for warning in warnings)])
        with writing_into(out) as folder:
            write_json(folder / "results.json", contents)
            write_page(folder / "report.html", "Appraisal", situation(position), [section], market)
        parts.append(f"Report: {out / 'report.html'}")
    return Findings(contents, parts, warnings)


def _terms(facts: dict[str, Any]) -> str:
    years, srecs = f"{facts['years_counted']:.3g}", rough_count(facts["srecs"])
    term = "for 1 year" if years == "1" else f"for {years} years"
    if facts["first_day"]:
        term += f", {spelt_span(facts['first_day'], facts['last_day'])}"
    if facts["deal"] == "capacity":
        cost = dollars(facts["deal_price"], 0)
        return (
            f"The deal: pay {cost} today for a plant that makes about {srecs} SRECs in all {term}."
        )
    price = f"{dollars(facts['deal_price'])} with no fees"
    if facts["deal"] == "sale":
        return f"The deal: sell your output at {price}, {term}. That is about {srecs} SRECs."
    until = spelt(facts["last_day"]) if facts["last_day"] else f"{years} years from now"
    return (
        f"The deal: buy what you expect to lack in each year up to {until}, at {price}. That "
        f"is {srecs} SRECs, each paid for in the last decision of its year."
    )


def _verdict(facts: dict[str, Any], market: Market) -> str:
    mean, worst, equivalent = (
        f"{'gains' if change > -0.5 else 'loses'} {estimate(abs(change))}"
        for change in facts["change"].values()
    )
    gain = facts["change"]["certainty_equivalent"]
    if abs(gain) <= max(2 * facts["change_error"], 0.5):
        verdict = "It is about even"
    elif facts["deal"] == "capacity":
        verdict = f"In that time its SRECs {'pay' if gain > 0 else 'do not pay'} for it"
    else:
        verdict = "Take it" if gain > 0 else "Decline it"
    line = f"{verdict}: it {mean} on average, and it {worst} in the worst 5% of futures."
    return f"{line} Allowing for risk, it {equivalent}." if market.risk_aversion else line


def _break_even(facts: dict[str, Any], market: Market) -> str:
    even, on_average = facts["break_even"], facts["break_even_on_average"]
    if even is None:
        return "At your risk tolerance, no price makes up for the uncertainty of the output."
    say: Callable[[float], str]
    if facts["deal"] == "capacity":
        say, each = estimate, dollars(facts["deal_price"] / facts["discounted_srecs"])
        line = f"It breaks even at a cost of {say(even)}"
        more = f" At {dollars(facts['deal_price'], 0)}, each SREC would have to be worth {each}."
    else:
        say, better = dollars, "higher" if facts["deal"] == "sale" else "lower"
        line, more = f"It breaks even at {say(even)} an SREC", f" Any {better} price is a gain."
    if market.risk_aversion:
        line += f" allowing for risk, and at {say(on_average)} on average"
    return f"{line}.{more}"


def _comparison(facts: dict[str, Any], position: Position) -> Table:
    market = position.market
    noun, sign = ("Profit", 1) if facts["without"]["expected_profit"] >= 0 else ("Cost", -1)
    labels = {
        "expected_profit": "Expected",
        "worst_profit": "Mean of the worst 5% of futures",
        "certainty_equivalent": "Certainty equivalent",
    }
    rows = [
        [label, *(estimate(sign * facts[side][key]) for side in ("without", "with", "change"))]
        for key, label in labels.items()
    ]
    caption = "Money is discounted to today. " if market.discount_rate else ""
    level, change = (
        margin_of_error(error) for error in (facts["error"], 2 * facts["change_error"])
    )
    caption += f"The certainty equivalent is good to {level}, and its change to {change}. "
    if market.risk_aversion:
        caption += "It is the sure sum that is as good to you."
    else:
        caption += "To count risk in it, give --risk-tolerance."
    return Table([f"{noun} {horizon(position)}", "Without", "With", "Change"], rows, caption)
