"""Certainty equivalents of a cost over normal noise in one direction: (1/θ)·log E exp(θ·F).

exp(θ·F) overflows across a grid, so every sum is taken relative to a value of F near its target.
The weight exp(θ·F) tilts the normal, and moves its mean by θ·slope·sd standard deviations.
"""

import math
from typing import NamedTuple

import numpy as np

from oracle.kernels.compilation import inner, kernel, lean_kernel, summing_kernel
from oracle.kernels.interpolation import FIRST_CELL, Local, interpolate, locate
from oracle.kernels.records import Surface
from oracle.kernels.smoothing import REACH, add_quartic, gauss_legendre

Sums = tuple[float, float, float, float]  # of the weights, and of them times F_b, F_S and F_bS
Pair = tuple[float, float]

_DATA = 8  # a value and a slope, at the two knots of a cell and the two beside them
_LARGEST_EXPONENT = 200.0
_NEGLIGIBLE = 22.0  # how far the integrand's logarithm may fall below its peak, and still count
_PANEL, _PANEL_RISE = 1.5, 4.0  # the most that z, and that logarithm, may change across a panel
_GAUSS = gauss_legendre(5)


class Quadrature(NamedTuple):
    """Samples along one axis, and each target's weights on a run of them. All lines share it."""

    cell: np.ndarray  # of each sample
    basis: np.ndarray  # by sample: the weights of the data near it in the value, then in the slope
    first: np.ndarray  # by target: its first sample
    offsets: np.ndarray  # target k has `weights[:, offsets[k]:offsets[k + 1]]`
    weights: np.ndarray  # two rows: each weight or its logarithm, and that logarithm's derivative
    logarithmic: bool  # slower, but under a strong tilt the weights themselves would underflow


@kernel
def sampling_basis(
    knots: np.ndarray, samples: np.ndarray, outer_slope: float
) -> tuple[np.ndarray, np.ndarray]:
    """The `cell` and `basis` of a `Quadrature`. Beyond the knots, slopes count `outer_slope`."""
    cells, basis = np.empty(len(samples), np.int64), np.empty((len(samples), 2, _DATA))
    cell = FIRST_CELL
    for q in range(len(samples)):
        cell = cells[q] = locate(knots, samples[q], cell)
        start, width = knots[cell], knots[cell + 1] - knots[cell]
        inside = min(max(samples[q], start), knots[cell + 1])
        u, value, slope = (inside - start) / width, basis[q, 0], basis[q, 1]
        v, share = 1 - u, 1.0 if inside == samples[q] else outer_slope
        rise, climb = u * u * (3 - 2 * u), share * 6 * u * v / width
        for p in range(_DATA):
            value[p] = slope[p] = 0.0
        slope[2], slope[3] = -climb, share * v * (1 - 3 * u)
        slope[4], slope[5] = climb, share * u * (3 * u - 2)
        value[2], value[3] = 1 - rise, width * u * v * v + slope[3] * (samples[q] - inside)
        value[4], value[5] = rise, -width * u * u * v + slope[5] * (samples[q] - inside)
        if 0 < cell < len(knots) - 2:
            add_quartic(knots, cell + 1, (u * v) ** 2, value, 4)
            add_quartic(knots, cell + 1, 2 * u * v * (v - u) / width, slope, 4)
    return cells, basis


@summing_kernel
def along_lines(
    first: int, last: int, table: np.ndarray, rule: Quadrature, aversion: float, out: np.ndarray
) -> None:
    """Noise along the rows of `table`, which has one unused knot at each end.

    Targets share samples, and unless the rule is logarithmic, their exponentials too.
    """
    size = len(rule.cell)
    cost, slope, across = np.empty(size), np.empty(size), np.empty(size)
    weight, shares = np.empty(size), np.empty(size)
    for line in range(first, last):
        values, others = table[2 * line], table[2 * line + 1]
        for sample in range(size):
            q, at = np.uint64(sample), np.uint64(2 * rule.cell[sample])
            f = df = other = 0.0
            for p in range(np.uint64(_DATA)):
                f += rule.basis[q, 0, p] * values[at + p]
                df += rule.basis[q, 1, p] * values[at + p]
                other += rule.basis[q, 0, p] * others[at + p]
            cost[q], slope[q], across[q] = f, df, other
        base, low, high = 0.0, 0, 0  # `weight` is exp(θ·(F − base)), from `low` to `high`
        for k in range(len(rule.first)):
            start, count = rule.first[k], rule.offsets[k + 1] - rule.offsets[k]
            left, row = np.uint64(start), np.uint64(rule.offsets[k])
            if rule.logarithmic:
                peak = -np.inf
                for n in range(np.uint64(count)):
                    shares[n] = aversion * cost[left + n] + rule.weights[0, row + n]
                    peak = max(peak, shares[n])
                for n in range(np.uint64(count)):
                    fall = peak - shares[n]
                    shares[n] = math.exp(-fall) if fall < _NEGLIGIBLE else 0.0
                base = peak / aversion
            else:
                middle = cost[start + count // 2]
                if not low <= start < high or aversion * abs(middle - base) > _LARGEST_EXPONENT:
                    base, low, high = middle, start, start
                for n in range(np.uint64(high), np.uint64(start + count)):
                    weight[n] = math.exp(aversion * (cost[n] - base))
                high = max(high, start + count)
                for n in range(np.uint64(count)):
                    shares[n] = rule.weights[0, row + n] * weight[left + n]
            total = along = other = moved = other_moved = 0.0
            for n in range(np.uint64(count)):
                change = shares[n] * rule.weights[1, row + n]
                total += shares[n]
                along += shares[n] * slope[left + n]
                other += shares[n] * across[left + n]
                moved += change
                other_moved += change * across[left + n]
            out[2 * line, 2 * k] = base + math.log(total) / aversion
            out[2 * line, 2 * k + 1], out[2 * line + 1, 2 * k] = along / total, other / total
            out[2 * line + 1, 2 * k + 1] = _covariance(moved, other, other_moved, total)


@inner
def _covariance(first: float, second: float, product: float, total: float) -> float:
    """From weighted sums. Each is divided first, in this order, or their product may overflow."""
    return product / total - (first / total) * (second / total)


@lean_kernel
def at_points(
    first: int,
    last: int,
    surface: Surface,
    noise: Pair,
    rule: tuple[np.ndarray, np.ndarray],
    aversion: float,
    out: Surface,
) -> None:
    """Noise in any direction, by a Gauss–Hermite `rule`. The surface must be smooth across it."""
    shocks, chances = rule
    i = j = FIRST_CELL
    for row in range(first, last):
        for node in range(len(out.bank)):
            sums, base = (0.0, 0.0, 0.0, 0.0), 0.0
            for n in range(len(shocks)):
                bank, price = out.bank[node], out.price[row]
                f = interpolate(
                    surface, bank + noise[0] * shocks[n], price + noise[1] * shocks[n], i, j
                )
                base, i, j = base if n else f.value, f.i, f.j
                sums = _plus(sums, chances[n] * math.exp(aversion * (f.value - base)), f, aversion)
            _store(out.table, row, node, base, sums, aversion)


@lean_kernel
def by_panels(
    first: int,
    last: int,
    surface: Surface,
    noise: Pair,
    tilts: Pair,
    aversion: float,
    out: Surface,
) -> None:
    """Noise in any direction, across any kinks and for any `tilts` down and up. It is slow.

    One walk over the panels finds the integrand's peak, and a second sums those near it.
    """
    i = j = FIRST_CELL
    for row in range(first, last):
        for node in range(len(out.bank)):
            start = out.bank[node], out.price[row]
            peak, sums, mass = -np.inf, (0.0, 0.0, 0.0, 0.0), 0.0
            for walk in range(2):
                z, before, height, rate = -REACH - tilts[0], np.inf, 0.0, 0.0
                while before < REACH + tilts[1] or before == np.inf:
                    f = _sample(surface, start, noise, z, i, j)
                    i, j, last_height, last_rate = f.i, f.j, height, rate
                    height = aversion * f.value - 0.5 * z * z
                    rate = abs(aversion * (f.b * noise[0] + f.s * noise[1]) - z)
                    rise = max(max(rate, last_rate) * (z - before), abs(height - last_height))
                    if walk == 0:
                        peak = max(peak, height)
                    elif z > before and max(height, last_height) + rise / 2 > peak - _NEGLIGIBLE:
                        parts = min(int(rise / _PANEL_RISE) + 1, 64)
                        width = (z - before) / parts
                        for part in range(parts):
                            for u, share in _GAUSS:
                                at = before + width * (part + u)
                                g = _sample(surface, start, noise, at, i, j)
                                exponent = aversion * (g.value - peak / aversion) - 0.5 * at * at
                                sums = _plus(sums, width * share * math.exp(exponent), g, aversion)
                                mass += width * share * math.exp(-0.5 * at * at)
                    before = z
                    z = min(
                        z + _PANEL,
                        _next_knot(surface.bank, start[0], noise[0], z, i),
                        _next_knot(surface.price, start[1], noise[1], z, j),
                    )
            # Under a weak aversion, the rule's own error in the mass would swamp the premium.
            mass = mass if max(tilts[0], tilts[1]) < 0.5 else math.sqrt(2 * math.pi)
            sums = sums[0] / mass, sums[1] / mass, sums[2] / mass, sums[3] / mass
            _store(out.table, row, node, peak / aversion, sums, aversion)


@inner
def _sample(surface: Surface, start: Pair, noise: Pair, z: float, i: int, j: int) -> Local:
    return interpolate(surface, start[0] + noise[0] * z, start[1] + noise[1] * z, i, j)


@inner
def _next_knot(knots: np.ndarray, start: float, sd: float, z: float, cell: int) -> float:
    """The least shock above `z` that takes `start` to a knot. It is now in or beside `cell`."""
    way = 1 if sd > 0 else -1
    k = cell if sd > 0 else cell + 1
    while sd != 0 and 0 <= k < len(knots):
        if (knots[k] - start) / sd > z + 1e-9:
            return (knots[k] - start) / sd
        k += way
    return np.inf


@inner
def _plus(sums: Sums, weight: float, f: Local, aversion: float) -> Sums:
    mixed = f.bs + aversion * f.b * f.s
    return (
        sums[0] + weight,
        sums[1] + weight * f.b,
        sums[2] + weight * f.s,
        sums[3] + weight * mixed,
    )


@inner
def _store(
    table: np.ndarray, row: int, node: int, base: float, sums: Sums, aversion: float
) -> None:
    bank_slope, price_slope = sums[1] / sums[0], sums[2] / sums[0]
    table[2 * row, 2 * node] = base + math.log(sums[0]) / aversion
    table[2 * row, 2 * node + 1], table[2 * row + 1, 2 * node] = bank_slope, price_slope
    table[2 * row + 1, 2 * node + 1] = sums[3] / sums[0] - aversion * bank_slope * price_slope
