"""The expectation over one step's noise, exact for a piecewise cubic."""

import math

import numpy as np

from oracle.compute import Cores, inner, kernel
from oracle.surface import Surface

REACH = 6.0  # standard deviations; the mass beyond is 1e-9, and goes to the last piece in reach
_MAX_TERMS = 24
_PEAK = 1 / math.sqrt(2 * math.pi)
_NARROW = 30.0  # standard deviations over the width of a piece
_GAUSS = tuple(
    (0.5 + x / 2, w / 2) for x, w in np.transpose(np.polynomial.legendre.leggauss(4)).tolist()
)


def expectation(
    after: Surface,
    bank: np.ndarray,
    price: np.ndarray,
    bank_sd: float,
    price_sd: float,
    correlation: float,
    discount: float,
    tolerance: float,
    cores: Cores,
    table: np.ndarray,
) -> None:
    """Fill `table` with W(b, S) = β·E[after(b + s·X, S + t·Y)] on the knots `bank` and `price`.

    X and Y are standard normals with correlation ρ. Mehler's formula turns the double integral
    into products of single ones, each of which has a closed form:

        E f(X, Y) = Σₘ ρᵐ/m! · E[Heₘ(X')·Heₘ(Y')·f(X', Y')],   X' and Y' independent.

    `after` is flat beyond its price knots, which is the clip of the price.
    """
    table[:] = 0.0
    sizes = np.zeros((2, len(price)))
    for order in range(_MAX_TERMS):
        across = _weights(after.bank, bank, bank_sd, order, 1.0)
        along = _weights(after.price, price, price_sd, order, 0.0)
        factor = discount * correlation**order / math.factorial(order)
        cores.run(
            _add_term, len(price), len(bank), after.table, across, along, factor, table, sizes
        )
        if abs(correlation) * sizes[0].max() < 0.05 * tolerance:
            break
        if order == 0:
            # The next term is the covariance times W_bS, and the one after is ρ times smaller.
            covariance = correlation * bank_sd * price_sd
            size = abs(covariance) * sizes[1].max()
            if size * abs(correlation) < 2 * tolerance and abs(correlation) < 0.03:
                term = covariance * table[1::2, 1::2]
                table[0::2, 0::2] += term
                if size * (1 + 100 * abs(correlation)) > 15 * tolerance:  # its slopes count too
                    table[0::2, 3:-2:2] += (term[:, 2:] - term[:, :-2]) / (bank[2:] - bank[:-2])
                    table[3:-2:2, 0::2] += (term[2:] - term[:-2]) / (price[2:] - price[:-2])[
                        :, None
                    ]
                break


def _weights(
    knots: np.ndarray, targets: np.ndarray, sd: float, order: int, outer_slope: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A banded matrix from Hermite data at `knots` to the smoothed value and slope at `targets`.

    Target k reads the data from knot `first[k]` on, by `weights[:, offsets[k]:offsets[k + 1]]`.
    """
    first = (knots.searchsorted(targets - REACH * sd) - 1).clip(0, None)
    last = knots.searchsorted(targets + REACH * sd, side="right").clip(None, len(knots) - 1)
    offsets = np.concatenate([[0], (2 * (last - first + 1)).cumsum()])
    weights = np.zeros((2, offsets[-1]))
    _integrate_pieces(knots, targets, sd, order, outer_slope, first, offsets, weights)
    return first, offsets, weights


@kernel
def _integrate_pieces(
    knots: np.ndarray,
    targets: np.ndarray,
    sd: float,
    order: int,
    outer_slope: float,
    first: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
) -> None:
    for k in range(len(targets)):
        count = (offsets[k + 1] - offsets[k]) // 2
        # A₀…A₃ are antiderivatives of zʲ·Heₘ(z)·φ(z), at the start of the piece.
        a0 = a1 = a2 = a3 = 0.0
        for piece in range(count + 1):
            knot = first[k] + piece
            z = 40.0 if piece == count else (knots[knot] - targets[k]) / sd
            z = 40.0 if z > REACH else -40.0 if z < -REACH else z
            density = math.exp(-0.5 * z * z) * _PEAK if abs(z) < 40 else 0.0
            b0 = 0.5 * math.erfc(-z * math.sqrt(0.5)) if abs(z) < 40 else 1.0 * (z > 0)
            b1 = -density
            b2 = b0 - z * density
            b3 = 2 * b1 - z * z * density
            hermite, previous = 1.0, 0.0
            for m in range(order):  # by parts, since (Heₘ·φ)' = −Heₘ₊₁·φ
                edge = hermite * density
                b0, b1, b2, b3 = -edge, b0 - z * edge, 2 * b1 - z * z * edge, 3 * b2 - z**3 * edge
                hermite, previous = z * hermite - m * previous, hermite
            z0, z1, z2, z3 = b0 - a0, b1 - a1, b2 - a2, b3 - a3
            a0, a1, a2, a3 = b0, b1, b2, b3

            at = offsets[k] + 2 * piece
            if piece == 0 or piece == count:  # beyond the knots, or else out of reach
                knot, at = (knot, at) if piece == 0 else (knot - 1, at - 2)
                weights[0, at] += z0
                weights[0, at + 1] += outer_slope * ((targets[k] - knots[knot]) * z0 + sd * z1)
                weights[1, at + 1] += outer_slope * z0
                continue
            width = knots[knot] - knots[knot - 1]
            if width == 0:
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


@kernel
def _add_term(
    first_row: int,
    last_row: int,
    source: np.ndarray,
    across: tuple[np.ndarray, np.ndarray, np.ndarray],
    along: tuple[np.ndarray, np.ndarray, np.ndarray],
    factor: float,
    table: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """table += factor · along · source · acrossᵀ, and note each row's largest value and twist."""
    bank_first, bank_offsets, bank_weights = across
    price_first, price_offsets, price_weights = along
    columns = source.shape[1]
    level, tilt = np.empty(columns), np.empty(columns)
    for j in range(first_row, last_row):
        for column in range(columns):
            level[column] = tilt[column] = 0.0
        for at in range(price_offsets[j], price_offsets[j + 1], 2):
            row = 2 * price_first[j] + at - price_offsets[j]
            values, slopes = source[row], source[row + 1]
            w00, w01 = factor * price_weights[0, at], factor * price_weights[0, at + 1]
            w10, w11 = factor * price_weights[1, at], factor * price_weights[1, at + 1]
            for column in range(columns):
                level[column] += w00 * values[column] + w01 * slopes[column]
                tilt[column] += w10 * values[column] + w11 * slopes[column]
        largest = most_twisted = 0.0
        for i in range(len(bank_first)):
            value = bank_slope = price_slope = twist = 0.0
            # Unsigned indices spare numba its test for negative ones.
            start, left = np.uint64(bank_offsets[i]), np.uint64(2 * bank_first[i])
            for k in range(np.uint64(bank_offsets[i + 1]) - start):
                smooth, derive = bank_weights[0, start + k], bank_weights[1, start + k]
                value += smooth * level[left + k]
                bank_slope += derive * level[left + k]
                price_slope += smooth * tilt[left + k]
                twist += derive * tilt[left + k]
            table[2 * j, 2 * i] += value
            table[2 * j, 2 * i + 1] += bank_slope
            table[2 * j + 1, 2 * i] += price_slope
            table[2 * j + 1, 2 * i + 1] += twist
            largest, most_twisted = max(largest, abs(value)), max(most_twisted, abs(twist))
        sizes[0, j], sizes[1, j] = largest, most_twisted
