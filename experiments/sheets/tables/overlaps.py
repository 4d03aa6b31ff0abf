"""Columns and series that hold the same energy twice, such as a plant's and its inverters'."""

import re
from collections.abc import Sequence

import numpy as np

from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import key_of, says
from experiments.sheets.tables.layout import Layout

_NUMBERING = re.compile(r"\d+|\b([a-z]|east|west|north|south|ost|sud|nord)\b")
_LOSSES = 0.05  # between the inverters and the plant's meter


def is_named_whole(name: str) -> bool:
    return says(name, "total", "plant") or key_of(name).startswith("all ")


def wholes_among(names: Sequence[str], sums: np.ndarray) -> list[int]:
    """The places of those that may hold the others' energy: their sum, or a plant's beside devices.

    Twin inverters are equal too, but their names differ only in a number or a compass point.
    """
    stems = [_NUMBERING.sub("", key_of(name)) for name in names]
    others = [at for at, name in enumerate(names) if not says(name, "device")]
    return [
        at
        for at, (own, rest) in enumerate(zip(sums, sums.sum() - sums, strict=True))
        if rest > 0 and stems.count(stems[at]) == 1 and rest <= (1 + _LOSSES) * own
        if rest >= (1 - _LOSSES) * own or (others == [at] and is_named_whole(names[at]))
    ]


def named_whole(names: Sequence[str], sums: np.ndarray) -> list[int]:
    """The same, if its name bears that out: it alone is no device's, or alone is a total's."""
    for test in (lambda name: not says(name, "device")), is_named_whole:
        named = [at for at, name in enumerate(names) if test(name)]
        if len(named) == 1 and named[0] in wholes_among(names, sums):
            return named
    return []


def names_and_sums(layout: Layout, columns: list[int]) -> tuple[list[str], np.ndarray]:
    """The sums are of the sample, in one unit if each column states its own."""
    names = [layout.meaning(column) for column in columns]
    sums = np.array([np.nansum(layout.numbers(column)) for column in columns])
    scales = [unit.srecs for unit in map(measure_of, names) if unit]
    return names, sums * scales if len(scales) == len(names) else sums


def accumulates(layout: Layout, total: int, amounts: int) -> bool:
    """Does one column rise by the other's value in most rows, as today's energy so far does?"""
    rises, values = np.diff(layout.numbers(total)), layout.numbers(amounts)
    ratios = [  # oldest first, or newest first
        change[both] / row[both]
        for change, row in ((rises, values[1:]), (-rises, values[:-1]))
        if (both := (change > 0) & (row > 0)).sum() >= 8
    ]
    return total != amounts and any(
        np.mean(np.isclose(ratio, unit, rtol=0.03)) > 0.7
        for ratio in ratios
        for unit in (1e-3, 1, 1e3)
    )
