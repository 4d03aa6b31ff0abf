"""Tables that hold several series, such as two states, vintages or inverters."""

import re
from collections.abc import Sequence

import numpy as np

from experiments.sheets.cells.dates import split_date
from experiments.sheets.cells.numbers import is_number
from experiments.sheets.cells.vocabulary import key_of, says
from experiments.sheets.grid import tidy
from experiments.sheets.log import ReadLog
from experiments.sheets.tables.columns import is_something_else
from experiments.sheets.tables.layout import Layout
from srec_gym.errors import InputError, unknown_name

Labels = dict[int, np.ndarray]  # by column, each row's label
EVERY_SERIES = "all"
_STATE_OR_VINTAGE = re.compile(r"(NJ|MD|DC|PA|VA|DE|OH|MA|IL)\b|[ERC]Y ?\d\d")
_MOST_LABELS = 300


def labels_of(layout: Layout, taken: list[int], kept: np.ndarray) -> Labels:
    """The columns that could say which series a row belongs to."""
    labels = {}
    for column, name in enumerate(layout.names):
        cells = layout.cells(column)
        if column in taken or not cells:
            continue
        plain = any(not is_number(cell) and not split_date(cell) for cell in cells)
        few = 1 < len(set(cells)) <= min(12, len(cells) / 4) and "0" not in cells
        if says(name, "series") or plain or (few and not says(name, "volume")):
            written = layout.grid.column(column, layout.start)
            if len(distinct := set(written)) <= _MOST_LABELS:
                spelt: dict[str, str] = {}
                tidied = {c: spelt.setdefault(key_of(tidy(c)), tidy(c)) for c in sorted(distinct)}
                labels[column] = np.array([tidied[cell] for cell in written], object)[kept]
    return labels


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
            raise InputError(
                unknown_name("series", label, valid)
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
            listed = ", ".join(shown[:12]) + ", …" * (len(shown) > 12)
            raise InputError(
                f"the column {layout.label(column)!r} tells apart several series ({listed}), which "
                f"must not be mixed: pick one, as in --{kind}-series {_quoted(shown[-1])}"
                + ", or add them with --duplicates sum"
                * (kind == "generation")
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
    pairs = times * (codes.max() + 1) + codes
    repeats, left = ((np.diff(np.sort(one)) == 0).sum() for one in (times, pairs))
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


def _quoted(label: str) -> str:
    return f'"{label}"' if " " in label else label
