"""The result of `backtest`, with its page and its workbook."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from experiments.analyst.backtest import wording
from experiments.analyst.backtest.replay import Row
from experiments.analyst.planning.position import Position
from experiments.analyst.result import Heading, Result, frame_of, keyed_rows
from experiments.reports.tables import Table
from srec_gym.market import Market

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analyst.documents.page import Page
    from experiments.analyst.documents.workbook import Sheet


class Replays(NamedTuple):
    """Those of the policies that were asked for, and of the habits."""

    market: Market
    position: Position  # at the start
    decisions: dict[str, list[Row]]
    totals: dict[str, Row]
    band: np.ndarray  # the ends of the model's range for each price after the first
    accounts: list[str]  # of how the files were read


class BacktestResult(Result):
    """What each policy would have done on one history. Money is in dollars of its first day.

    Attributes:
        comparison: The first `policy`, the `best_habit`, and the `gain` of the one over the other.
            None if there is no habit to compare it with.
        price_band: How often the real price left the model's 90% band.
        read: For each history, what was read and how.
    """

    _SUBJECT = "Backtest"
    _MAIN_TABLE = "decisions"

    comparison: dict[str, Any] | None
    price_band: dict[str, Any]
    read: dict[str, Any]

    def __init__(self, contents: dict[str, Any], replays: Replays, heading: Heading) -> None:
        position = replays.position
        rows = next(iter(replays.decisions.values()))
        self._replays = replays
        self._span = f"{len(rows)} decisions, from {rows[0]['date']} to {rows[-1]['date']}."
        self._table = wording.totals_table(replays.totals)
        self._gain = []
        if contents["comparison"]:
            with_rest = position.state.step + len(rows) < position.market.steps
            self._gain = [wording.gain_line(contents["comparison"], with_rest)]
        self._band = [wording.band_line(contents["price_band"])] if len(rows) > 1 else []
        parts: list[Table | str] = [
            *replays.accounts,
            self._span,
            self._table,
            *self._gain,
            *self._band,
        ]
        super().__init__(contents, parts, replays.market, heading)

    @cached_property
    def totals(self) -> "pd.DataFrame":
        """The sums of each policy that was asked for, with its name as the index."""
        return self._by_policy("totals")

    @cached_property
    def habits(self) -> "pd.DataFrame":
        """The same for the habits, which are always replayed."""
        return self._by_policy("habits")

    @cached_property
    def decisions(self) -> "pd.DataFrame":
        """A row for each policy and decision."""
        return frame_of(self._main_rows())

    def _by_policy(self, key: str) -> "pd.DataFrame":
        return frame_of(keyed_rows(self._contents[key], "policy"), ["policy"]).set_index("policy")

    def _main_rows(self) -> list[dict[str, Any]]:
        by_policy = self._contents["decisions"]
        return [{"policy": name, **row} for name, rows in by_policy.items() for row in rows]

    def _page(self) -> "Page":
        from experiments.analyst.charts import replay_charts
        from experiments.analyst.documents.page import Page
        from experiments.reports.page import Plot, Section

        replays = self._replays
        figure = replay_charts(replays.decisions, wording.label, replays.band)
        plot = Plot("replay", figure, "A policy's price includes its impact.")
        sections = [Section("Outcome", [self._table, *self._band]), Section("Step by step", [plot])]
        return Page("".join(self._gain), self._span, sections, [Section("Data", replays.accounts)])

    def _sheets(self) -> "list[Sheet]":
        from experiments.analyst.documents import workbook
        from experiments.analyst.documents.workbook import Sheet

        totals = keyed_rows(self._contents["totals"] | self._contents["habits"], "policy")
        sentences = [*self._gain, self._span, *self._band, *self._replays.accounts]
        return [
            Sheet("Backtest", [workbook.table(totals)], self._opening(sentences)),
            Sheet("Decisions", [workbook.table(self._main_rows())]),
            *workbook.contracts_sheet(self._replays.position.book),
            workbook.market_sheet(self.market),
        ]
