"""Which columns tell apart sites, meters or inverters that ran at the same time."""

import numpy as np

from experiments.sheets.cells.numbers import is_number
from experiments.sheets.cells.vocabulary import says
from experiments.sheets.tables.layout import Layout
from experiments.sheets.tables.timeline import SUB_DAILY, spacing_of

Labels = dict[int, np.ndarray]  # by column, each row's label
_FEWER = 0.6  # of the repeated times are left, at most, once a column of sites is heeded
_OF_CHANCE = 0.7  # how often labels that take turns change, against shuffled ones
_ALIKE = 0.12  # February is that much shorter than March
_MOSTLY = 0.7
_BUNCHED = 0.25  # of the mean gap; many loggers that report seconds apart have a lower median
_FEWEST_ROWS = 4  # of a site, on average


def sites_of(layout: Layout, labels: Labels, times: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each row's place in a list of sites, and that list. A lone site may have no name."""
    columns = _telling_repeats_apart(labels, times)
    for column, cells in labels.items():
        sites = codes_of(_joined(labels, columns, len(times)))
        main = sites == np.bincount(sites).argmax()
        if not take_turns(times[main], codes_of(cells[main])):
            continue
        named = names_sites(layout.names[column], cells)
        if named or keep_own_clocks(times[main], cells[main]) or not is_even(times[main]):
            columns.append(column)
    if not columns:  # its name joins a file of one site to the same site in other files
        constant = [column for column, cells in labels.items() if len(set(cells)) == 1]
        columns = [one for one in constant if names_sites(layout.names[one], labels[one])]
    names, sites = np.unique(_joined(labels, columns, len(times)), return_inverse=True)
    return sites, [name.strip() for name in names.tolist()]


def codes_of(cells: np.ndarray) -> np.ndarray:
    return np.unique(cells.astype(str), return_inverse=True)[1]


def repeats(times: np.ndarray, codes: np.ndarray) -> int:
    """How many rows have the time and the label of an earlier one."""
    return int((np.diff(np.sort(times * (codes.max() + 1) + codes)) == 0).sum())


def take_turns(times: np.ndarray, codes: np.ndarray) -> bool:
    """Do the labels alternate in time, as those of two loggers do? A status lasts for many rows."""
    shares = np.bincount(codes) / len(codes)
    if len(shares) < 2 or len(codes) < _FEWEST_ROWS * len(shares):
        return False
    changes = np.diff(codes[np.argsort(times, kind="stable")]) != 0
    return bool(changes.mean() >= _OF_CHANCE * (1 - shares @ shares))


def names_sites(name: str, cells: np.ndarray) -> bool:
    """Is the column named for a plant or a device, or is each of its labels?"""
    if says(name, "status"):
        return False
    return says(name, "plant", "device") or all(says(cell, "device") for cell in set(cells))


def keep_own_clocks(times: np.ndarray, cells: np.ndarray) -> bool:
    """Are each label's rows evenly spaced, for another reason than the calendar's?"""
    own = [times[cells == label] for label in set(cells)]
    if not all(map(is_even, own)):
        return False
    if not is_even(times):
        return True
    # Weekdays and quarter hours take even turns too.
    return spacing_of(own[0]) < SUB_DAILY and not any(map(is_number, set(cells)))


def is_even(times: np.ndarray) -> bool:
    """Is each gap between the times like the next, but for nights and outages?"""
    gaps = np.diff(np.unique(times))
    if len(gaps) < 2:
        return False
    alike = np.abs(np.diff(gaps)) <= _ALIKE * gaps[1:]
    return bool(alike.mean() > _MOSTLY and np.median(gaps) > _BUNCHED * gaps.mean())


def _joined(labels: Labels, columns: list[int], size: int) -> np.ndarray:
    names = np.full(size, "")
    for column in sorted(columns):
        names = names + " " + labels[column].astype(str)
    return names


def _telling_repeats_apart(labels: Labels, times: np.ndarray) -> list[int]:
    """The fewest columns that tell the rows of one time apart."""

    def left_by(columns: list[int]) -> tuple[int, int]:
        """The repeats that are left, and then the number of sites."""
        codes = codes_of(_joined(labels, columns, len(times)))
        return repeats(times, codes), codes.max()

    chosen: list[int] = []
    while labels and (repeated := left_by(chosen)[0]):
        finer = min(([*chosen, column] for column in labels), key=left_by)
        if left_by(finer)[0] > _FEWER * repeated:
            break
        chosen = finer
    return chosen
