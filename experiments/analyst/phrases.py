"""Amounts, dates, expected prices and the firm's situation, as the analyst's commands say them."""

from typing import Any

from experiments.analyst.calendar import days_of, days_of_period, spelt, spelt_span
from experiments.analyst.planning.holdings import vintage_name, vintage_year
from experiments.analyst.planning.position import Position
from experiments.reports.tables import Table, dollars, number
from srec_gym.market import Market


def situation(position: Position) -> str:
    """The question as it was understood."""
    market, (step, bank, *_) = position.market, position.state
    when = f"Decision {step % market.steps_per_period + 1} of {market.steps_per_period}"
    year = vintage_year(market, position.period)
    when += f" in compliance year {year}" if year else f" in period {position.period + 1}"
    if days := days_of(market, step):
        when += f", {spelt_span(*days)}"
    said = f"{when}. You hold {srecs(bank)}, and the price is {cash(position.quote)}."
    bought, sold, _ = position.deliveries
    contracts = []
    for verb, side in ("bring in", bought), ("take out", sold):
        now, later = side[position.this_year].sum(), side[position.this_year.stop :].sum()
        amounts = [f"{count(now)} this year"] * bool(now) + [f"{count(later)} later"] * bool(later)
        contracts += [f"{verb} {' and '.join(amounts)}"] * bool(amounts)
    return f"{said} Contracts {', and '.join(contracts)}." if contracts else said


def deadline(market: Market, period: int, word: str | None = None) -> str:
    if days := days_of_period(market, period):
        return f"{word or 'on'} {spelt(days[1])}"
    return f"{word or 'at'} the end of {vintage_name(market, period)}"


def horizon(market: Market) -> str:
    return deadline(market, market.periods - 1, "to")


def count(amount: float) -> str:
    return number(amount, 3).rstrip("0").rstrip(".")


def rough_count(amount: float) -> str:
    """SRECs that are only expected."""
    return count(round(amount, 0 if abs(amount) >= 100 else 1 if abs(amount) >= 1 else 2))


def srecs(amount: float) -> str:
    return f"{count(amount)} SREC{'' if amount == 1 else 's'}"


def estimate(amount: float) -> str:
    """Dollars, to no more digits than a forecast deserves."""
    return dollars(float(f"{amount:.4g}") if abs(amount) >= 1e5 else amount, 0)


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
    caption = "The answer rests on these prices. To give your own, use srec calibrate --forward."
    if with_plan:
        verb, trade = ("Buy", 1) if sum(year["buy"] for year in years) > 0 else ("Sell", -1)
        noun, money = ("Income", 1) if sum(year["cash"] for year in years) >= 0 else ("Cost", -1)
        columns[verb] = [rough_count(trade * year["buy"]) for year in years]
        if owes and any(year["shortfall"] >= 0.005 for year in years):
            columns["Pay the penalty on"] = [rough_count(year["shortfall"]) for year in years]
        columns[noun] = [estimate(money * year["cash"]) for year in years]
        caption = f"These are means, and the first year counts from today. {caption}"
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption)
