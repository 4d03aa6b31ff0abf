"""Placing knots along one axis of a surface, by its cells' errors."""

import math
from typing import NamedTuple

import numpy as np

from oracle.kernels.cell_errors import ERROR, LINE, NARROW, Axis
from oracle.kernels.compilation import inner, kernel

_SLOWEST_COARSENING = 0.6


class Allowance(NamedTuple):
    """How far a surface may be off."""

    tolerance: float  # dollars, for errors that paths meet at every step
    transient_factor: float  # how many tolerances an error may be, if paths meet it only briefly


@kernel
def cells_needed(
    knots: np.ndarray, report: np.ndarray, axis: Axis, allowance: Allowance
) -> np.ndarray:
    """For each cell, the cells that would just meet the tolerance.

    A cell of kink width has 0, or −1 if its kink is worth keeping.
    """
    cells, transient_factor = len(knots) - 1, allowance.transient_factor
    needed = np.empty(cells)
    for cell in range(cells):
        width, error = knots[cell + 1] - knots[cell], report[ERROR, cell] / allowance.tolerance
        before = knots[cell] - knots[max(cell - 1, 0)]
        after = knots[min(cell + 2, cells)] - knots[cell + 1]
        if width <= 2 * axis.kink_width:
            needed[cell] = -1.0 if error * max(before, after) > 1 else 0.0
            continue
        relative_width = width / (axis.noise + 1e-100)
        error *= min(relative_width * max(relative_width, 1 / transient_factor), 1.0)
        if max(before, after) <= NARROW * width:  # only a bound: split it, to find out
            error = min(error, 16 * transient_factor)
        needed[cell] = max(math.sqrt(math.sqrt(error)), _SLOWEST_COARSENING)
    return needed


@kernel
def split(
    knots: np.ndarray,
    lines: np.ndarray,
    report: np.ndarray,
    needed: np.ndarray,
    axis: Axis,
    bracketing: bool,
) -> np.ndarray:
    """The knots, in no order, with more in each cell that is too coarse.

    Each of `lines` has the values and slopes along this axis, at one knot of the other.
    With `bracketing`, it also puts two knots around what looks like a kink.
    """
    out, count = np.empty(11 * len(knots)), 1
    out[0] = knots[0]
    for cell in range(len(needed)):
        start, width = knots[cell], knots[cell + 1] - knots[cell]
        parts = max(math.ceil(min(needed[cell], 8.0) - 0.25), 1)
        at, spread = np.nan, 0.0
        if parts > 1 and bracketing:
            at, spread = _kink_in(knots, lines[int(report[LINE, cell])], cell, axis)
        for side in range(-1, 2, 2):
            if (
                start + 0.25 * axis.kink_width
                < at + side * spread
                < start + width - 0.25 * axis.kink_width
            ):
                out[count], count = at + side * spread, count + 1
                parts = min(parts, 2 if spread <= axis.kink_width else 4)
        for part in range(1, parts):
            knot = start + width * part / parts
            if not abs(knot - at) < 2 * spread:
                out[count], count = knot, count + 1
        out[count], count = knots[cell + 1], count + 1
    return out[:count]


@inner
def _kink_in(knots: np.ndarray, line: np.ndarray, cell: int, axis: Axis) -> tuple[float, float]:
    """If a cell bends far more than those beside it: where its tangents cross, give or take."""
    width = knots[cell + 1] - knots[cell]
    f0, d0, f1, d1 = line[2 * cell], line[2 * cell + 1], line[2 * cell + 2], line[2 * cell + 3]
    beside = 0.0
    for side in range(-1, 2, 2):
        other = cell + side
        while (
            0 <= other < len(knots) - 1 and knots[other + 1] - knots[other] <= 2 * axis.kink_width
        ):
            other += side
        if 0 <= other < len(knots) - 1:
            turn = abs(line[2 * other + 3] - line[2 * other + 1])
            beside = max(beside, turn / (knots[other + 1] - knots[other]))
    at = (d1 * width - (f1 - f0)) / (d1 - d0)
    spread = max(0.5 * beside * width * width / abs(d1 - d0), 0.5 * axis.kink_width)
    if not (-spread < at < width + spread and spread < 0.1 * width):
        return np.nan, 0.0
    return knots[cell] + at, spread


@kernel
def redistribute(knots: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Knots over the same range, so placed that each cell just meets the tolerance.

    The cells that hold a kink stay where they are.
    """
    total = 4.0
    for wanted in needed:
        total += abs(wanted) + 1
    out, count, first = np.empty(int(total)), 1, 0
    out[0] = knots[0]
    while first < len(needed):
        last, total = first, 0.0
        while last < len(needed) and needed[last] >= 0:
            total, last = total + needed[last], last + 1
        cells = max(math.ceil(total - 0.25), 3 if last - first == len(needed) else 1)
        cell, met = first, 0.0
        for knot in range(1, cells):
            while cell < last - 1 and met + needed[cell] < total * knot / cells:
                met, cell = met + needed[cell], cell + 1
            share = (total * knot / cells - met) / needed[cell]
            out[count], count = knots[cell] + share * (knots[cell + 1] - knots[cell]), count + 1
        last = max(last, first + 1)
        out[count], count, first = knots[last], count + 1, last
    return out[:count]


@kernel
def thin(knots: np.ndarray, room: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Take rising `knots` in the `order` given, but for those with less than their `room`."""
    taken = np.empty(len(knots), np.bool_)
    for k in range(len(knots)):
        taken[k] = False
    for k in order:
        clear = True
        for side in range(-1, 2, 2):
            other = k + side
            while clear and 0 <= other < len(knots) and abs(knots[other] - knots[k]) <= room[k]:
                clear, other = not taken[other], other + side
        taken[k] = clear
    return taken
