"""Functions of bank and price as piecewise cubics, and the choice of their knots."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oracle.compute import kernel

_SLOWEST_COARSENING = 0.6
_MAX_ROUNDS = 12


class Surface(NamedTuple):
    """A bicubic Hermite surface: linear beyond its bank knots, flat beyond its price knots.

    `table[2j + q, 2i + p]` is the derivative ∂ᵖ/∂bᵖ ∂ᑫ/∂Sᑫ at `bank[i]` and `price[j]`.
    A bank knot that stands twice is a kink, with the slope on its left and on its right.
    """

    bank: np.ndarray
    price: np.ndarray
    table: np.ndarray


class Accuracy(NamedTuple):
    """How closely to fit a surface, and how many knots that may take."""

    tolerance: float  # dollars, for errors that paths meet at every step
    leeway: float  # how many tolerances an error may be, if paths meet it only briefly
    bank_blur: float  # the noise soon carries a path out of a cell narrower than this
    price_blur: float
    max_bank_knots: int
    max_price_knots: int
    resolution: float


class Fit(NamedTuple):
    surface: Surface
    bank_demand: np.ndarray  # for each cell, the cells that would just meet the tolerance
    price_demand: np.ndarray
    limited: bool  # did the limits on knots stand in the way?


def fit(
    sample: Callable[[np.ndarray, np.ndarray], np.ndarray],
    bank: np.ndarray,
    price: np.ndarray,
    accuracy: Accuracy,
) -> Fit:
    """Sample a function's table on the knots given, and split the cells that are too coarse."""
    for round_ in range(1, _MAX_ROUNDS + 1):
        table = sample(bank, price)
        bank_errors, price_errors = np.zeros(len(bank) - 1), np.zeros(len(price) - 1)
        _cell_errors(bank, price, table, bank_errors, price_errors)
        across, bank_limited = _demand(
            bank, bank_errors, accuracy, accuracy.bank_blur, accuracy.max_bank_knots
        )
        along, price_limited = _demand(
            price, price_errors, accuracy, accuracy.price_blur, accuracy.max_price_knots
        )
        # A cell that is a little too coarse can stand: the next step's knots make up for it.
        coarse = max(across.max(), along.max(), 1.0) ** 4 > max(accuracy.leeway, 2.5)
        if not coarse or round_ == _MAX_ROUNDS:
            break
        bank, price = _split(bank, across), _split(price, along)
    limited = bool(coarse or bank_limited or price_limited)
    return Fit(Surface(bank, price, table), across, along, limited)


def redistribute(knots: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """Knots over the same range, placed so that each cell meets one unit of demand."""
    met = np.concatenate([[0.0], demand.cumsum()])
    return np.interp(np.linspace(0.0, met[-1], max(4, int(met[-1]) + 2)), met, knots)


def _demand(
    knots: np.ndarray, errors: np.ndarray, accuracy: Accuracy, blur: float, max_knots: int
) -> tuple[np.ndarray, bool]:
    widths = knots[1:] - knots[:-1]
    lasting = (widths**2 / (blur**2 + 1e-100)).clip(1 / accuracy.leeway**2, 1.0)
    demand = np.maximum(
        np.sqrt(np.sqrt(errors * lasting / accuracy.tolerance)), _SLOWEST_COARSENING
    )
    # A cell's error is judged at its neighbours, so one between far narrower ones must be split.
    beside = np.concatenate([[0.0], widths, [0.0]])
    demand[widths > 10 * np.maximum(beside[:-2], beside[2:])] += accuracy.leeway**0.25 + 1
    excess = demand.sum() / max_knots
    return demand / max(excess, 1.0), excess > 1


def _split(knots: np.ndarray, demand: np.ndarray) -> np.ndarray:
    parts = np.ceil(demand.clip(1, 8) - 0.25).astype(int)
    cuts = np.concatenate([[0], parts.cumsum()])
    return np.interp(np.arange(cuts[-1] + 1), cuts, knots)


@kernel
def _cell_errors(
    bank: np.ndarray,
    price: np.ndarray,
    table: np.ndarray,
    bank_errors: np.ndarray,
    price_errors: np.ndarray,
) -> None:
    """Each cell's interpolation error, h⁴·f⁗/384, at its worst over the other axis.

    A cell's cubic, carried on across a neighbour of width n, misses by f⁗·(h + n)²·n²/24.
    """
    for axis in range(2):
        knots, errors = (bank, bank_errors) if axis == 0 else (price, price_errors)
        lines = len(price) if axis == 0 else len(bank)
        for cell in range(len(errors)):
            width = knots[cell + 1] - knots[cell]
            for far in range(cell - 1, cell + 3, 3):
                if width == 0 or far < 0 or far >= len(knots):
                    continue
                u = (knots[far] - knots[cell]) / width
                # A tiny neighbour says little about this cell, and much about rounding.
                reach = max(-u, u - 1, 0.125)
                weight = 1 / (16 * (reach * (1 + reach)) ** 2)
                rise = u * u * (3 - 2 * u)
                start, end = width * u * (1 - u) ** 2, width * u * u * (u - 1)
                worst = 0.0
                for line in range(0, 2 * lines, 2):
                    if axis == 0:
                        f0, d0 = table[line, 2 * cell], table[line, 2 * cell + 1]
                        f1, d1 = table[line, 2 * cell + 2], table[line, 2 * cell + 3]
                        actual = table[line, 2 * far]
                    else:
                        f0, d0 = table[2 * cell, line], table[2 * cell + 1, line]
                        f1, d1 = table[2 * cell + 2, line], table[2 * cell + 3, line]
                        actual = table[2 * far, line]
                    worst = max(worst, abs(f0 - actual + rise * (f1 - f0) + start * d0 + end * d1))
                errors[cell] = max(errors[cell], worst * weight)
