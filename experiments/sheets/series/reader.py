"""From files to dated values, with an account of every row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from experiments.sheets.cells.dates import NO_YEAR
from experiments.sheets.choices import Choices
from experiments.sheets.io.files import Source
from experiments.sheets.log import ReadLog, file_list, naming
from experiments.sheets.series import prices
from experiments.sheets.series.duplicates import Points, joined, without_duplicates
from experiments.sheets.series.fleets import energy_of_sites
from experiments.sheets.series.parts import Part, parts_of
from experiments.sheets.series.spans import Span
from experiments.sheets.tables.finding import files_in
from experiments.sheets.tables.timeline import date_text
from srec_gym.errors import InputError


@dataclass(frozen=True)
class Series:
    """Values in dollars or SRECs, oldest first, and an account of where they came from."""

    path: Path  # the first, if there were several; the name of a table in memory
    dates: list[datetime]
    values: list[float]
    rows: list[int]
    columns: list[str]
    unit: str
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)  # of generation: its energy, by whole days
    more_paths: list[Path] = field(default_factory=list)
    idle: frozenset[str] = frozenset()  # the choices that these files gave nothing to act on

    @property
    def has_years(self) -> bool:
        return self.dates[0].year != NO_YEAR

    @property
    def source(self) -> str:
        return file_list([self.path, *self.more_paths])

    def account(self) -> dict[str, Any]:
        return {
            "file": self.source,
            "rows": len(self.rows),
            "first": date_text(self.dates[0]),
            "last": date_text(self.dates[-1]),
            "columns": self.columns,
            "unit": self.unit,
            "notes": self.notes,
            "warnings": self.warnings,
        }


def read_series(path: Source | Sequence[Source], kind: str, choices: Choices) -> Series:
    """Read one history of prices or of generation.

    Args:
        path: A CSV, TSV or xlsx file, a folder of them, or a table in memory; or several to join.
        kind: "price" or "generation".
        choices: The user's answers to what the files leave open.

    Returns:
        Dollars for one SREC, or each row's SRECs, with notes and warnings on how they were read.

    >>> import pandas as pd
    >>> from experiments.sheets import Frame
    >>> table = pd.DataFrame({"Month": ["2026-01", "2026-02"], "Output (kWh)": [500, 750]})
    >>> read_series(Frame(table), "generation", Choices()).values
    [0.5, 0.75]
    """
    sources = files_in(path)
    parts = parts_of(sources, kind, choices)
    log = _joint_log(parts, choices)
    spans: list[Span] = []
    with naming(file_list(sources)):
        if len({part.has_years for part in parts}) > 1:
            raise InputError("the dates of one file have years, and those of another have none")
        if kind == "price":
            points = _joined_prices(parts, choices, log)
        else:
            points, spans = _joined_generation(parts, choices, log)
    paths = [Path(str(source)) for source in sources]
    return Series(
        paths[0],
        dates=points.times.astype("datetime64[s]").tolist(),
        values=points.values.tolist(),
        rows=points.rows.tolist(),
        columns=list(dict.fromkeys(name for part in parts for name in part.columns)),
        unit="; ".join(dict.fromkeys(part.unit for part in parts)),
        notes=log.notes,
        warnings=log.warnings,
        spans=spans,
        more_paths=paths[1:],
        idle=frozenset(choices.given_for(kind) - log.applied),
    )


def _joined_prices(parts: list[Part], choices: Choices, log: ReadLog) -> Points:
    every = joined([points for part in parts for points in part.sites.values()])
    names = [part.name for part in parts]
    points = without_duplicates(every, choices.duplicates, names, log)
    log.warnings += prices.repeat_warnings(every) + prices.price_warnings(points)
    return points


def _joined_generation(
    parts: list[Part], choices: Choices, log: ReadLog
) -> tuple[Points, list[Span]]:
    """Tables of one form are joined row by row, and each form then becomes energy."""
    if not any(points.values.any() for part in parts for points in part.sites.values()):
        raise InputError(f"every value under {parts[0].columns[-1]!r} is zero")
    names = [part.name for part in parts]
    pieces = []
    spans = []
    for form in dict.fromkeys(part.form for part in parts if part.form):
        tables = [part.sites for part in parts if part.form == form]
        points, days = energy_of_sites(tables, form, choices, names, log)
        pieces.append(points)
        spans += days
    spans.sort()
    if any(span.end < following.start for span, following in pairwise(spans)):
        log.applied.add("allow_gaps")  # by whoever goes on to use the spans
    return joined(pieces), spans


def _joint_log(parts: list[Part], choices: Choices) -> ReadLog:
    """What holds for all the files is said once, and the rest with its file's name."""
    shared = [note for note in parts[0].log.notes if all(note in one.log.notes for one in parts)]
    log = ReadLog(notes=list(shared))
    for part in parts:
        for name, label in part.log.labels.items():
            first_label = log.labels.setdefault(name, label)
            if label != first_label and not choices.price_series:
                log.warnings.append(
                    f"the files differ in their {name} ({first_label} and {label}), yet are joined "
                    "as one series"
                )
        where = f" in {part.name}" if len(parts) > 1 else ""
        log.notes += [note + where for note in part.log.notes if note not in shared]
        log.warnings += [warning + where for warning in part.log.warnings]
        log.applied |= part.log.applied
    return log
