"""An appraisal, as people read it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from experiments.analyst.calendar import spelt, spelt_span
from experiments.analyst.phrases import Hinted, estimate, horizon, margin_of_error, rough_count
from experiments.analyst.planning.position import Position
from experiments.reports.tables import Table, dollars
from srec_gym.market import Market

_SIDES = "without", "with"


class _Errors(NamedTuple):
    """How far a figure may be off, in dollars, and how far the change in it may be."""

    level: float
    change: float


def _errors(facts: dict[str, Any], market: Market) -> dict[str, _Errors]:
    equivalent = _Errors(facts["error"], 2 * facts["change_error"])
    mean = _Errors(facts["mean_error"], facts["mean_error"]) if market.risk_aversion else equivalent
    worst = _Errors(facts["worst_error"], facts["worst_error"])
    return {"expected_profit": mean, "worst_profit": worst, "certainty_equivalent": equivalent}


def terms(facts: dict[str, Any]) -> str:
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


def verdict(facts: dict[str, Any], market: Market) -> str:
    errors = _errors(facts, market)
    mean, worst, equivalent = (
        f"{'gains' if change > -0.5 else 'loses'} {estimate(abs(change), errors[key].change)}"
        for key, change in facts["change"].items()
    )
    gain = facts["change"]["certainty_equivalent"]
    if abs(gain) <= max(2 * facts["change_error"], 0.5):
        verdict = "It is about even"
    elif facts["deal"] == "capacity":
        verdict = f"Over the plant's term, its SRECs {'pay' if gain > 0 else 'do not pay'} for it"
    else:
        verdict = "Take it" if gain > 0 else "Decline it"
    line = f"{verdict}: it {mean} on average, and it {worst} in the worst 5% of futures."
    return f"{line} Allowing for risk, it {equivalent}." if market.risk_aversion else line


def break_even(facts: dict[str, Any], market: Market) -> str:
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


def rate_of_return(facts: dict[str, Any]) -> str:
    """Only a plant that costs something has one."""
    if facts["deal"] != "capacity" or not facts["deal_price"]:
        return ""
    if facts["irr"] is None:
        return "It has no internal rate of return between −99% and 10,000% a year."
    line = f"Its internal rate of return is {facts['irr']:.1%} a year"
    if facts["irr_p90"] is None:
        return f"{line}."
    return f"{line}, and above {facts['irr_p90']:.1%} in nine futures of ten (P90)."


def comparison(facts: dict[str, Any], position: Position) -> Table:
    """The last column is positive for a gain, whether the others are profits or costs."""
    market = position.market
    pays = all(round(facts[side]["expected_profit"]) < 0 for side in _SIDES)
    noun, gain, sign = ("Cost", "Saving", -1) if pays else ("Profit", "Change", 1)
    labels = {
        "expected_profit": "Expected",
        "worst_profit": "Mean of the worst 5% of futures",
        "certainty_equivalent": "Certainty equivalent",
    }
    errors = _errors(facts, market)
    rows = []
    for key, label in labels.items():
        sides = [estimate(sign * facts[side][key], errors[key].level) for side in _SIDES]
        rows.append([label, *sides, estimate(facts["change"][key], errors[key].change)])
    caption = "Money is discounted to today. " if market.discount_rate else ""
    if market.risk_aversion:
        caption += f"The expected figures are good to {margin_of_error(facts['mean_error'])}. "
    caption += f"The worst 5% is good to {margin_of_error(facts['worst_error'])}. "
    level, change = map(margin_of_error, errors["certainty_equivalent"])
    caption += f"The certainty equivalent is good to {level}, and its change to {change}."
    if market.risk_aversion:
        caption += " It is the sure sum that is as good to you."
    else:
        hint = "To count risk in the certainty equivalent, give --risk-tolerance."
        caption = Hinted(caption, hint)
    return Table([f"{noun} {horizon(position)}", "Without", "With", gain], rows, caption)


def cash_table(facts: dict[str, Any], key: str) -> Table:
    """By year, the firm's `cash` with the deal, or the `added_cash` that is the deal's own."""
    rows = [
        [row["year"], *(estimate(row[f"{key}{figure}"]) for figure in ("", "_p50", "_p90"))]
        for row in [*facts["cash_by_year"], {"year": "In all", **facts["cash_in_all"]}]
    ]
    if key == "cash":
        title = "The firm's cash, with the deal"
        caption = "Cash paid out is negative, so P90 is the cautious figure for a cost too."
    else:
        title = "Cash that the deal adds"
        caption = (
            "P50 is exceeded in half of the futures, and P90 in nine of ten. The years' P90s do "
            "not add up. Cash is not discounted, and each year runs to its deadline."
        )
    if facts["deal"] == "capacity":
        caption += " The plant's cost is left out."
    return Table([title, "Expected", "P50", "P90"], rows, caption)
