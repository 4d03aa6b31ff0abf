"""What a column of generation means: its unit, and whether it is an amount, a rate or a total."""

import re
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from experiments.sheets.cells.dates import DAY
from experiments.sheets.cells.units import Measure, is_other_unit, measure_of, says_scale, span_of
from experiments.sheets.cells.vocabulary import key_of, says
from experiments.sheets.choices import Choices, Duplicates, Stamps, Values
from experiments.sheets.grid import tidy
from experiments.sheets.log import ReadLog
from experiments.sheets.series.running_totals import is_running_total
from experiments.sheets.series.spans import MONTHLY
from experiments.sheets.tables.columns import second_arrays
from experiments.sheets.tables.layout import Table
from experiments.sheets.tables.overlaps import names_and_sums, wholes_among
from experiments.sheets.tables.records import Records, without_empty
from experiments.sheets.tables.timeline import SUB_DAILY, spacing_of
from srec_gym.errors import InputError

_UNIT_LINE = re.compile(r"\b(units?|einheit|unite|unidad|unita|eenheid|in|en)\b|[(\[]")


class Spacing(IntEnum):
    SUB_DAILY = 0
    DAILY = 1  # or weekly
    MONTHLY = 2


class Form(NamedTuple):
    """Files of one form can be joined row by row."""

    running: bool
    per: str  # for a rate: "hour", "day" and so on
    spacing: Spacing
    whole_months: bool
    stamps: Stamps | None

    @property
    def at_a_clock_change(self) -> Duplicates | None:
        """What to keep of the hour that autumn repeats."""
        if self.spacing is not Spacing.SUB_DAILY:
            return None
        return Duplicates.LAST if self.running else Duplicates.MEAN if self.per else Duplicates.SUM


def in_srecs(records: Records, choices: Choices, log: ReadLog) -> tuple[Records, Form, str]:
    """The records in SRECs, or in SRECs for each `form.per`; their form; and the file's unit."""
    table = records.table
    name = table.layout.meaning(table.values[0])
    filled = ~np.isnan(records.values)
    values = records.values[filled]
    sign = -1 if -values[values < 0].sum() > 9 * values[values > 0].sum() else 1
    if sign < 0:
        log.warnings.append("the values are negative, and are taken as output all the same")
    running = choices.values is Values.RUNNING_TOTAL
    if choices.values is None:
        main = records.only(filled).of_main_site()
        running = _is_running(main.times, sign * main.values, says(name, "running"), log)
    spacing = spacing_of(records.of_main_site().times)
    harmless = records.is_leading_or_trailing() | running | (spacing < SUB_DAILY)
    records = without_empty(records, harmless, choices.allow_gaps, log)
    scales, measures = _scales(records, _what_units(name, running, spacing), choices, log)
    per = "" if running else _rate_span(name, measures[0], spacing, choices, log)
    if per != "hour":  # a power is one, whatever --values says
        log.applied.add("values")
    if running and measures[0].per == "hour":
        raise InputError(
            f"the column {table.name!r} is a running total, so it cannot be in {measures[0].name}: "
            "give --unit kWh or the like, or another --generation-column"
        )
    if not (running or per):
        _check_totals(records, log)
    log.warnings += _overlap_warnings(table, bool(choices.generation_column))
    rough_spacing = Spacing((spacing >= SUB_DAILY) + (spacing >= MONTHLY))
    stamps = (choices.stamps or _stamps_in_header(records)) if records.has_years else None
    unit = " and ".join(sorted({one.name for one in measures})) + ", at 1 MWh an SREC"
    form = Form(running, per, rough_spacing, records.whole_months, stamps)
    return replace(records, values=sign * records.values * scales), form, unit


def _overlap_warnings(table: Table, by_user: bool) -> list[str]:
    """Energy that may be counted twice, or not at all."""
    layout = table.layout
    if by_user:
        wholes = wholes_among(*names_and_sums(layout, table.values))
        return [
            f"{layout.label(table.values[at])!r} may include the rest of {table.name!r}: if so, "
            "the output is counted twice"
            for at in wholes[:1]
        ]
    if not (others := second_arrays(layout, table.values[0])):
        return []
    other = layout.label(others[0])
    if wholes_among(*names_and_sums(layout, [*table.values, *others])):
        return [
            f"{table.name!r} is read and {other!r} is not, since they agree as a plant and its "
            "inverters do: if it is a second array of the same size, the output is too low"
        ]
    return [
        f"{other!r} rises and falls with {table.name!r}, and is left out: if it is a second "
        f"array, give --generation-column '{table.name}+{other}'"
    ]


def _is_running(times: np.ndarray, values: np.ndarray, named: bool, log: ReadLog) -> bool:
    """Where rows share a date, as those of several meters do, their mean decides."""
    distinct, places, counts = np.unique(times, return_inverse=True, return_counts=True)
    return is_running_total(distinct, np.bincount(places, values) / counts, named, log)


def _what_units(name: str, running: bool, spacing: float) -> str:
    """What to tell the user of a column that states no unit."""
    energy = "--unit Wh, kWh, MWh or SREC"
    if running:
        return f"is a running total, and states no unit: give {energy}"
    if spacing < SUB_DAILY or says(name, "power"):
        return f"states no unit: give --unit W or kW if it is power, and {energy} if it is energy"
    return f"states no unit: give {energy}"


def _scales(
    records: Records, if_no_unit: str, choices: Choices, log: ReadLog
) -> tuple[np.ndarray, list[Measure]]:
    """SRECs in one unit of each row. A row's own unit comes first, then the user's."""
    table, layout = records.table, records.table.layout
    stated = {measure_of(layout.meaning(column)) for column in table.values}
    if len(stated) > 1 and not choices.unit:
        raise InputError(f"the columns {table.name!r} differ in their units, and cannot be added")
    shared = stated.pop() or _unit_in_remarks(records, log)
    scaling = [line for line in layout.remarks if says_scale(line) and " in " in f" {key_of(line)}"]
    if scaling and shared and not (choices.unit or shared.name[0].isdecimal()):
        log.warnings.append(
            f"the values are taken as {shared.name}, but a line says {scaling[0]!r}: if that "
            "applies to them, give --unit"
        )
    if choices.unit:
        given = measure_of(choices.unit)
        assert given is not None
        if shared and shared.srecs != given.srecs:
            log.warnings.append(f"the file says {shared.name}, but --unit says {given.name}")
        shared = given
    own = _units_by_row(records)
    by_text = {text: measure_of(tidy(text)) or shared for text in set(own) or [""]}
    measures = [measure for measure in by_text.values() if measure]
    if len(measures) < len(by_text):
        raise InputError(f"{table.name!r} {if_no_unit}")
    if not (own and all(measure_of(tidy(text)) for text in by_text)):
        log.applied.add("unit")
    if len({measure.per for measure in measures}) > 1:
        raise InputError(f"the column {table.name!r} mixes power and energy")
    scales = dict(zip(by_text, (measure.srecs for measure in measures), strict=True))
    return np.array([scales[text] for text in own or [""]]), measures


def _units_by_row(records: Records) -> list[str]:
    """Each row's own unit, from its cell or from a column of units. Most files have neither."""
    layout, value = records.table.layout, records.table.values[0]
    if records.cell_units:
        return [records.cell_units.get(cell, "") for cell in records.cells(value)]
    for column, name in enumerate(layout.names):
        cells = set(layout.cells(column))
        placed = says(name, "unit") or column == value + 1
        if placed and 0 < len(cells) < 6 and all(map(_is_just_a_unit, cells)):
            return records.cells(column)
    return []


def _is_just_a_unit(cell: str) -> bool:
    return measure_of(cell) is not None and not re.search(r"\d", cell) and len(cell) < 25


def _unit_in_remarks(records: Records, log: ReadLog) -> Measure | None:
    """The one unit of energy that a title such as "All values in kWh" gives."""
    lines = [
        line
        for line in records.table.layout.remarks
        if _UNIT_LINE.search(key_of(line)) and not says(line, "other")
        if not is_other_unit(line) and (one := measure_of(line)) and one.per != "hour"
    ]
    if len({measure_of(line) for line in lines}) != 1:
        return None
    log.notes.append(f"the unit is from the line {lines[0]!r}")
    return measure_of(lines[0])


def _rate_span(name: str, measure: Measure, spacing: float, choices: Choices, log: ReadLog) -> str:
    """What a rate is for: "hour" for a power, "day" for a daily mean. Nothing for an amount."""
    if choices.values is Values.PER_DAY:
        return "day"
    if measure.per == "hour":
        if spacing >= SUB_DAILY and not (says(name, "mean") or choices.unit):
            log.warnings.append(
                f"{measure.name} is a power, and is taken as the mean over each row's days and "
                f"nights: if the column holds energy, give --unit {measure.name.split()[-1]}h"
            )
        return "hour"
    per = "" if choices.values else measure.per or span_of(name)
    if not (per or choices.values) and spacing > 2 * DAY and says(name, "daily"):
        per = "day"
        if not says(name, "mean"):
            log.warnings.append(
                f"{name!r} is taken as a mean for one day, as the rows are further apart: if it "
                "is each row's whole energy, give --values per-row"
            )
    return "" if per == "month" and MONTHLY <= spacing <= 32 * DAY else per


def _stamps_in_header(records: Records) -> Stamps | None:
    table = records.table
    dates = " ".join(table.layout.names[column] for column in table.dates.values())
    if records.ranges or says(dates, "start"):
        return Stamps.START
    since = re.search(r"\b(since|previous|last|prior|seit|depuis|vormonat)\b", key_of(table.name))
    return Stamps.END if since or says(dates, "end", "reading") else None


def _check_totals(records: Records, log: ReadLog) -> None:
    """A file's own total is a check on every row that was read."""
    if len(records.totals) != 1:
        return
    (row, claimed), found = records.totals[0], records.values.sum()
    # The total may be written with another decimal mark, or in a larger unit.
    if claimed > 0 < found and not np.isclose(claimed / found, [1e-3, 1, 1e3], rtol=0.005).any():
        log.warnings.append(
            f"row {row} gives a total of {claimed:,.6g}, but the rows add up to {found:,.6g}"
        )
