"""Tables that hold several series, such as two states, vintages or inverters."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from experiments.sheets.cells.dates import split_date
from experiments.sheets.cells.numbers import is_number, rough_value
from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import key_of, says
from experiments.sheets.choices import Choices
from experiments.sheets.grid import tidy
from experiments.sheets.log import ReadLog
from experiments.sheets.tables.columns import is_something_else
from experiments.sheets.tables.layout import Layout
from experiments.sheets.tables.overlaps import named_whole
from experiments.sheets.tables.sites import (
    Labels,
    is_even,
    keep_own_clocks,
    names_sites,
    repeats,
    take_turns,
)
from experiments.sheets.tables.timeline import SUB_DAILY, spacing_of
from srec_gym.errors import InputError, unknown_name

_EVERY = "all"
_STATE_OR_VINTAGE = re.compile(r"(NJ|MD|DC|PA|VA|DE|OH|MA|IL)\b|[ERC]Y ?\d\d")
_MOST_LABELS = 300
_FEWEST_CLASHES = 5  # times shared by chance, always by two labels; a status would not manage that


def labels_of(layout: Layout, taken: list[int], kept: np.ndarray) -> Labels:
    """The columns that could say which series a row belongs to."""
    labels = {}
    for column, name in enumerate(layout.names):
        cells = layout.cells(column)
        if column in taken or not cells:
            continue
        if _could_label(name, cells, len(layout.sample)):
            written = layout.grid.column(column, layout.start)
            if len(distinct := set(written)) <= max(_MOST_LABELS, len(written) / 4):
                spelt: dict[str, str] = {}
                tidied = {c: spelt.setdefault(key_of(tidy(c)), tidy(c)) for c in sorted(distinct)}
                labels[column] = np.array([tidied[cell] for cell in written], object)[kept]
    return labels


def _could_label(name: str, cells: list[str], rows: int) -> bool:
    """Numbers label rows only if they are whole and nearly every row has one, as a vintage has."""
    if 2 * sum(map(is_number, cells)) <= len(cells):
        return says(name, "series") or not all(
            is_number(cell) or split_date(cell) for cell in cells
        )
    if len(cells) < 0.9 * rows or not all(rough_value(cell) % 1 == 0 for cell in cells):
        return False
    few = 1 < len(set(cells)) <= min(12, len(cells) / 4) and "0" not in cells
    named = says(name, "series", "plant", "device") and not measure_of(name)
    return named or (few and not says(name, "volume"))


def picks_of(labels: Labels, kind: str, choices: Choices) -> tuple[list[str], bool]:
    """The labels of the rows to keep, and whether the user asked for every series."""
    given = choices.series_of(kind)
    picks = [pick for pick in given if not _is_every_series(pick, labels)]
    every = len(picks) < len(given)
    if not given:
        picks = _default_picks(labels, kind, choices.state_names)
    elif not picks and kind == "generation" and len(labels) > 1:
        picks = _default_picks(labels, kind, ())  # all sites, but not their consumption too
    return picks, every


def _default_picks(labels: Labels, kind: str, state_names: Sequence[str]) -> list[str]:
    """The user's own state among others, or production among consumption and export."""
    for cells in labels.values():
        names = set(cells) - {""}
        if kind == "price":
            wanted = [name for name in names if key_of(name) in map(key_of, state_names)]
        else:
            wanted = [name for name in names if not is_something_else(name)]
            wanted = wanted if all(says(name, "production") for name in wanted) else []
        if len(wanted) == 1 < len(names):
            return wanted
    return []


def _is_every_series(pick: str, labels: Labels) -> bool:
    """The picks "all" and "Site=all" are, unless some rows have that very label."""
    label = pick.rpartition("=")[2]
    return label == _EVERY or (
        label.lower() == _EVERY and not any(label in cells for cells in labels.values())
    )


def rows_picked(layout: Layout, labels: Labels, picks: Sequence[str], size: int) -> np.ndarray:
    """Which rows have the labels that the user picked, as LABEL or COLUMN=LABEL."""
    by_column: dict[int, np.ndarray] = {}
    for pick in picks:
        name, _, label = pick.rpartition("=")
        columns = [layout.named(name)] if name else list(labels)
        among = {one: column for column in columns[::-1] for one in set(labels.get(column, ()))}
        found = next((one for one in among if key_of(one) == key_of(label)), None)
        if found is None:
            valid = sorted(filter(None, among))
            nearest = get_close_matches(label, valid, 1) if len(valid) > 12 else valid
            raise InputError(
                unknown_name("series", label, nearest or [_listed(valid)])
                if valid
                else f"no column labels rows {label!r}"
            )
        column = among[found]
        by_column[column] = by_column.get(column, False) | (labels[column] == found)
    picked = np.logical_and.reduce([np.ones(size, bool), *by_column.values()])
    if not picked.any():
        raise InputError(f"no row is of {' and '.join(picks)} at once")
    return picked


def refuse_mixture(
    layout: Layout,
    labels: Labels,
    kind: str,
    times: np.ndarray,
    values: np.ndarray,
    picks: Sequence[str],
    log: ReadLog,
) -> None:
    """Raise if some column shows that the rows are of more than one series."""
    order = np.argsort(times, kind="stable")
    picked = {key_of(pick.rpartition("=")[2]) for pick in picks}
    for column, cells in labels.items():
        names, codes = np.unique(cells.astype(str), return_inverse=True)
        shown = [str(name) for name in names if name]
        if len(names) < 2 or picked >= set(map(key_of, shown)):
            continue
        name = layout.names[column]
        if _explains_repeats(times, codes):
            mixed = True
        elif kind == "price":
            named = len(shown) > 1 and _names_series(name, shown)
            mixed = named or _explains_jumps(values[order], codes[order])
        else:
            mixed = len(shown) > 1 and _are_staggered_sites(name, cells, times, codes, log)
        if not mixed:
            continue
        whole = named_whole(names.tolist(), np.bincount(codes, np.nan_to_num(values)))
        example = _quoted(str(names[whole[0]]) if whole else shown[-1])
        remedy = f"pick one, as in --{kind}-series {example}"
        if kind == "generation" and not whole:
            remedy += ", or add them up with --generation-series all"
        raise InputError(
            f"the column {layout.label(column)!r} tells apart several series "
            f"({_listed(shown)}), which must not be mixed: {remedy}"
        )


def note_single_labels(
    layout: Layout, labels: Labels, state_names: Sequence[str], log: ReadLog
) -> None:
    for column, cells in labels.items():
        name = layout.names[column]
        if says(name, "series") and len(set(cells)) == 1 and (label := cells[0]):
            log.notes.append(f"{name} {label}")
            log.labels[key_of(name)] = label
            if (
                state_names
                and key_of(name) == "state"
                and not any(key_of(one) in key_of(label) for one in state_names)
            ):
                log.warnings.append(f"its rows are of {label}, not of {state_names[0]}")


def _names_series(name: str, labels: list[str]) -> bool:
    remarks = re.search(r"comment|note|remark", key_of(name))
    return (says(name, "series") and not remarks) or all(map(_STATE_OR_VINTAGE.match, labels))


def _explains_repeats(times: np.ndarray, codes: np.ndarray) -> bool:
    repeated = repeats(times, np.zeros_like(codes))
    return (
        repeated >= max(2, len(times) / 10)
        and repeats(times, codes) <= 0.6 * repeated
        and codes.max() < len(times) / 2
    )


def _are_staggered_sites(
    name: str, cells: np.ndarray, times: np.ndarray, codes: np.ndarray, log: ReadLog
) -> bool:
    """Are these the rows of loggers whose clocks differ? If they only may be, warn."""
    if not take_turns(times, codes):
        return False
    if names_sites(name, cells) or keep_own_clocks(times, cells):
        return True
    if repeats(times, np.zeros_like(codes)) >= _FEWEST_CLASHES and not repeats(times, codes):
        return True
    if spacing_of(times) < SUB_DAILY and not is_even(times):
        log.warnings.append(
            f"the labels under {name!r} take turns, yet the rows are read as one series: if they "
            "are of several devices, give --generation-series all"
        )
    return False


def _explains_jumps(prices: np.ndarray, codes: np.ndarray) -> bool:
    """Does the price move far more when the label changes than between rows of one label?"""
    changes = np.abs(np.diff(prices))[np.diff(codes) != 0]
    within = np.concatenate([np.abs(np.diff(prices[codes == one])) for one in np.unique(codes)])
    if len(changes) < 4 or len(within) < max(4, len(prices) / 2):
        return False
    return bool(np.median(changes) > max(3 * np.median(within), 0.03 * np.median(prices)))


def _listed(labels: list[str]) -> str:
    shown = ", ".join(labels[:12])
    return f"{shown} and {len(labels) - 12:,} more" if len(labels) > 12 else shown


def _quoted(label: str) -> str:
    return f'"{label}"' if " " in label else label
