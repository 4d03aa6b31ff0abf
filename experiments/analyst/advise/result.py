"""The result of `advise`, with its page and its workbook."""

from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.analyst.advise import tables, wording
from experiments.analyst.advise.advice import Advice, Vintage
from experiments.analyst.advise.facts import Facts, facts_of
from experiments.analyst.advise.reason import reason
from experiments.analyst.phrases import situation, years_table
from experiments.analyst.result import Heading, Result, frame_of
from experiments.reports.results import results
from experiments.reports.tables import Table

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analyst.documents.page import Page
    from experiments.analyst.documents.workbook import Sheet
    from experiments.reports.page import Section

_CHART_PRICES = 201
_FOR_A_CASE = (
    *("order", "proceeds", "second_order", "second_proceeds", "buy_below", "sell_above"),
    *("generate", "buy_later", "miss_probability"),
    *("year_cost", "year_cost_95", "expected_profit", "certainty_equivalent", "error", "reason"),
)
_ON_THE_FIRST_SHEET = (
    *("first_day", "last_day", "bank", "quote", "order", "proceeds", "trading_cost", "generate"),
    *("buy_below", "buy_above", "sell_above", "sell_below", "buy_later", "deadline"),
    *("miss_probability", "shortfall_if_missed", "marginal_value", "year_cost", "year_cost_95"),
    *("expected_profit", "error", "certainty_equivalent", "second_order", "second_proceeds"),
)


class AdviceResult(Result):
    """What to do now, and what to expect. Amounts are SRECs in this decision, and money is dollars.

    It has an attribute for each key of `srec advise --json`. These are the main ones.

    Attributes:
        order: The SRECs to buy now, in whole lots; negative to sell.
        reason: Why, in one sentence.
        proceeds: The cash that the order brings, after its costs; negative if it is paid.
        second_order: A trade the other way to make as well, or None. A buyer may have to sell old
            SRECs that would lapse, and buy new ones for later years.
        buy_below: The price up to which the firm should buy, or None if there is none.
        sell_above: The price from which it should sell, or None.
        miss_probability: The chance of falling short at the next deadline.
        year_cost: The expected cash paid out for the rest of this year.
        expected_profit: To the market's end, in today's money; negative for a cost.
    """

    _SUBJECT = "What to do now"
    _MAIN_TABLE = "schedule"

    step: int
    first_day: date | None
    last_day: date | None
    year: str
    deadline: date | None
    in_true_up: bool
    bank: float
    price: float
    quote: float
    lot: int
    contracts: dict[str, Any]
    order: int
    reason: str
    proceeds: float
    trading_cost: float
    second_order: int | None
    second_proceeds: float | None
    sell_above: float | None
    sell_below: float | None
    buy_below: float | None
    buy_above: float | None
    generate: float
    above_baseline: float
    buy: float
    generation_rate: float
    trading_rate: float
    marginal_value: float
    buy_later: float
    miss_probability: float
    shortfall_if_missed: float
    expected_profit: float
    error: float | None
    certainty_equivalent: float
    rounding_cost: float
    expiry_cost: float
    profit_range: list[float]
    year_cost: float
    year_cost_95: float
    limit: dict[str, Any] | None
    hedge: dict[str, Any] | None
    race: dict[str, Any]

    def __init__(self, advice: Advice, heading: Heading) -> None:
        position = advice.position
        facts: Facts = facts_of(advice) | {"reason": reason(advice), "warnings": advice.warnings}
        owes = position.owes or bool(np.any(position.market.requirement))
        self._advice = advice
        self._facts = facts
        self._lines = wording.instructions(advice, facts)
        self._tables = [
            *filter(None, [tables.expiry_table(advice)]),
            tables.forecast_table(advice, facts),
            years_table(facts["years"], with_plan=True, owes=owes),
        ]
        market = position.book.given
        parts: list[Table | str] = [situation(position), "", *self._lines, *self._tables]
        super().__init__(results("advise", market=market, **facts), parts, market, heading)

    @cached_property
    def schedule(self) -> "pd.DataFrame":
        """A row for each decision from now on: means, and the range of nine futures in ten."""
        return frame_of(self._contents["schedule"])

    @cached_property
    def years(self) -> "pd.DataFrame":
        """The same for each compliance year. The first counts from today."""
        return frame_of(self._contents["years"])

    @cached_property
    def vintages(self) -> "pd.DataFrame":
        """What is held, oldest first. It has no rows if certificates never expire."""
        return frame_of(self._contents["vintages"], Vintage._fields)

    @cached_property
    def nearby(self) -> "pd.DataFrame":
        """The order at a price a little lower, and at one a little higher."""
        return frame_of(self._contents["nearby"], ["price", "order"])

    def _question(self) -> str:
        return situation(self._advice.position)

    def _figures(self) -> dict[str, Any]:
        return {key: self._contents[key] for key in _FOR_A_CASE}

    def _page(self) -> "Page":
        from experiments.analyst.charts import fan_charts
        from experiments.analyst.documents.page import Page
        from experiments.reports.page import Plot, Section

        advice = self._advice
        order, *reasons = self._lines
        futures = Plot(
            "plan",
            fan_charts(advice.forecast, wording.chooses_generation(advice)),
            "The median of the simulated futures, with the middle 50% and 90% of them.",
        )
        sections = [
            Section("The reasons", reasons),
            Section("The outlook", self._tables),
            *self._at_other_prices(),
            Section("The plan from here", [futures]),
            Section("Schedule", [tables.schedule_table(advice, self._facts)]),
            Section("Against simpler plans", [tables.race_table(advice)]),
        ]
        return Page(order, self._question(), sections)

    def _at_other_prices(self) -> "list[Section]":
        from experiments.analyst.charts import order_chart
        from experiments.reports.page import Plot, Section

        advice = self._advice
        if (curve := advice.curve) is None:
            return []
        low, high = np.clip(wording.likely_prices(advice), 0.0, curve.cap)
        prices = np.union1d(np.linspace(low, high, _CHART_PRICES), advice.state.price)
        orders = curve.at(prices).on_side(advice.order)
        if (orders == advice.order).all():
            return []
        chart = order_chart(prices, orders, advice.state.price, advice.order)
        caption = "The order at each price that the market may reach before the next decision."
        return [Section("At other prices", [Plot("orders", chart, caption)])]

    def _sheets(self) -> "list[Sheet]":
        from experiments.analyst.documents import workbook
        from experiments.analyst.documents.workbook import Sheet

        contents, position = self._contents, self._advice.position
        blocks = [workbook.figures(contents, _ON_THE_FIRST_SHEET)]
        if contents["vintages"]:
            blocks.append(workbook.table(contents["vintages"], {"last_day": "Usable until"}))
        return [
            Sheet("Advice", blocks, self._opening([*self._lines, situation(position)])),
            Sheet("Schedule", [workbook.table(contents["schedule"], {"bank": "Bank at the end"})]),
            Sheet("By year", [workbook.table(contents["years"])]),
            *workbook.contracts_sheet(position.book),
            workbook.market_sheet(self.market),
        ]
