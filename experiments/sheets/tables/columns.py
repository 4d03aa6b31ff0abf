"""Which column holds the generation, or the price."""

import re

import numpy as np

from experiments.sheets.cells.dates import split_date
from experiments.sheets.cells.numbers import is_number, rough_value
from experiments.sheets.cells.units import is_other_unit, measure_of
from experiments.sheets.cells.vocabulary import is_just, key_of, says
from experiments.sheets.grid import UNCOMPUTED
from experiments.sheets.tables.layout import PARTS, Layout
from experiments.sheets.tables.overlaps import (
    accumulates,
    is_named_whole,
    named_whole,
    names_and_sums,
    wholes_among,
)
from experiments.sheets.tables.price_columns import price_columns
from srec_gym.errors import InputError

_DC = r"\b(dc|input|ppv)\b"  # certificates are for AC
_MOST_FORMS = 8  # more columns than this are devices, not forms of one output
_FLOWS = r"\b(to|from|ins|vom|aus|vers|naar|van|al|alla)\b"


def value_columns(layout: Layout, dates: list[int], kind: str, name: str | None) -> list[int]:
    """One column, or those that the user joined with a plus to have them added."""
    if name:
        try:
            return [layout.named(name)]
        except InputError:
            if kind == "price" or "+" not in name:
                raise
        return [layout.named(one.strip()) for one in name.split("+")]
    numeric = [c for c in range(len(layout.names)) if c not in dates and _is_numeric(layout, c)]
    numeric = [column for column in numeric if not _numbers_sites(layout, column, dates)]
    likely = (
        _generation(layout, numeric) if kind == "generation" else price_columns(layout, numeric)
    )
    if len(likely) == 1:
        return likely
    if likely:
        problem = f"{layout.listed(likely)} could each be the {kind}"
    else:
        others = [
            c for c, one in enumerate(layout.names) if c not in dates and (one or c in numeric)
        ]
        problem = f"none of {layout.listed(others)} holds numbers named as the {kind}"
        problem = problem if others else "no column beside the dates holds numbers"
    remedy = f"choose with --{kind}-column"
    several = kind == "generation" and len(likely) > 1
    if several and not wholes_among(*names_and_sums(layout, likely)):
        remedy += ", or add several as 'A+B'"
    raise InputError(f"{problem}: {remedy}")


def _is_numeric(layout: Layout, column: int) -> bool:
    """Numbers that are neither a part of the date, nor a row's own number, nor a stray note."""
    name, cells = layout.names[column], layout.cells(column)
    numbers = [cell for cell in cells if is_number(cell) or cell == UNCOMPUTED]
    if not numbers or 3 * len(numbers) < len(cells):
        return False
    if len(layout.names) > 2 and any(is_just(name, part) for part in (*PARTS, "date")):
        return False
    if says(name, "date") and not _is_named(name) and all(map(split_date, numbers)):
        return False
    counts = len(numbers) > 2 and numbers[:3] in (["0", "1", "2"], ["1", "2", "3"])
    stray = layout.header and not name and 2 * len(numbers) < len(layout.sample)
    return not (stray or (counts and column == 0))


def _numbers_sites(layout: Layout, column: int, dates: list[int]) -> bool:
    """Is the column named as the site or the device, and is each date there several times?"""
    name = layout.names[column]
    if not says(name, "plant", "device") or _is_named(name) or says(name, "reading", "running"):
        return False
    moments = list(zip(*(layout.grid.column(one, layout.start) for one in dates), strict=True))
    return len(set(moments)) < 0.6 * len(moments) and not np.any(layout.filled_numbers(column) % 1)


def _is_named(name: str) -> bool:
    return bool(says(name, "production", "energy", "price") or measure_of(name))


def _is_energy(name: str) -> bool:
    return says(name, "energy", "running", "reading", "total", "daily") or (
        len(name) < 6 and _is_named(name)
    )


def _generation(layout: Layout, numeric: list[int]) -> list[int]:
    names = {column: layout.meaning(column) for column in numeric}
    values = {c: np.array([rough_value(cell) for cell in layout.cells(c)]) for c in numeric}
    possible = [column for column in numeric if not is_something_else(names[column])]
    # An empty channel is no candidate. Nor is a constant, such as a serial number.
    varying = [c for c in possible if not np.all(values[c] == values[c][0])]
    filled = [c for c in possible if values[c].any()]
    possible = filled or possible
    possible = _whole_or_all(layout, possible)
    units = {column: unit for column in possible if (unit := measure_of(names[column]))}
    metered = [c for c, unit in units.items() if unit.name != "SREC" and _is_energy(names[c])]
    if metered:  # certificates come in whole numbers, which is too coarse
        possible = [c for c in possible if c not in units or units[c].name != "SREC"]
    produced = [column for column in possible if says(names[column], "production")]
    if produced and metered and not units.keys() & produced:
        return produced + metered  # a bare "Solar" beside "Energy (kWh)" may be the sunshine
    candidates = [c for c in possible if c in varying or measure_of(names[c])] or possible
    if not produced and not all(_is_energy(names[column]) for column in candidates):
        return candidates  # a unit alone does not make a column the one
    likely = produced or candidates
    for preferred in (
        lambda c: not re.search(_DC, key_of(names[c])),
        lambda c: bool(measure_of(names[c])),
    ):
        likely = [column for column in likely if preferred(column)] or likely
    # Where both are given, the panels' yield is before the inverter's losses.
    inverter = [c for c in likely if key_of(names[c]).startswith("inverter yield")]
    likely = inverter if len(inverter) == 1 else likely
    if len(likely) < _MOST_FORMS:
        likely = [
            c for c in likely if not any(accumulates(layout, c, one) for one in likely)
        ] or likely
    forms = {column: _assumptions_needed(names[column], values[column]) for column in likely}
    likely = [column for column in likely if forms[column] == min(forms.values())]
    likely = _whole_or_all(layout, likely)
    sums = [np.nansum(values[column]) for column in likely]
    copies = len(likely) > 1 and (
        all(_is_a_copy(names[column]) for column in likely)
        or any(says(names[column], "total") for column in likely)
    )
    return likely[:1] if copies and np.allclose(sums, sums[0], rtol=0.005) else likely


def _whole_or_all(layout: Layout, columns: list[int]) -> list[int]:
    return [columns[at] for at in named_whole(*names_and_sums(layout, columns))] or columns


def _is_a_copy(name: str) -> bool:
    """Is the name so general that an equal column is the same thing, and not a twin array?"""
    return is_just(name.replace("+", ""), "production")


def second_arrays(layout: Layout, chosen: int) -> list[int]:
    """Columns of unknown meaning, in the same unit, that rise and fall with the chosen one."""
    read, own = layout.names[chosen], np.nan_to_num(layout.numbers(chosen))
    if (unit := measure_of(read)) is None or says(read, "total") or not own.std():
        return []
    return [
        at
        for at, name in enumerate(layout.names)
        if measure_of(name) == unit and not is_something_else(name) and at != chosen
        # A plant includes its devices. Beside any other name, a device may be a second array.
        if (not is_named_whole(read) if says(name, "device") else not says(name, "production"))
        if not says(name, "running") and not re.search(_DC, key_of(name))
        if not re.search(_FLOWS, key_of(name))  # such as what a battery gives back
        if (other := np.nan_to_num(layout.numbers(at))).std()
        and np.corrcoef(own, other)[0, 1] > 0.9
    ]


def is_something_else(name: str) -> bool:
    """Is the column named as consumption, export, irradiance or the like?"""
    if says(name, "other") or is_other_unit(name):
        return True
    if re.search(r"\b(previous|last|prior) year", key_of(name)):
        return True
    flows = re.search(_FLOWS, key_of(name))
    return says(name, "elsewhere") and bool(flows or not says(name, "production"))


def _assumptions_needed(name: str, values: np.ndarray) -> int:
    """Of several forms of one output, the lowest needs the fewest assumptions."""
    measure, moves = measure_of(name), np.sign(np.diff(values))
    if measure and measure.per in ("hour", "day"):
        return 4
    if measure and measure.name == "SREC":
        return 3  # rounded to whole certificates
    rises, falls = sorted([(moves > 0).sum(), (moves < 0).sum()], reverse=True)
    if says(name, "running") or (rises >= 10 and falls <= rises / 4):
        return 2 if falls else 1
    return 0
