"""Tables that hold several series, such as two states, vintages or inverters."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from experiments.sheets.cells.dates import split_date
from experiments.sheets.cells.numbers import is_number, rough_value
from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import key_of, says
from experiments.sheets.grid import tidy
from experiments.sheets.log import ReadLog
from experiments.sheets.tables.columns import is_something_else
from experiments.sheets.tables.layout import Layout
from experiments.sheets.tables.overlaps import named_whole
from srec_gym.errors import InputError, unknown_name

Labels = dict[int, np.ndarray]  # by column, each row's label
_EVERY = "all"
_STATE_OR_VINTAGE = re.compile(r"(NJ|MD|DC|PA|VA|DE|OH|MA|IL)\b|[ERC]Y ?\d\d")
_MOST_LABELS = 300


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


def sites_of(labels: Labels, times: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each row's site, and their names: from the columns that tell rows of one time apart."""

    def repeats(names: np.ndarray) -> tuple[int, int]:
        distinct, codes = np.unique(names, return_inverse=True)
        return _repeats(times, codes), len(distinct)

    names = np.full(len(times), "")
    while labels and repeats(names)[0]:
        finer = min((names + " " + cells.astype(str) for cells in labels.values()), key=repeats)
        if repeats(finer)[0] > 0.6 * repeats(names)[0]:
            break
        names = finer
    distinct, sites = np.unique(names, return_inverse=True)
    return sites, [name.strip() for name in distinct.tolist()]


def default_picks(labels: Labels, kind: str, state_names: Sequence[str]) -> list[str]:
    """The user's own state among others, or production among consumption and export."""
    for cells in labels.values():
        names = set(cells) - {""}
        if kind == "price":
            wanted = [name for name in names if key_of(name) in map(key_of, state_names)]
        else:
            wanted = [name for name in names if not is_something_else(name)]
            wanted *= all(says(name, "production") for name in wanted)
        if len(wanted) == 1 < len(names):
            return wanted
    return []


def is_every_series(pick: str, labels: Labels) -> bool:
    """ "all" and "Site=all" are, unless some rows have that very label."""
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
) -> None:
    """Raise if some column shows that the rows are of more than one series."""
    order = np.argsort(times, kind="stable")
    if kind == "generation" and np.diff(times[order]).all():
        return
    picked = {key_of(pick.rpartition("=")[2]) for pick in picks}
    for column, cells in labels.items():
        names, codes = np.unique(cells.astype(str), return_inverse=True)
        shown = [str(name) for name in names if name]
        if len(names) < 2 or picked >= set(map(key_of, shown)):
            continue
        named = kind == "price" and len(shown) > 1 and _names_series(layout.names[column], shown)
        if (
            named
            or _explains_repeats(times, codes)
            or (kind == "price" and _explains_jumps(values[order], codes[order]))
        ):
            whole = named_whole(names.tolist(), np.bincount(codes, np.nan_to_num(values)))
            addable = kind == "generation" and not whole
            raise InputError(
                f"the column {layout.label(column)!r} tells apart several series "
                f"({_listed(shown)}), which must not be mixed: pick one, as in --{kind}-series "
                + _quoted(str(names[whole[0]]) if whole else shown[-1])
                + ", or add them up with --generation-series all" * addable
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


def _repeats(times: np.ndarray, codes: np.ndarray) -> int:
    """How many rows have the time and the label of an earlier one."""
    return int((np.diff(np.sort(times * (codes.max() + 1) + codes)) == 0).sum())


def _explains_repeats(times: np.ndarray, codes: np.ndarray) -> bool:
    repeats, left = _repeats(times, 0 * codes), _repeats(times, codes)
    return (
        repeats >= max(2, len(times) / 10)
        and left <= 0.6 * repeats
        and codes.max() < len(times) / 2
    )


def _explains_jumps(prices: np.ndarray, codes: np.ndarray) -> bool:
    """Does the price move far more when the label changes than between rows of one label?"""
    changes = np.abs(np.diff(prices))[np.diff(codes) != 0]
    within = np.concatenate([np.abs(np.diff(prices[codes == one])) for one in np.unique(codes)])
    if len(changes) < 4 or len(within) < max(4, len(prices) / 2):
        return False
    return bool(np.median(changes) > max(3 * np.median(within), 0.03 * np.median(prices)))


def _listed(labels: list[str]) -> str:
    return ", ".join(labels[:12]) + f" and {len(labels) - 12:,} more" * (len(labels) > 12)


def _quoted(label: str) -> str:
    return f'"{label}"' if " " in label else label
