"""The result of `appraise`, with its page and its workbook."""

from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

from experiments.analyst.appraise import wording
from experiments.analyst.appraise.appraisal import Appraisal
from experiments.analyst.appraise.cash import lender_facts
from experiments.analyst.phrases import situation, years_table
from experiments.analyst.result import Heading, Result, frame_of
from experiments.reports.results import results
from experiments.reports.tables import Table

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analyst.documents.page import Page
    from experiments.analyst.documents.workbook import Sheet

_SIDES = "without", "with", "change"
_FOR_A_CASE = "change_error", "break_even", "break_even_on_average", "irr", "irr_p90", "srecs"
_ON_THE_FIRST_SHEET = (
    *("deal_price", "first_day", "last_day", "years_counted", "srecs"),
    *("break_even", "break_even_on_average", "irr", "irr_p50", "irr_p90"),
    *("error", "change_error", "mean_error", "worst_error"),
)


class AppraisalResult(Result):
    """What a deal is worth. Money is in dollars of today, except in the tables of cash.

    It has an attribute for each key of `srec appraise --json`. These are the main ones.

    Attributes:
        change: What the deal adds to the `expected_profit`, to the `worst_profit` (the mean of the
            worst 5% of futures) and to the `certainty_equivalent`.
        without: The same three figures for the firm without the deal.
        break_even: The price or cost at which the deal changes nothing, or None if there is none.
        irr: A plant's internal rate of return, as a share a year. None for a fixed price.
        irr_p90: The rate that it exceeds in nine futures of ten.
    """

    _SUBJECT = "Appraisal"
    _MAIN_TABLE = "cash_by_year"

    deal: str
    deal_price: float
    step: int
    first_day: date | None
    last_day: date | None
    years_counted: float
    srecs: float
    discounted_srecs: float
    year: str
    deadline: date | None
    in_true_up: bool
    contracts: dict[str, Any]
    without: dict[str, float]
    change: dict[str, float]
    error: float | None
    change_error: float | None
    mean_error: float | None
    worst_error: float | None
    break_even: float | None
    break_even_on_average: float | None
    race: dict[str, Any]
    cash_in_all: dict[str, float]
    irr: float | None
    irr_p50: float | None
    irr_p90: float | None

    def __init__(self, appraisal: Appraisal, heading: Heading) -> None:
        position = appraisal.without.forecast.position
        market = position.book.given
        facts = appraisal.facts | lender_facts(appraisal)
        self._position = position
        self._facts = facts
        self._gain_per_dollar = appraisal.deal.payment.mean  # of the deal's price
        self._terms = wording.terms(facts)
        self._verdict = wording.verdict(facts, market)
        self._reasons = [wording.break_even(facts, market)]
        if rate := wording.rate_of_return(facts):
            self._reasons.append(rate)
        if facts["deal"] == "capacity":
            self._reasons.append(
                "This counts the SRECs alone. The value of the electricity is left out."
            )
        self._comparison = wording.comparison(facts, position)
        self._added_cash = wording.cash_table(facts, "added_cash")
        self._prices = years_table(facts["years"], with_plan=False)
        sentences = [situation(position), "", self._terms, self._verdict, *self._reasons]
        parts: list[Table | str] = [*sentences, self._comparison, self._added_cash, self._prices]
        contents = results("appraise", market=market, **facts, warnings=appraisal.warnings)
        super().__init__(contents, parts, market, heading)

    @property
    def with_(self) -> dict[str, float]:
        """The key `with`, which is a word of Python's: the firm's figures with the deal."""
        return self["with"]

    @cached_property
    def cash_by_year(self) -> "pd.DataFrame":
        """The firm's `cash` with the deal, and the deal's own `added_cash`, not discounted.

        Each has its mean, its P50, and its P90: the figure that nine futures in ten exceed.
        """
        return frame_of(self._contents["cash_by_year"])

    @cached_property
    def years(self) -> "pd.DataFrame":
        """The prices and the plan of the firm without the deal, by compliance year."""
        return frame_of(self._contents["years"])

    def _question(self) -> str:
        return f"{self._terms} {situation(self._position)}"

    def _figures(self) -> dict[str, Any]:
        gains = {
            "gain": self.change["expected_profit"],
            "worst_gain": self.change["worst_profit"],
            "certain_gain": self.change["certainty_equivalent"],
        }
        return gains | {key: self._contents[key] for key in _FOR_A_CASE}

    def _page(self) -> "Page":
        from experiments.analyst.charts import cash_chart
        from experiments.analyst.documents.page import Page
        from experiments.reports.page import Plot, Section

        chart = cash_chart(self._facts["cash_by_year"])
        caption = "The cash that the deal adds in each year. Nine futures in ten exceed P90."
        firms_cash = wording.cash_table(self._facts, "cash")
        sections = [
            Section("The reasons", [*self._reasons, self._comparison]),
            Section("Cash by year", [Plot("cash", chart, caption), self._added_cash, firms_cash]),
            Section("Expected prices", [self._prices]),
        ]
        return Page(self._verdict, self._question(), sections)

    def _sheets(self) -> "list[Sheet]":
        from experiments.analyst.documents import workbook
        from experiments.analyst.documents.titles import title_of
        from experiments.analyst.documents.workbook import Sheet

        contents = self._contents
        compared = [
            {"figure": title_of(key)} | {side: contents[side][key] for side in _SIDES}
            for key in contents["change"]
        ]
        blocks = [workbook.table(compared), workbook.figures(contents, _ON_THE_FIRST_SHEET)]
        sentences = [self._verdict, self._terms, *self._reasons, situation(self._position)]
        cash = workbook.table(
            [*contents["cash_by_year"], {"year": "In all", **contents["cash_in_all"]}],
            {"cash": "Cash with the deal ($)"},
        )
        return [
            Sheet("Appraisal", blocks, self._opening(sentences)),
            Sheet("Cash by year", [cash], ["Cash by year", self._added_cash.caption]),
            Sheet("Without the deal", [workbook.table(contents["years"])]),
            *workbook.contracts_sheet(self._position.book),
            workbook.market_sheet(self.market),
        ]
