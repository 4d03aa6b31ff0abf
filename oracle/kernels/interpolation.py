"""A surface's value and derivatives at any point."""

from typing import Any, NamedTuple

import numpy as np

from oracle.kernels.compilation import inner
from oracle.kernels.records import Surface

FIRST_CELL: Any = np.int64(0)  # numba would compile each callee once more for a literal 0
_THIN = 1e-7  # of the range of banks


class Local(NamedTuple):
    """W near a point: its value, gradient and Hessian, and the cell that holds the point."""

    value: float
    b: float
    s: float
    bb: float
    bs: float
    ss: float
    i: int
    j: int


@inner
def interpolate(surface: Surface, bank: float, price: float, i: int, j: int) -> Local:
    banks, prices, table = surface
    i, j = locate(banks, bank, i), locate(prices, price, j)
    left, right = banks[np.uint64(i)], banks[np.uint64(i + 1)]
    lower, upper = prices[np.uint64(j)], prices[np.uint64(j + 1)]
    inside_b, inside_s = min(max(bank, left), right), min(max(price, lower), upper)
    x, per_width = inside_b - left, 1 / (right - left)
    y, per_height = inside_s - lower, 1 / (upper - lower)
    f0 = _along_price(table, 2 * j, 2 * i, y, per_height)
    d0 = _along_price(table, 2 * j, 2 * i + 1, y, per_height)
    f1 = _along_price(table, 2 * j, 2 * i + 2, y, per_height)
    d1 = _along_price(table, 2 * j, 2 * i + 3, y, per_height)
    value, b, bb = _cubic(f0[0], d0[0], f1[0], d1[0], x, per_width)
    s, bs, _ = _cubic(f0[1], d0[1], f1[1], d1[1], x, per_width)
    ss, _, _ = _cubic(f0[2], d0[2], f1[2], d1[2], x, per_width)
    if right - left < _THIN * (banks[np.uint64(len(banks) - 1)] - banks[0]):
        # Values differ across a kink by less than their errors, so only the slopes tell.
        u = x * per_width
        b, bb, bs = (
            d0[0] + u * (d1[0] - d0[0]),
            (d1[0] - d0[0]) * per_width,
            d0[1] + u * (d1[1] - d0[1]),
        )
    # Under a linear cost the faintest wiggle would be a local optimum, and trap the descent.
    # And a narrow cell would turn small errors in values into large ones in slopes, which grow.
    if (b - d0[0]) * (b - d1[0]) > 0:
        limited = _limited(b, d0[0], d1[0], table[np.uint64(2 * j)], i)
        b, bb = limited, bb * (limited == b)
    column, row, two = np.uint64(2 * i), np.uint64(2 * j + 1), np.uint64(2)
    lower_left, lower_right = table[row, column], table[row, column + two]
    upper_left, upper_right = table[row + two, column], table[row + two, column + two]
    least = min(min(lower_left, lower_right), min(upper_left, upper_right))
    if not least <= s <= max(max(lower_left, lower_right), max(upper_left, upper_right)):
        below = _along_bank(table, 2 * j + 1, 2 * i, x, per_width)
        above = _along_bank(table, 2 * j + 3, 2 * i, x, per_width)
        limited = _limited(s, below, above, table[:, column], j)
        s, ss = limited, ss * (limited == s)
    if bank != inside_b:
        value, bb, bs = value + b * (bank - inside_b), 0.0, 0.0
    if price != inside_s:
        s = bs = ss = 0.0
    return Local(value, b, s, bb, bs, ss, i, j)


@inner
def knot_slope(surface: Surface, i: int, price: float, j: int) -> float:
    """The slope in the bank at its knot `i`, for a price in cell `j`."""
    lower, upper = surface.price[np.uint64(j)], surface.price[np.uint64(j + 1)]
    y = min(max(price, lower), upper) - lower
    return _along_price(surface.table, 2 * j, 2 * i + 1, y, 1 / (upper - lower))[0]


@inner
def _limited(slope: float, start: float, end: float, line: np.ndarray, cell: int) -> float:
    """`slope`, held between those at a cell's ends, unless the knots beside it show a turn."""
    at = 2 * cell + 1
    before = line[np.uint64(max(at - 2, 1))] - line[np.uint64(at)]
    after = line[np.uint64(min(at + 4, len(line) - 1))] - line[np.uint64(at + 2)]
    low = min(start, end) - max(min(before, after), 0.0)
    high = max(start, end) - min(max(before, after), 0.0)
    return min(max(slope, low), high)


@inner
def _along_bank(table: np.ndarray, row: int, column: int, x: float, per_width: float) -> float:
    r, c, one = np.uint64(row), np.uint64(column), np.uint64(1)
    right = c + one + one
    ends = table[r, c], table[r, c + one], table[r, right], table[r, right + one]
    return _cubic(ends[0], ends[1], ends[2], ends[3], x, per_width)[0]


@inner
def _along_price(
    table: np.ndarray, row: int, column: int, y: float, per_height: float
) -> tuple[float, float, float]:
    r, c, one = np.uint64(row), np.uint64(column), np.uint64(1)  # unsigned indexing is faster
    up = r + one + one
    return _cubic(table[r, c], table[r + one, c], table[up, c], table[up + one, c], y, per_height)


@inner
def _cubic(
    f0: float, d0: float, f1: float, d1: float, x: float, per_width: float
) -> tuple[float, float, float]:
    """The value and two derivatives, `x` into a cell, of the cubic with these ends and slopes."""
    chord, u = (f1 - f0) * per_width, x * per_width
    square, cube = 3 * chord - 2 * d0 - d1, d0 + d1 - 2 * chord
    return (
        f0 + x * (d0 + u * (square + u * cube)),
        d0 + u * (2 * square + 3 * u * cube),
        (2 * square + 6 * u * cube) * per_width,
    )


@inner
def locate(knots: np.ndarray, x: float, cell: int) -> int:
    """The cell that holds `x`, or else the nearest. It is likely to be near `cell`."""
    last = len(knots) - 2
    if x >= knots[np.uint64(cell + 1)] and cell < last:
        cell += 1
        if cell == last or x < knots[np.uint64(cell + 1)]:
            return cell
        if cell + 1 == last or x < knots[np.uint64(cell + 2)]:
            return cell + 1
    elif cell == 0 or x >= knots[np.uint64(cell)]:
        return cell
    elif cell == 1 or x >= knots[np.uint64(cell - 1)]:
        return cell - 1
    cell, span = 0, last + 1
    while span > 1:
        half = span >> 1
        cell += half * (x >= knots[np.uint64(cell + half)])
        span -= half
    return cell
