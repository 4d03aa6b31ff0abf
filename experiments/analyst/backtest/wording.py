"""A backtest's outcome, as people read it."""

from scipy.special import bdtrc

from experiments.analyst.backtest.replay import Row
from experiments.analyst.phrases import estimate
from experiments.analyst.planning.rivals.habits import HABITS
from experiments.reports.labels import label_of
from experiments.reports.tables import Table, number

_SURPRISING = 0.01  # the chance, were the model right, of so many prices outside its band


def label(name: str) -> str:
    return HABITS[name].label if name in HABITS else label_of(name)


def totals_table(by_policy: dict[str, Row]) -> Table:
    """Columns that are zero for every policy, as a homeowner's penalties are, are left out."""
    titles = {
        "profit": "Profit ($)",
        "penalty": "Penalties ($)",
        "trading_cost": "Trading costs ($)",
        "generated": "Generated",
        "bought": "Bought",
        "expired": "Expired",
        "final_bank": "Final bank",
        "still_to_come": "To come ($)",
    }
    columns = {}
    for key, title in titles.items():
        cells = [number(row[key], 0 if "$" in title else 1) for row in by_policy.values()]
        if key == "profit" or not {"0", "0.0"}.issuperset(cells):
            columns[title] = cells
    caption = (
        "Quantities are SRECs. One history is one draw of luck: the optimum need not win on it."
    )
    if titles["still_to_come"] in columns:
        caption += " To come is the most profit that can be expected from where the data end."
    rows = list(zip(map(label, by_policy), *columns.values(), strict=True))
    return Table(["Policy", *columns], rows, caption)


def gain_line(comparison: Row, with_rest: bool) -> str:
    who = "The optimum" if comparison["policy"] == "optimal" else label(comparison["policy"])
    habit = f"the best habit, {label(comparison['best_habit']).lower()}"
    gain = comparison["gain"]
    counting = ", counting what is to come" if with_rest else ""
    if gain >= 0.5:
        return f"{who} gained {estimate(gain)} over {habit}{counting}."
    how = "did as well" if gain > -0.5 else f"did better by {estimate(-gain)}"
    return f"{who} gained nothing on this history: {habit}, {how}{counting}."


def band_line(band: Row) -> str:
    prices, outside, sudden = band["prices"], band["outside"], band["outside_one_ahead"]
    line = (
        f"The real price was outside the model's 90% band at {outside} of {prices} decisions "
        f"({outside / prices:.0%}) as seen from the start, and at {sudden} ({sudden / prices:.0%}) "
        "as seen from the decision before. A model that is right averages 10%."
    )
    if sudden and bdtrc(sudden - 1, prices, 0.1) < _SURPRISING:
        return f"{line} The price moved more than the model allows, so its ranges are too narrow."
    return line
