"""Quadrature against a normal density along one axis of a surface, for many targets at once."""

import math
from functools import cache

import numpy as np

from oracle.kernels.risk import Quadrature, sampling_basis
from oracle.kernels.smoothing import REACH

_SMOOTH_CELL = 2.0  # standard deviations; the fit has made narrower cells wherever F is sharp
_PANEL = 1.2  # standard deviations, for an error of a tenth of a millionth
_HERMITE_TILT = 4.0  # the most that a Gauss–Hermite rule of modest size can follow
LINEAR_TILT = 16.0  # past this, weights and exponentials would leave the range of a float
_LEGENDRE = np.polynomial.legendre.leggauss(4)


@cache
def gauss_hermite(points: int) -> tuple[np.ndarray, np.ndarray]:
    shocks, chances = np.polynomial.hermite_e.hermegauss(points)
    return shocks, chances / chances.sum()


def quadrature(
    knots: np.ndarray,
    targets: np.ndarray,
    sd: float,
    tilts: tuple[float, float],
    outer_slope: float,
    precision: float,
) -> Quadrature:
    """A target among wide cells has a Gauss–Hermite rule. The others share Gauss–Legendre panels.

    `tilts` bound how far the mass moves down and up, in standard deviations. `outer_slope` is 1 if
    F is linear beyond its knots, and 0 if flat. `precision` is a share of F's change over one sd.
    """
    tilt, fineness = max(tilts), min(1.0, 1e6 * precision) ** 0.125
    low, high = targets - (REACH + tilts[0]) * sd, targets + (REACH + tilts[1]) * sd
    sharp = np.concatenate([[True], np.diff(knots) < _SMOOTH_CELL * sd, [True]])
    breaks = knots[sharp[:-1] | sharp[1:]]
    smooth = (breaks.searchsorted(low) == breaks.searchsorted(high)) & (tilt <= _HERMITE_TILT)

    width = _PANEL * fineness * sd
    shared, shares = _panels(
        _graded(knots, width, 2 * fineness * sd / tilt), low[~smooth], high[~smooth], width
    )
    shocks, chances = gauss_hermite(math.ceil((3.5 + 4 * min(tilt, _HERMITE_TILT)) / fineness))
    samples = np.concatenate([shared, (targets[smooth, None] + sd * shocks).ravel()])
    own = np.tile(chances * np.exp(shocks**2 / 2), smooth.sum())  # the density comes back below

    first = np.where(
        smooth, len(shared) + len(shocks) * (smooth.cumsum() - 1), shared.searchsorted(low)
    )
    counts = np.where(smooth, len(shocks), shared.searchsorted(high) - first)
    offsets = np.concatenate([[0], counts.cumsum()])
    sample = np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], counts)
    z = (samples[sample] - np.repeat(targets, counts)) / sd
    weights, logarithmic = np.concatenate([shares, own]), tilt > LINEAR_TILT
    masses = weights[sample] * np.exp(-0.5 * z * z)
    totals = np.repeat(np.add.reduceat(masses, offsets[:-1]), counts)
    both = np.empty((2, len(z)))
    both[0] = np.log(weights[sample] / totals) - 0.5 * z * z if logarithmic else masses / totals
    both[1] = z / sd
    cells, basis = sampling_basis(knots, samples, outer_slope)
    return Quadrature(cells, basis, first, offsets, both, logarithmic)


def _graded(knots: np.ndarray, width: float, finest: float) -> np.ndarray:
    """With more knots closing in on each kink, where the integrand may fall away that fast."""
    if finest >= width:
        return knots
    narrow = np.concatenate([[True], np.diff(knots) < finest / 10, [True]])
    steps = finest * 1.6 ** np.arange(math.ceil(math.log(2.5 * width / finest, 1.6)))
    near = np.add.outer(knots[narrow[:-1] != narrow[1:]], np.concatenate([-steps, steps]))
    return np.append(knots, near)


def _panels(
    knots: np.ndarray, low: np.ndarray, high: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Samples and weights that cover these windows, in panels that end at every knot."""
    if not len(low):
        return low, low
    steps = np.arange(math.ceil((high[0] - low[0]) / width) + 2)
    edges = np.union1d(knots, width * np.unique(np.floor(low / width)[:, None] + steps))
    starts, halves = edges[:-1, None], np.diff(edges)[:, None] / 2
    used = halves[:, 0] < 0.51 * width
    nodes, weights = _LEGENDRE
    return (starts + halves * (1 + nodes))[used].ravel(), (halves * weights)[used].ravel()
