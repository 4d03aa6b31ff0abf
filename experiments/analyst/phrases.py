"""Amounts, dates, expected prices and the firm's situation, as the analyst's commands say them."""

import math
from typing import Any, Self

from experiments.analyst.calendar import spelt, spelt_span
from experiments.analyst.planning.holdings import vintage_year
from experiments.analyst.planning.position import Position
from experiments.reports.tables import Table, dollars, number


class Hinted(str):
    """A statement, and then a hint that names a flag. A client's page moves the hint to its end."""

    statement: str
    hint: str

    def __new__(cls, statement: str, hint: str = "") -> Self:
        text = super().__new__(cls, f"{statement} {hint}".strip())
        text.statement = statement
        text.hint = hint
        return text


def sentence(clause: str) -> str:
    """A warning with a full stop, and with a capital unless it starts with a file or a field."""
    first_word = clause.partition(" ")[0]
    if first_word.isalpha():
        clause = clause[0].upper() + clause[1:]
    return f"{clause.rstrip('.')}."


def situation(position: Position) -> str:
    """The question as it was understood."""
    holding = f"You hold {srecs(position.book.holdings.bank)}, and the price is"
    sentences = [_decision(position), f"{holding} {cash(position.quote)}."]
    if position.in_window:
        sentences.append(_window(position))
    sentences += [position.book.summary, _contracts_to_come(position)]
    return " ".join(filter(None, sentences))


def _decision(position: Position) -> str:
    market, step = position.book.market, position.book.step
    period, within = divmod(step, market.steps_per_period)
    year = vintage_year(market, period)
    said = f"Decision {within + 1} of {market.steps_per_period} in "
    said += f"compliance year {year}" if year else f"period {period + 1}"
    if days := position.days_of(position.state.step):
        said += f", {spelt_span(*days)}"
    return f"{said}."


def _window(position: Position) -> str:
    name, until = position.name_of(position.period), deadline(position, position.period, "until")
    said = f"The answer is for {name}, whose true-up window is open {until}."
    if position.held_for_next_year:
        said += f" The newest {count(position.held_for_next_year)} do not count for it."
    return said


def _contracts_to_come(position: Position) -> str:
    clauses = []
    for verb, side in ("bring in", position.flows.bought), ("take out", position.flows.sold):
        now, later = side[position.this_year].sum(), side[position.this_year.stop :].sum()
        amounts = []
        if now:
            amounts.append(f"{count(now)} by the next deadline")
        if later:
            amounts.append(f"{count(later)} later")
        if amounts:
            clauses.append(f"{verb} {' and '.join(amounts)}")
    return f"Contracts still {', and '.join(clauses)}." if clauses else ""


def deadline(position: Position, period: int, word: str | None = None) -> str:
    if day := position.deadline_of(period):
        return f"{word or 'on'} {spelt(day)}"
    return f"{word or 'at'} the end of {position.name_of(period)}"


def horizon(position: Position) -> str:
    return deadline(position, position.periods[-1], "to")


def count(amount: float) -> str:
    return number(amount, 3).rstrip("0").rstrip(".")


def rough_count(amount: float) -> str:
    """SRECs that are only expected."""
    return count(round(amount, 0 if abs(amount) >= 100 else 1 if abs(amount) >= 1 else 2))


def srecs(amount: float) -> str:
    return f"{count(amount)} SREC{'' if amount == 1 else 's'}"


def estimate(amount: float, error: float = math.inf) -> str:
    """Dollars, to no more digits than a forecast deserves. An `error` shows in the last one or two.

    >>> estimate(1_234_567), estimate(1_234_567, error=50), estimate(1_234_567, error=50_000)
    ('$1,235,000', '$1,234,570', '$1,230,000')
    """
    if math.isfinite(error):
        largest_unit = max(error / 4, 1.0)  # so that rounding adds little to the error
        amount = round(amount, -math.floor(math.log10(largest_unit)))
    elif abs(amount) >= 1e5:
        amount = float(f"{amount:.4g}")
    return dollars(amount, 0)


def margin_of_error(error: float) -> str:
    """Dollars, rounded up to two digits and to the dollar."""
    if not math.isfinite(error):
        return "an amount that so few paths cannot tell"
    unit = 10 ** max(math.floor(math.log10(max(error, 1.0))) - 1, 0)
    return dollars(unit * math.ceil(max(error, 1.0) / unit), 0)


def cash(amount: float) -> str:
    return dollars(amount, 2 if abs(amount) < 10_000 else 0)


def percent(share: float) -> str:
    """A chance, with two digits however small it is."""
    return f"{share:.1%}" if share >= 0.00995 or share < 5e-6 else f"{100 * share:.2g}%"


def years_table(years: list[dict[str, Any]], with_plan: bool, owes: bool = False) -> Table:
    """The price that each year is expected to have, and perhaps the plan's trades and cash."""
    columns = {
        "Year": [year["year"] for year in years],
        "Expected price": [dollars(year["price"]) for year in years],
        "Nine times in ten": [
            f"{dollars(year['price_low'], 0)} to {dollars(year['price_high'], 0)}" for year in years
        ],
    }
    caption = "The answer rests on these prices."
    if with_plan:
        verb, trade = ("Buy", 1) if sum(year["buy"] for year in years) > 0 else ("Sell", -1)
        noun, money = ("Income", 1) if sum(year["cash"] for year in years) >= 0 else ("Cost", -1)
        columns[verb] = [rough_count(trade * year["buy"]) for year in years]
        if owes and any(year["shortfall"] >= 0.005 for year in years):
            columns["Pay the penalty on"] = [rough_count(year["shortfall"]) for year in years]
        columns[noun] = [estimate(money * year["cash"]) for year in years]
        caption = f"These are means, and the first year counts from today. {caption}"
    caption = Hinted(caption, "To give your own prices, use srec calibrate --forward.")
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption)
