"""Piecewise-linear functions of the bank, and their exact mean under normal noise."""

import math
from typing import Any, NamedTuple

import numpy as np

from oracle.kernels.compilation import kernel

REACH = 7.5  # standard deviations; the chance of more is 3e-14
_CELLS_PER_SD = 32
_MOST_KNOTS = 1_000_000


class Polyline(NamedTuple):
    """Linear between its knots and flat beyond them. Two knots at one `x` make a jump."""

    x: np.ndarray
    y: np.ndarray

    def __call__(self, at: Any) -> Any:
        return np.interp(at, self.x, self.y)

    def with_knots_at(self, level: float) -> "Polyline":
        """The same function, with a knot wherever it crosses this level."""
        x, y = self
        at = np.flatnonzero((y[:-1] - level) * (y[1:] - level) < 0)
        crossings = x[at] + (x[at + 1] - x[at]) * (level - y[at]) / (y[at + 1] - y[at])
        return Polyline(np.insert(x, at + 1, crossings), np.insert(y, at + 1, level))

    def area(self, to: Any) -> Any:
        """The integral from the first knot."""
        x, y = self
        before = np.concatenate([[0.0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])
        knot = np.maximum(np.searchsorted(x, to, side="right") - 1, 0)
        return before[knot] + (to - x[knot]) * (y[knot] + self(to)) / 2


def normal_below(z: Any) -> np.ndarray:
    """Φ(z). scipy's would add a fifth to the time that `import oracle` takes."""
    return np.vectorize(math.erfc, otypes=[float])(z / -math.sqrt(2)) / 2


def normal_excess(z: Any) -> np.ndarray:
    """E max(z + ε, 0), for a standard normal ε."""
    return z * normal_below(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def convolve(line: Polyline, sd: float, tolerance: float, size: float, factor: float) -> Polyline:
    """x ↦ E line(x + sd·ε), on knots of its own.

    They keep the error of a value v near tolerance·(factor·size + max(v − size, 0)).
    """
    if sd == 0:
        return line
    room = 2 * len(line.x) + 1000
    while room < _MOST_KNOTS:
        knots = np.empty((2, room))
        count = _convolve(*line, sd, tolerance, size, factor, _EXCESS, knots)
        if count:
            return Polyline(knots[0, :count].copy(), knots[1, :count].copy())
        room *= 4
    raise FloatingPointError("the noise is lost in the rounding of the banks")


def _excess_cubics() -> np.ndarray:
    """`normal_excess` as a cubic in each cell of [−REACH, REACH]: ten times as fast as erfc."""
    z = np.arange(2 * REACH * _CELLS_PER_SD + 2) / _CELLS_PER_SD - REACH
    value, slope = normal_excess(z), normal_below(z) / _CELLS_PER_SD
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


_EXCESS = _excess_cubics()


@kernel
def _convolve(
    x: np.ndarray,
    y: np.ndarray,
    sd: float,
    tolerance: float,
    size: float,
    factor: float,
    cubics: np.ndarray,
    out: np.ndarray,
) -> int:
    """March to the right, three knots to a stride. Returns their count, or 0 if `out` is full."""

    def excess(z: float) -> float:
        if z >= REACH:
            return z
        place = max(z + REACH, 0.0) * _CELLS_PER_SD
        cell = int(place)
        u = place - cell
        return cubics[cell, 0] + u * (cubics[cell, 1] + u * (cubics[cell, 2] + u * cubics[cell, 3]))

    last, end = len(x) - 1, x[-1] + REACH * sd
    out[0, 0], out[1, 0] = x[0] - REACH * sd, y[0]
    count, stride, behind, ahead = 1, sd, 0, 0
    while out[0, count - 1] < end:
        if count + 3 > out.shape[1]:
            return 0
        start = out[0, count - 1]
        while behind < last and x[behind + 1] < start - REACH * sd:
            behind += 1
        while ahead < last and x[ahead] <= start:
            ahead += 1
        # Passing only a few old knots at a time, a stride cannot step over a feature.
        stride = min(stride, max(x[min(ahead + 6, last)] - start, sd))

        for third in range(3):
            at = start + stride * (third + 1) / 3
            # Each segment's drop counts by the mean chance that the noise leaves `at` before it.
            knot, total = behind, 0.0
            z = (x[knot] - at) / sd
            below = excess(z)
            while knot < last and z < REACH:
                width = max((x[knot + 1] - at) / sd - z, 1e-7)
                z += width
                above = excess(z)
                total += (y[knot] - y[knot + 1]) * (above - below) / width
                knot, below = knot + 1, above
            out[0, count + third], out[1, count + third] = at, total + y[knot]

        a, b, c, d = out[1, count - 1], out[1, count], out[1, count + 1], out[1, count + 2]
        bend_left, bend_right = a - 2 * b + c, b - 2 * c + d
        error = max(abs(bend_left), abs(bend_right)) / 8
        allowed = tolerance * (factor * size + max(min(a, d) - size, 0.0))
        slack = math.sqrt(allowed / (error + 1e-300))
        if slack >= 1 or stride < sd / 100:
            # Chords alone would act as extra noise. This gives them the area of Simpson's rule.
            lift = min(-(bend_left + bend_right) / 16, max(max(a, d) - max(b, c), 0.0))
            lift = max(lift, min(min(a, d) - min(b, c), 0.0))
            out[1, count], out[1, count + 1] = b + lift, c + lift
            count += 3
        stride = max(stride * min(max(0.85 * slack, 0.2), 4.0), sd / 200)
    return count
