"""What a workbook calls each key of the results, and how it shows that key's numbers."""

from collections.abc import Mapping

DAYS = frozenset({"date", "deadline", "first_day", "last_day"})  # the keys that hold dates

_TITLES = {
    # A decision or a year
    "step": "Step",
    "first_day": "From",
    "last_day": "To",
    "year": "Year",
    "buy": "Buy (+) or sell (−)",
    "bank": "Bank",
    "price": "Price ($)",
    "cash": "Cash ($)",
    "generate": "Generate",
    "contracted": "Contracts in (+) or out (−)",
    "due": "Due",
    "shortfall": "Short",
    "expired": "Lapsed",
    "swapped": "Old sold, and as many new bought",
    "next_vintage": "Of the bank, for the next year",
    "miss_probability": "Chance of falling short",
    "discounted_cash": "Cash in today's money ($)",
    # The advice
    "order": "Order: buy (+) or sell (−)",
    "quote": "Price now ($)",
    "proceeds": "Cash from the order ($)",
    "trading_cost": "Trading costs ($)",
    "second_order": "Second order: buy (+) or sell (−)",
    "second_proceeds": "Cash from the second order ($)",
    "buy_below": "Buy below ($)",
    "buy_above": "Buy above ($)",
    "sell_above": "Sell above ($)",
    "sell_below": "Sell below ($)",
    "buy_later": "Expected to buy later this year",
    "shortfall_if_missed": "Short by, on average, if so",
    "marginal_value": "Worth of one more SREC ($)",
    "year_cost": "Expected cost for the rest of this year ($)",
    "year_cost_95": "This year's cost, 19 times in 20 at most ($)",
    "expected_profit": "Expected profit (+) or cost (−) ($)",
    "error": "Error of the profit, at most about ($)",
    "certainty_equivalent": "Certainty equivalent ($)",
    "deadlines_left": "Deadlines at which it counts",
    "quantity": "SRECs in (+) or out (−)",
    # An appraisal
    "deal_price": "The deal's price or cost ($)",
    "srecs": "SRECs under the deal",
    "worst_profit": "Mean of the worst 5% of futures ($)",
    "break_even": "Break-even price or cost ($)",
    "break_even_on_average": "Break-even, ignoring risk ($)",
    "change_error": "Standard error of the gain ($)",
    "mean_error": "Margin of error of the expected figures ($)",
    "worst_error": "Margin of error of the worst 5% ($)",
    "without": "Without the deal",
    "with": "With the deal",
    "change": "Gain (+) or loss (−)",
    "gain": "Expected gain (+) or loss (−) ($)",
    "worst_gain": "Gain in the worst 5% of futures ($)",
    "certain_gain": "Gain in the certainty equivalent ($)",
    "cash_without": "Cash without the deal ($)",
    "added_cash": "Cash that the deal adds ($)",
    "irr": "Internal rate of return",
    # A backtest
    "quoted_price": "Quoted price ($)",
    "generation": "Generation (SRECs a year)",
    "trading": "Trading (SRECs a year)",
    "profit": "Profit ($)",
    "penalty": "Penalties ($)",
    "still_to_come": "Profit still to come ($)",
    # A calibration
    "stderr": "Standard error",
    "low": "95% interval, from",
    "high": "95% interval, to",
}
_QUANTILES = {"low": "5th percentile", "high": "95th percentile", "p50": "P50", "p90": "P90"}
_SHARES = "miss_probability", "probability", "irr", "irr_p50", "irr_p90"


def title_of(key: str, own: Mapping[str, str] | None = None) -> str:
    """A table's `own` titles come before the usual ones.

    >>> title_of("cash_low"), title_of("final_bank")
    ('Cash ($), 5th percentile', 'Final bank')
    """
    titles = {**_TITLES, **(own or {})}
    stem, _, ending = key.rpartition("_")
    if stem and ending in _QUANTILES:
        return f"{title_of(stem, own)}, {_QUANTILES[ending]}"
    return titles.get(key) or key.replace("_", " ").capitalize()


def is_share(key: str) -> bool:
    """Is this shown as a percentage?"""
    return key in _SHARES
