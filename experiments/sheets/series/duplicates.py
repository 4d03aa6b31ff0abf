"""Rows that share a date."""

from typing import NamedTuple

import numpy as np

from experiments.sheets.cells.dates import DAY
from experiments.sheets.choices import Duplicates
from experiments.sheets.log import ReadLog, row_list
from experiments.sheets.tables.timeline import date_text, moment
from srec_gym.errors import InputError


class Points(NamedTuple):
    """Values in order of time, each with its row and its file's place among those given."""

    times: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    files: np.ndarray

    def only(self, chosen: np.ndarray) -> "Points":
        return Points(*(array[chosen] for array in self))


def joined(parts: list[Points]) -> Points:
    whole = Points(*map(np.concatenate, zip(*parts, strict=True)))
    return whole.only(np.argsort(whole.times, kind="stable"))


def without_duplicates(
    points: Points,
    rule: Duplicates | None,
    names: list[str],
    log: ReadLog,
    clock_change: Duplicates | None = None,
) -> Points:
    """One point for each time. `clock_change` is the rule for the hour that autumn repeats."""
    again = np.append(False, np.diff(points.times) == 0)
    if not again.any():
        if np.count_nonzero(np.diff(points.files)) > 2 * len(names):
            log.warnings.append(
                "the files cover the same period with different rows, and all are used: are they "
                "one series?"
            )
        return points
    if rule is None:
        points = _without_overlap(points, log)
        again = np.append(False, np.diff(points.times) == 0)
        if not again.any():
            return points
        if not (clock_change and _are_clock_changes(points.times[again], points.times)):
            raise InputError(_clash(points, int(again.argmax()), names))
        log.notes.append(f"merged {row_list(points.rows[again])}, repeated by a clock change")
    else:
        log.applied.add("duplicates")
        log.notes.append(f"{len(np.unique(points.times[again]))} repeated dates merged by {rule}")
    firsts = np.flatnonzero(~again)
    counts, sums = np.diff(firsts, append=len(again)), np.add.reduceat(points.values, firsts)
    merged = {
        Duplicates.FIRST: points.values[firsts],
        Duplicates.LAST: points.values[firsts + counts - 1],
        Duplicates.MEAN: sums / counts,
        Duplicates.SUM: sums,
    }
    return points.only(firsts)._replace(values=merged[rule or clock_change or Duplicates.FIRST])


def _without_overlap(points: Points, log: ReadLog) -> Points:
    """Two exports may hold some of the same rows."""
    copy = np.append(
        False,
        (np.diff(points.times) == 0) & (np.diff(points.values) == 0) & (np.diff(points.files) != 0),
    )
    if copy.any():
        log.notes.append(f"{copy.sum():,} rows are in two files, and count once")
    return points.only(~copy)


def _are_clock_changes(repeated: np.ndarray, times: np.ndarray) -> bool:
    years = (times[-1] - times[0]) / (365 * DAY)
    return (
        bool((repeated % DAY < 4 * 3_600).all())
        and len(np.unique(repeated // DAY)) <= 2 * years + 2
    )


def _clash(points: Points, second: int, names: list[str]) -> str:
    (one, other), files = (
        points.rows[second - 1 : second + 1],
        points.files[second - 1 : second + 1],
    )
    rows = f"rows {min(one, other)} and {max(one, other)}"
    if files[0] != files[1]:
        rows = f"row {one} of {names[files[0]]} and row {other} of {names[files[1]]}"
    return (
        f"{rows} have the same date, {date_text(moment(points.times[second]))}: give --duplicates "
        "first, last, mean or sum"
    )
