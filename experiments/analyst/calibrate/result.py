"""The result of `calibrate`, with its market file, its page and its workbook."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.analyst.calibrate.calibration import Calibration
from experiments.analyst.calibrate.fits.estimates import Estimate
from experiments.analyst.calibrate.update import Earlier, relative_path
from experiments.analyst.histories import account_of
from experiments.analyst.result import Heading, Result, frame_of, keyed_rows
from experiments.reports.output import writing_beside
from experiments.reports.tables import Table
from experiments.sheets import Series
from srec_gym.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analyst.documents.page import Page
    from experiments.analyst.documents.workbook import Sheet


class CalibrationResult(Result):
    """A market that was fitted to a firm, and what went into it.

    Attributes:
        market: The `Market`.
        read: For each history, what was read and how.
        volatility_by_year: Dollars per square root of a year, in each calendar year of the prices.
        expected_prices: The mean price that the market gives each compliance year.
        preset: The source of each field that the state or the role gave.
        not_estimated: The fields that were left as they were.
        changed: For an update, each changed field's value `from` before and `to` now.
        remarks: On how the estimates were made.
    """

    _SUBJECT = "Calibration"
    _MAIN_TABLE = "estimates"

    read: dict[str, Any]
    volatility_by_year: dict[Any, float]
    expected_prices: dict[int, float]
    preset: dict[str, str]
    not_estimated: list[str]
    changed: dict[str, dict[str, Any]]
    remarks: list[str]

    def __init__(
        self,
        contents: dict[str, Any],
        parts: Sequence[Table | str],
        heading: Heading,
        *,
        fitted: Calibration,
        read: dict[str, Series],
        stored: Earlier,
    ) -> None:
        super().__init__(contents, parts, fitted.market, heading)
        self._fitted = fitted
        self._series = read
        self._stored = stored

    @cached_property
    def estimates(self) -> "pd.DataFrame":
        """Each estimate's `value`, `stderr` and 95% interval, with its name as the index."""
        return frame_of(self._main_rows(), ["name", *Estimate._fields]).set_index("name")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the market file (.toml), or whatever any other result's `save` writes."""
        if Path(path).suffix.lower() == ".toml":
            self.save_market(path)
        else:
            super().save(path)

    def as_earlier(self) -> Earlier:
        """What its market file would say, if it were written and read again."""
        comments = self._stored.comments
        notes = {name: note.partition("\n")[0] for name, note in comments.notes.items()}
        return replace(self._stored, comments=replace(comments, notes=notes))

    def save_market(self, path: str | os.PathLike[str]) -> None:
        """Write the market file, whatever its name ends in."""
        path = Path(path)
        if path.is_dir():
            raise InputError(f"cannot write the file {path}: a folder has that name")
        comments, record = self._stored.comments, self._stored.record.model_copy(deep=True)
        for history in record.prices, record.generation:
            history.files = [relative_path(Path(name), path.parent) for name in history.files]
        with writing_beside(path) as folder:
            remembered = record.model_dump(mode="json", exclude_defaults=True)
            self.market.save(folder / path.name, comments.notes, remembered)
            comments.keep_in(folder / path.name)
        self._saved.append(f"Market: {path}")

    def _main_rows(self) -> list[dict[str, Any]]:
        return keyed_rows(self._contents["estimates"], "name")

    def _write_lone_page(self, path: Path) -> str:
        self._write_page(path)
        return "Page"

    def _page(self) -> "Page":
        from experiments.analyst.calibrate.page import calibration_page

        return calibration_page(self._fitted, self._series)

    def _sheets(self) -> "list[Sheet]":
        from experiments.analyst.documents import workbook
        from experiments.analyst.documents.workbook import Sheet

        prices = [{"year": str(year), "price": one} for year, one in self.expected_prices.items()]
        blocks = [workbook.table(rows) for rows in (self._main_rows(), prices) if rows]
        sentences = [*map(account_of, self._series.values()), *self.remarks]
        first = Sheet("Calibration", blocks, self._opening(sentences))
        return [first, workbook.market_sheet(self.market)]
