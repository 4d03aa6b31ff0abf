"""A piecewise cubic's integrals against a normal density, in closed form."""

import math

import numpy as np

from oracle.kernels.compilation import inner, kernel, summing_kernel
from oracle.kernels.interpolation import FIRST_CELL, locate
from oracle.kernels.records import Surface

Band = tuple[np.ndarray, np.ndarray, np.ndarray]
Four = tuple[float, float, float, float]

REACH = 6.0  # standard deviations; the mass beyond is 1e-9, and goes to the last piece in reach
_PEAK = 1 / math.sqrt(2 * math.pi)
_NARROW = 30.0  # standard deviations over the width of a piece


def gauss_legendre(points: int) -> tuple[tuple[float, float], ...]:
    """Each node on [0, 1] with its weight, as a constant that a kernel can loop over."""
    rule = np.transpose(np.polynomial.legendre.leggauss(points)).tolist()
    return tuple((0.5 + node / 2, weight / 2) for node, weight in rule)


_GAUSS = gauss_legendre(4)


@kernel
def band(knots: np.ndarray, targets: np.ndarray, sd: float) -> Band:
    """Room for a matrix from Hermite data at `knots` to the smoothed value and slope at `targets`.

    Target k reads the data from knot `first[k]` on, by `weights[:, offsets[k]:offsets[k + 1]]`.
    """
    first, offsets = np.empty(len(targets), np.int64), np.empty(len(targets) + 1, np.int64)
    low = high = offsets[0] = FIRST_CELL
    beside = 1 if sd else 0  # a cell's quartic term is read from the knots beside it
    for k in range(len(targets)):
        low = locate(knots, targets[k] - REACH * sd, low)
        high = locate(knots, targets[k] + REACH * sd, high)
        first[k] = max(low - beside, 0)
        offsets[k + 1] = offsets[k] + 2 * (min(high + 2 + beside, len(knots)) - first[k])
    return first, offsets, np.empty((2, offsets[-1]))


@kernel
def fill_band(
    first: int,
    last: int,
    knots: np.ndarray,
    targets: np.ndarray,
    sd: float,
    order: int,
    outer_slope: float,
    matrix: Band,
) -> None:
    """Weigh the data by the density times the Hermite polynomial of this `order`."""
    starts, offsets, weights = matrix
    for k in range(first, last):
        for at in range(offsets[k], offsets[k + 1]):
            weights[0, at] = weights[1, at] = 0.0
        count = (offsets[k + 1] - offsets[k]) // 2
        # A₀…A₄ are antiderivatives of zʲ·Heₘ(z)·φ(z), at the start of the piece.
        a0 = a1 = a2 = a3 = a4 = 0.0
        for piece in range(count + 1):
            knot = starts[k] + piece
            z = 40.0 if piece == count else (knots[knot] - targets[k]) / sd
            z = 40.0 if z > REACH else z if z >= -REACH else -40.0  # with no noise, 0/0 is behind
            density = math.exp(-0.5 * z * z) * _PEAK if abs(z) < 40 else 0.0
            b0 = 0.5 * math.erfc(-z * math.sqrt(0.5)) if abs(z) < 40 else 1.0 * (z > 0)
            b1 = -density
            b2 = b0 - z * density
            b3 = 2 * b1 - z * z * density
            b4 = 3 * b2 - z**3 * density
            hermite, previous = 1.0, 0.0
            for m in range(order):  # by parts, since (Heₘ·φ)' = −Heₘ₊₁·φ
                edge = hermite * density
                b4 = 4 * b3 - z**4 * edge
                b0, b1, b2, b3 = -edge, b0 - z * edge, 2 * b1 - z * z * edge, 3 * b2 - z**3 * edge
                hermite, previous = z * hermite - m * previous, hermite
            z0, z1, z2, z3, z4 = b0 - a0, b1 - a1, b2 - a2, b3 - a3, b4 - a4
            a0, a1, a2, a3, a4 = b0, b1, b2, b3, b4

            at = offsets[k] + 2 * piece
            if piece == 0 or piece == count:  # beyond the knots, or else out of reach
                knot, at = (knot, at) if piece == 0 else (knot - 1, at - 2)
                weights[0, at] += z0
                weights[0, at + 1] += outer_slope * ((targets[k] - knots[knot]) * z0 + sd * z1)
                weights[1, at + 1] += outer_slope * z0
                continue
            width = knots[knot] - knots[knot - 1]
            if width == 0 or (z0 == 0 and z1 == 0):
                continue
            # Moments of u = c + r·z, the position within the piece.
            c, r = (targets[k] - knots[knot - 1]) / width, sd / width
            u1 = c * z0 + r * z1
            u2 = c * c * z0 + r * (2 * c * z1 + r * z2)
            u3 = c**3 * z0 + r * (3 * c * c * z1 + r * (3 * c * z2 + r * z3))
            if r > _NARROW:  # those sums have lost their digits, but φ is nearly flat here
                u1, u2, u3 = _narrow_moments(c, r, order)
            rise, climb = 3 * u2 - 2 * u3, 6 * (u1 - u2) / width
            weights[0, at - 2] += z0 - rise
            weights[0, at - 1] += width * (u1 - 2 * u2 + u3)
            weights[0, at] += rise
            weights[0, at + 1] += width * (u3 - u2)
            weights[1, at - 2] -= climb
            weights[1, at - 1] += z0 - 4 * u1 + 3 * u2
            weights[1, at] += climb
            weights[1, at + 1] += 3 * u2 - 2 * u1
            if r <= _NARROW and 1 < piece < count - 1:
                u4 = c * u3 + r * (c**3 * z1 + r * (3 * c * c * z2 + r * (3 * c * z3 + r * z4)))
                add_quartic(knots, knot, u2 - 2 * u3 + u4, weights[0], at)
                add_quartic(knots, knot, (2 * u1 - 6 * u2 + 4 * u3) / width, weights[1], at)


@inner
def add_quartic(knots: np.ndarray, right: int, weight: float, weights: np.ndarray, at: int) -> None:
    """Weigh the multiple of u²·(1 − u)² that takes a cell's cubic through the knots beside it.

    That is the cubic's own error. It keeps its sign from step to step, and so would add up.
    """
    width = knots[right] - knots[right - 1]
    before, after = knots[right - 1] - knots[right - 2], knots[right + 1] - knots[right]
    if not (0.4 * width < min(before, after) and max(before, after) < 2.5 * width):
        return  # the function is not equally smooth on all three cells
    for side in range(2):
        u = 1 + after / width if side else -before / width
        share, rise = 0.5 * weight / (u * (1 - u)) ** 2, u * u * (3 - 2 * u)
        weights[at - 4 + 6 * side] += share
        weights[at - 2] -= share * (1 - rise)
        weights[at - 1] -= share * width * u * (1 - u) ** 2
        weights[at] -= share * rise
        weights[at + 1] -= share * width * u * u * (u - 1)


@inner
def _narrow_moments(c: float, r: float, order: int) -> tuple[float, float, float]:
    u1 = u2 = u3 = 0.0
    for u, weight in _GAUSS:
        z = (u - c) / r
        hermite, previous = 1.0, 0.0
        for m in range(order):
            hermite, previous = z * hermite - m * previous, hermite
        mass = weight * hermite * math.exp(-0.5 * z * z) * _PEAK / r
        u1, u2, u3 = u1 + mass * u, u2 + mass * u * u, u3 + mass * u * u * u
    return u1, u2, u3


@summing_kernel
def add_term(
    first: int,
    last: int,
    source: np.ndarray,
    across: Band,
    along: Band,
    factor: float,
    fresh: bool,
    table: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """table += factor · along · source · acrossᵀ, and note each row's largest W and W_bS.

    A `fresh` table counts as zeros.
    """
    bank_first, bank_offsets, bank_weights = across
    price_first, price_offsets, price_weights = along
    columns = source.shape[1]
    values, price_slopes = np.empty(columns), np.empty(columns)
    for j in range(first, last):
        for column in range(columns):
            values[column] = price_slopes[column] = 0.0
        for at in range(price_offsets[j], price_offsets[j + 1], 4):  # two knots at a time
            row = 2 * price_first[j] + at - price_offsets[j]
            skip = 2 if at + 2 < price_offsets[j + 1] else 0
            f0, d0, f1, d1 = (
                source[row],
                source[row + 1],
                source[row + skip],
                source[row + skip + 1],
            )
            smooth = _four(price_weights[0], at, skip, factor)
            derive = _four(price_weights[1], at, skip, factor)
            for column in range(columns):
                data = f0[column], d0[column], f1[column], d1[column]
                values[column] += _dot(smooth, data)
                price_slopes[column] += _dot(derive, data)
        if fresh:
            for column in range(table.shape[1]):
                table[2 * j, column] = table[2 * j + 1, column] = 0.0
        largest = largest_mixed = 0.0
        for i in range(len(bank_first)):
            value = bank_slope = price_slope = mixed = 0.0
            # Unsigned indices spare numba its test for negative ones.
            start, left = np.uint64(bank_offsets[i]), np.uint64(2 * bank_first[i])
            for k in range(np.uint64(bank_offsets[i + 1]) - start):
                for_value, for_slope = bank_weights[0, start + k], bank_weights[1, start + k]
                value += for_value * values[left + k]
                bank_slope += for_slope * values[left + k]
                price_slope += for_value * price_slopes[left + k]
                mixed += for_slope * price_slopes[left + k]
            table[2 * j, 2 * i] += value
            table[2 * j, 2 * i + 1] += bank_slope
            table[2 * j + 1, 2 * i] += price_slope
            table[2 * j + 1, 2 * i + 1] += mixed
            largest, largest_mixed = max(largest, abs(value)), max(largest_mixed, abs(mixed))
        sizes[0, j], sizes[1, j] = largest, largest_mixed


@inner
def _four(weights: np.ndarray, at: int, skip: int, factor: float) -> Four:
    """The weights of two knots. With nothing to `skip`, there is no second knot."""
    second = factor if skip else 0.0
    return (
        factor * weights[at],
        factor * weights[at + 1],
        second * weights[at + skip],
        second * weights[at + skip + 1],
    )


@inner
def _dot(a: Four, b: Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@kernel
def add_covariance(
    first: int, last: int, surface: Surface, covariance: float, with_slopes: bool
) -> None:
    """W += covariance · ∂²W/∂b∂S."""
    bank, price, table = surface
    for j in range(first, last):
        values, price_slopes = table[2 * j], table[2 * j + 1]
        for i in range(len(bank)):
            values[np.uint64(2 * i)] += covariance * price_slopes[np.uint64(2 * i + 1)]
        if not with_slopes:
            continue
        for i in range(1, len(bank) - 1):
            rise = price_slopes[2 * i + 3] - price_slopes[2 * i - 1]
            values[2 * i + 1] += covariance * rise / (bank[i + 1] - bank[i - 1])
        for i in range(len(bank) if 0 < j < len(price) - 1 else 0):
            rise = table[2 * j + 3, 2 * i + 1] - table[2 * j - 1, 2 * i + 1]
            price_slopes[2 * i] += covariance * rise / (price[j + 1] - price[j - 1])
