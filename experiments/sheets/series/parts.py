"""Each table's share of a series, in dollars or SRECs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from experiments.sheets.choices import Choices, Values
from experiments.sheets.io.files import Source
from experiments.sheets.log import ReadLog, naming
from experiments.sheets.series import prices
from experiments.sheets.series.duplicates import Points
from experiments.sheets.series.generation import Form, in_srecs
from experiments.sheets.tables.finding import tables_in
from experiments.sheets.tables.layout import Table
from experiments.sheets.tables.records import Records, records_of
from experiments.sheets.tables.timeline import UnclearOrder


class Part(NamedTuple):
    name: str
    form: Form | None  # None for prices
    sites: dict[str, Points]  # the series to be added up; a lone one may have no name
    has_years: bool
    columns: list[str]
    unit: str
    log: ReadLog


def parts_of(paths: list[Source], kind: str, choices: Choices) -> list[Part]:
    """A file of one week may not show whether its days come first. The other files then do."""
    parts: list[Part] = []
    unclear: list[tuple[Source, Table]] = []
    for path, table in tables_in(paths, kind, choices):
        with naming(path):
            try:
                parts.append(_part_of(path, table, kind, choices, parts))
            except UnclearOrder:
                unclear.append((path, table))
    for path, table in unclear:
        orders = {part.log.date_order for part in parts if part.columns == table.columns} - {None}
        order = orders.pop() if len(orders) == 1 else None
        with naming(path):
            parts.append(_part_of(path, table, kind, replace(choices, date_order=order), parts))
    return parts


def _part_of(path: Source, table: Table, kind: str, choices: Choices, before: list[Part]) -> Part:
    log = ReadLog()
    records = records_of(table, kind, choices, log)
    name = path.name
    if sheet := table.layout.grid.sheet:
        log.notes.append(f"sheet {sheet!r}")
        if choices.sheets_of(kind):
            name = f"{name}[{sheet}]"
    if kind == "price":
        records = prices.traded_prices(records, choices, log)
        form = None
        unit = prices.UNIT
    else:
        alike = [part.form for part in before if part.form and part.columns == table.columns]
        records, form, unit = _generation(records, alike[-1] if alike else None, choices, log)
    files = np.full(len(records.rows), len(before))
    points = Points(records.times, records.values, records.rows, files)
    sites = {
        records.site_names[site]: points.only(records.sites == site)
        for site in np.unique(records.sites)
    }
    return Part(name, form, sites, records.has_years, table.columns, unit, log)


def _generation(
    records: Records, earlier: Form | None, choices: Choices, log: ReadLog
) -> tuple[Records, Form, str]:
    """What a few rows cannot show is taken from an `earlier` table with the same columns."""
    if earlier and earlier.running and (np.diff(records.of_main_site().values) >= 0).all():
        choices = replace(choices, values=Values.RUNNING_TOTAL)
    records, form, unit = in_srecs(records, choices, log)
    if earlier and len(np.unique(records.of_main_site().times)) == 1:
        form = form._replace(spacing=earlier.spacing)
    return records, form, unit
