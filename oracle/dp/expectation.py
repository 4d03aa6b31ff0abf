"""The expectation over one step's noise, exact for a piecewise cubic."""

import math
from typing import NamedTuple

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.kernels.records import Surface
from oracle.kernels.smoothing import Band, add_covariance, add_term, band, fill_band

_MAX_TERMS = 24


class Noise(NamedTuple):
    """What one step adds to the post-decision bank and price."""

    bank_sd: float
    price_sd: float
    correlation: float


def expectation(
    after: Surface, noise: Noise, discount: float, tolerance: float, pool: ThreadPool, out: Surface
) -> None:
    """Fill the table of `out` with W(b, S) = β·E[after(b + s·X, S + t·Y)], on its knots.

    X and Y are standard normals with correlation ρ. Mehler's formula turns the double integral
    into products of single ones, each of which has a closed form:

        E f(X, Y) = Σₘ ρᵐ/m! · E[Heₘ(X')·Heₘ(Y')·f(X', Y')],   X' and Y' independent.

    `after` is flat beyond its price knots, which is the clip of the price.
    """
    bank, price, table = out
    bank_sd, price_sd, correlation = noise
    sizes = np.empty((2, len(price)))
    for order in range(_MAX_TERMS):
        across = _weights(after.bank, bank, bank_sd, order, 1.0, pool)
        along = _weights(after.price, price, price_sd, order, 0.0, pool)
        factor = discount * correlation**order / math.factorial(order)
        term = after.table, across, along, factor, order == 0, table, sizes
        pool.run(add_term, len(price), len(bank) / 3, *term)
        largest, largest_mixed = sizes.max(axis=1).tolist()
        if abs(correlation) * largest < 0.05 * tolerance:
            break
        if order == 0:
            # The next term is the covariance times W_bS, and the one after is ρ times smaller.
            covariance = correlation * bank_sd * price_sd
            size = abs(covariance) * largest_mixed
            if size * abs(correlation) < 2 * tolerance and abs(correlation) < 0.03:
                with_slopes = size * (1 + 100 * abs(correlation)) > 15 * tolerance
                pool.run(add_covariance, len(price), len(bank) / 20, out, covariance, with_slopes)
                break
    set_outer_slopes(table, discount * after.table[0, 1])


def set_outer_slopes(table: np.ndarray, in_debt: float) -> None:
    """W is linear beyond its bank knots, as what follows it is, and with the very same slopes."""
    table[0::2, 1], table[1::2, 1] = in_debt, 0.0
    table[:, -1] = 0.0


def _weights(
    knots: np.ndarray,
    targets: np.ndarray,
    sd: float,
    order: int,
    outer_slope: float,
    pool: ThreadPool,
) -> Band:
    matrix = band(knots, targets, sd)
    work = matrix[2].size / (4 * len(targets))
    pool.run(fill_band, len(targets), work, knots, targets, sd, order, outer_slope, matrix)
    return matrix
