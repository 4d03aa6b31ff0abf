"""How far off a surface is in each of its cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from oracle.kernels.compilation import inner, kernel
from oracle.kernels.records import Surface, record_of

ERROR, LINE = range(2)  # the rows of a report on an axis's cells
NARROW = 0.1  # a cell this much narrower than the next says nothing about it
_DEBT_WEIGHT = 999.0  # a debt beyond reach has oblique kinks, which would take most of the knots
_HIDING = 4.0  # standard deviations; a wider cell can hide a kink that the noise has rounded

# For one side of a cell: the weights of its rise, its two slopes and the neighbour's far value;
# and the cell's width over the neighbour's. The last three are kept on the left side only.
_STENCIL = record_of(
    "rise", "start_slope", "end_slope", "far", "ratio", "width", "unmeasured", "may_hide_kink"
)
_LEFT, _RIGHT = range(2)


class Axis(NamedTuple):
    """How the bank, or the price, has to be resolved."""

    noise: float  # the noise soon carries a path out of a cell narrower than this
    smoothing: float  # the noise that the next expectation will apply
    kink_width: float  # a cell this narrow can hold any kink
    kinked: bool  # do fees, limits or flat costs scatter kinks along it?


class Scale(NamedTuple):
    """The largest value and bank that belong to this firm, and the lowest bank."""

    value: float
    bank: float
    floor: float


def error_weight(value: Any, bank: Any, scale: Scale) -> Any:
    """How many times the usual error is allowed at a state."""
    excess = np.maximum(np.abs(value) / scale.value, np.abs(bank) / scale.bank)
    return np.maximum(excess * np.minimum(excess, 16.0), 1.0 + _DEBT_WEIGHT * (bank < scale.floor))


_error_weight = inner(error_weight)


@kernel
def estimate_errors(
    first: int,
    last: int,
    parts: int,
    surface: Surface,
    axes: tuple[Axis, Axis],
    scale: Scale,
    reports: tuple[np.ndarray, np.ndarray],
) -> None:
    """Report each cell's interpolation error, at its worst over the other axis, and that line.

    The error is h⁴·f⁗/384. A cell's cubic, carried on across a neighbour of width n, misses by
    f⁗·(h + n)²·n²/24. For a kink's cell, it reports the jump in slope.
    """
    bank, price, table = surface
    one, two = np.uint64(1), np.uint64(2)
    stencils, mean = np.empty((max(len(bank), len(price)), 2), _STENCIL), np.empty(len(bank))
    rows, row_shares = _lines(price, axes[1], _sharp(axes[0]))
    columns, column_shares = _lines(bank, axes[0], _sharp(axes[1]))
    for part in range(first, last):
        report, cells = reports[0], len(bank) - 1
        start, end = cells * part // parts, cells * (part + 1) // parts
        for cell in range(start, end):
            _fill_stencil(bank, cell, axes[0], stencils[cell])
            report[ERROR, cell] = report[LINE, cell] = mean[cell] = 0.0
        for k in range(len(rows)):
            line, share = rows[k], row_shares[k]
            row = table[2 * line]
            for cell in range(start, end):
                c, at = np.uint64(cell), np.uint64(2 * cell)
                before, after = np.uint64(max(2 * cell - 2, 0)), np.uint64(2 * min(cell + 2, cells))
                ends = row[at], row[at + one], row[at + two], row[at + two + one]
                residual = _residual(stencils, c, ends, row[before], row[after])
                if stencils[c, _LEFT].may_hide_kink:
                    residual = _kinked(
                        stencils, c, ends, row[before + one], row[after + one], residual
                    )
                mean[c] += share * (residual - mean[c])
                if abs(mean[c]) > report[ERROR, c]:
                    nearest = min(max(0.0, bank[c]), bank[c + one])
                    _note(report, c, abs(mean[c]) / _error_weight(ends[0], nearest, scale), line)

        report, cells = reports[1], len(price) - 1
        for cell in range(cells * part // parts, cells * (part + 1) // parts):
            c, recent = np.uint64(cell), 0.0
            _fill_stencil(price, cell, axes[1], stencils[cell])
            report[ERROR, c] = report[LINE, c] = 0.0
            f0, d0 = table[2 * cell], table[2 * cell + 1]
            f1, d1 = table[2 * cell + 2], table[2 * cell + 3]
            under, over = max(2 * cell - 2, 0), 2 * min(cell + 2, cells)
            below, above = table[under], table[over]
            for k in range(len(columns)):
                line, share = columns[k], column_shares[k]
                at = np.uint64(2 * line)
                ends = f0[at], d0[at], f1[at], d1[at]
                residual = _residual(stencils, c, ends, below[at], above[at])
                if stencils[c, _LEFT].may_hide_kink:
                    residual = _kinked(
                        stencils, c, ends, table[under + 1, at], table[over + 1, at], residual
                    )
                recent = (1 - share) * recent + share * residual
                if abs(recent) > report[ERROR, c]:
                    _note(report, c, abs(recent) / _error_weight(f0[at], bank[line], scale), line)


@kernel
def _lines(knots: np.ndarray, axis: Axis, every: bool) -> tuple[np.ndarray, np.ndarray]:
    """The knots to measure along, and each one's weight in a running mean of the errors.

    Under noise, errors vary slowly but at a kink, so every other knot will do. They count as the
    next expectation will leave them.
    """
    lines, shares, count = np.empty(len(knots), np.int64), np.empty(len(knots)), 0
    for k in range(len(knots)):
        if k == 0 or k == len(knots) - 1:  # paths pile up at the ends
            shares[count] = 1.0
        elif (
            k % 2 == 0
            or every
            or _sharp(axis)
            or min(knots[k] - knots[k - 1], knots[k + 1] - knots[k]) <= 2 * axis.kink_width
        ):
            gap = max(knots[k] - knots[lines[count - 1]], knots[k + 1] - knots[k])
            shares[count] = -math.expm1(-gap / axis.smoothing) if axis.smoothing else 1.0
        else:
            continue
        lines[count], count = k, count + 1
    return lines[:count], shares[:count]


@inner
def _sharp(axis: Axis) -> bool:
    """Has it kinks that no noise rounds?"""
    return axis.kinked and axis.noise == 0


@inner
def _note(report: np.ndarray, cell: np.uint64, error: float, line: int) -> None:
    if error > report[ERROR, cell]:
        report[ERROR, cell], report[LINE, cell] = error, line


@inner
def _fill_stencil(knots: np.ndarray, cell: int, axis: Axis, stencil: np.ndarray) -> None:
    width, measurable = knots[cell + 1] - knots[cell], False
    wide = width > 2 * axis.kink_width
    for side in range(2):
        far = min(max(cell - 1 + 3 * side, 0), len(knots) - 1)
        u = (knots[far] - knots[cell]) / max(width, 1e-100)
        reach, weights = max(-u, u - 1), stencil[side]
        weights.far = 1 / (16 * (reach * (1 + reach)) ** 2) if reach > NARROW else 0.0
        u *= wide
        measurable |= weights.far > 0
        weights.rise = weights.far * u * u * (3 - 2 * u)
        weights.start_slope = weights.far * width * u * (1 - u) ** 2
        weights.end_slope = weights.far * width * u * u * (u - 1)
        weights.ratio = 1 / reach if reach * width > 2 * axis.kink_width else 0.0
    stencil[_LEFT].width = width if wide else 0.0
    stencil[_LEFT].unmeasured = 0.0 if measurable else np.inf
    stencil[_LEFT].may_hide_kink = axis.kinked and width > _HIDING * axis.noise


@inner
def _residual(
    stencils: np.ndarray,
    c: np.uint64,
    ends: tuple[float, float, float, float],
    before: float,
    after: float,
) -> float:
    f0, d0, f1, d1 = ends
    left, right = stencils[c, _LEFT], stencils[c, _RIGHT]
    rise, width = f1 - f0, left.width
    if width == 0:
        return d1 - d0
    back = left.rise * rise + left.start_slope * d0 + left.end_slope * d1 + left.far * (f0 - before)
    on = right.rise * rise + right.start_slope * d0 + right.end_slope * d1
    on += right.far * (f0 - after)
    residual = (back if abs(back) > abs(on) else on) + left.unmeasured
    # A cell that is nearly straight is not to blame for a kink next door.
    bound = 0.125 * (abs(width * d0 - rise) + abs(width * d1 - rise))
    return min(max(residual, -bound), bound)


@inner
def _kinked(
    stencils: np.ndarray,
    c: np.uint64,
    ends: tuple[float, float, float, float],
    before: float,
    after: float,
    residual: float,
) -> float:
    """The `residual`, or more if the cell turns far faster than its neighbours do.

    A kink in mid-cell passes for a parabola, which has no fourth derivative to give it away.
    """
    _, d0, _, d1 = ends
    left, right = stencils[c, _LEFT], stencils[c, _RIGHT]
    beside = max(abs(d0 - before) * left.ratio, abs(after - d1) * right.ratio)
    return math.copysign(
        max(abs(residual), 0.1 * left.width * (abs(d1 - d0) - 2 * beside)), residual
    )
