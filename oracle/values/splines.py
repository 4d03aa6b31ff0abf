"""Bicubic splines in the bank and the price, on knots that gather where a function bends."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline

OnGrid: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From banks and prices to a table of values, with a row for each bank."""

_FEWEST_CELLS = 3  # of an axis. A cell has a knot at each end and one in the middle.
_ROUNDS = 3
_WORTH_A_ROUND = 1.7  # a cell of so many times its ideal width
_MARGIN_SLACK = 3_000.0  # times the tolerance, at the far edge of a margin, where no path goes
_TRUSTED = 0.2  # the share of each margin in which questions are answered
_NARROWED = 0.75  # the share of each margin that `thinned` keeps


class Span(NamedTuple):
    """The range of one axis. Paths stay between `low` and `high`, and a margin lies either side."""

    start: float
    low: float
    high: float
    end: float

    def holds(self, x: np.ndarray) -> np.ndarray:
        """Whether x is on the paths, or so near them that the knots still serve."""
        inside = x.clip(self.low, self.high)
        stretched = inside + (x - inside) / _TRUSTED
        return (self.start <= stretched) & (stretched <= self.end)

    def slack(self, x: np.ndarray) -> np.ndarray:
        """How many times the tolerance a spline may be off at x."""
        return _MARGIN_SLACK ** np.interp(
            x, self, [self.start < self.low, 0, 0, self.end > self.high]
        )

    def thinned(self, knots: np.ndarray) -> np.ndarray:
        """Every other knot, with narrower margins: the knots of a check on the error."""
        kept = knots[::2]
        inside = kept.clip(self.low, self.high)
        return inside + _NARROWED * (kept - inside)


class Table:
    """A spline through values on a grid. Beyond the grid it goes on straight."""

    def __init__(self, bank: np.ndarray, price: np.ndarray, values: np.ndarray) -> None:
        self.bank, self.price, self.values = bank, price, values

    def __call__(self, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        points = np.stack(np.broadcast_arrays(bank, price), axis=-1)
        nearest = points.clip([self.bank[0], self.price[0]], [self.bank[-1], self.price[-1]])
        values = self._spline(nearest)
        for axis, derivative in enumerate([(1, 0), (0, 1)]):
            beyond = points[..., axis] - nearest[..., axis]
            if (outside := beyond != 0).any():
                values[outside] += beyond[outside] * self._spline(nearest[outside], nu=derivative)
        return values

    @cached_property
    def _spline(self) -> NdBSpline:
        by_bank = spline(self.bank, self.values)
        both = spline(self.price, by_bank.c.T)
        return NdBSpline((by_bank.t, both.t), np.ascontiguousarray(both.c.T), 3)


def spline(knots: np.ndarray, values: np.ndarray) -> BSpline:
    """The cubic spline through each column of `values`."""
    return make_interp_spline(knots, values, check_finite=False)


def extended(curve: BSpline, x: np.ndarray) -> np.ndarray:
    """A spline's columns at x, going on straight beyond its knots."""
    nearest = x.clip(curve.t[0], curve.t[-1])
    values = curve(nearest)
    if (outside := x != nearest).any():
        values[outside] += (x - nearest)[outside][:, None] * curve(nearest[outside], 1)
    return values


class Fitter:
    """Fits one function after another, each on the knots that would have suited the last.

    A cell's error is how far a spline through the cells' ends misses its middle. That falls as the
    fourth power of its width, which says how many cells should take its place (de Boor's rule).
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._ends = [np.linspace(0, 1, 2 * _FEWEST_CELLS + 1)] * 2  # as shares of each span
        self._needed = [np.ones(2 * _FEWEST_CELLS)] * 2  # the cells that each should become

    def fit(self, function: OnGrid, spans: tuple[Span, Span], most_cells: float) -> Table:
        """`most_cells` limits the product of the two axes' numbers."""
        for _ in range(_ROUNDS):
            self._ends = list(map(_respaced, self._ends, self._needed, self._counts(most_cells)))
            bank, price = map(_knots, self._ends, spans)
            values = function(bank, price)
            allowed = self._tolerance * np.outer(spans[0].slack(bank), spans[1].slack(price))
            misses = _misses(bank, values, allowed), _misses(price, values.T, allowed.T)
            self._needed = list(map(_cells_needed, self._ends, misses))
            if self._largest_split(most_cells) <= _WORTH_A_ROUND:
                break
        return Table(bank, price, values)

    def _counts(self, most_cells: float) -> list[int]:
        """If there are too few cells for both axes, both lose the same share."""
        wanted = np.array([needed.sum() for needed in self._needed])
        share = min(np.sqrt(most_cells / wanted.prod()), 1.0)
        counts = np.ceil(share * wanted).clip(_FEWEST_CELLS, most_cells // _FEWEST_CELLS)
        return counts.astype(int).tolist()

    def _largest_split(self, most_cells: float) -> float:
        """The most cells that another round would make of any one."""
        pairs = zip(self._needed, self._counts(most_cells), strict=True)
        return max(needed.max() * count / needed.sum() for needed, count in pairs)


def _knots(ends: np.ndarray, span: Span) -> np.ndarray:
    shares = np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)
    return np.interp(shares, [0, 1], [span.start, span.end])


def _misses(knots: np.ndarray, values: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Each cell's largest error along the first axis, as a multiple of what is allowed."""
    guessed = spline(knots[::2], values[::2])(knots[1::2])
    return (np.abs(guessed - values[1::2]) / allowed[1::2]).max(axis=1)


def _cells_needed(ends: np.ndarray, misses: np.ndarray) -> np.ndarray:
    # A cell may miss little by chance, so it at most doubles, and its neighbours have a say.
    needed = np.maximum(misses**0.25, 0.5)
    needed = np.convolve(np.pad(needed, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return np.maximum(needed, _FEWEST_CELLS * np.diff(ends))


def _respaced(ends: np.ndarray, needed: np.ndarray, count: int) -> np.ndarray:
    """The ends of `count` cells that share the need equally."""
    so_far = np.append(0, needed.cumsum())
    return np.interp(np.linspace(0, so_far[-1], count + 1), so_far, ends)
