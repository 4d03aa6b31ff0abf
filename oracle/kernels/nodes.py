"""Filling V's table from the greedy step at its nodes."""

import math

import numpy as np

from oracle.kernels.compilation import kernel, lean_kernel
from oracle.kernels.greedy import BANK_SLOPE, COST, PRICE_SLOPE, decide
from oracle.kernels.records import NARROW_CELL, Stage, Surface

# For each knot of one axis: where to sample it, and its place among the known knots, or −1.
Samples = tuple[np.ndarray, np.ndarray]


def sweep(
    first: int,
    last: int,
    stage: Stage,
    banks: Samples,
    prices: Samples,
    known: Surface,
    out: Surface,
) -> None:
    """Fill V and its slopes, at some of the price knots. `known` is V on some of the same knots."""
    bank, price = _unknown_states(first, last, banks, prices)
    found = decide(stage, bank, price, in_rows=True)
    _fill_rows(first, last, found, banks, prices, known.table, stage.future.table[0, 1], out)


@kernel
def samples_of(knots: np.ndarray, known: np.ndarray, kink_width: float) -> Samples:
    """A knot at the edge of a kink, or of the range, is sampled a little way into its wide cell.

    At the very edge, rates tie, and their slopes differ.
    """
    at, place, old = np.empty(len(knots)), np.empty(len(knots), np.int64), 0
    for k in range(len(knots)):
        left, right = knots[k] - knots[max(k - 1, 0)], knots[min(k + 1, len(knots) - 1)] - knots[k]
        at[k] = knots[k]
        if min(left, right) <= 2 * kink_width < max(left, right):
            at[k] += math.copysign(min(2 * kink_width, 0.25 * max(left, right)), right - left)
        same = old < len(known) and knots[k] == known[old]
        place[k] = old if same else -1
        old += same
    return at, place


@kernel
def _unknown_states(
    first: int, last: int, banks: Samples, prices: Samples
) -> tuple[np.ndarray, np.ndarray]:
    (bank_at, bank_place), (price_at, price_place) = banks, prices
    size, count = (last - first) * len(bank_at), 0
    bank, price = np.empty(size), np.empty(size)
    for row in range(first, last):
        for node in range(len(bank_at)):
            if price_place[row] < 0 or bank_place[node] < 0:
                bank[count], price[count] = bank_at[node], price_at[row]
                count += 1
    return bank[:count], price[:count]


@lean_kernel
def _fill_rows(
    first: int,
    last: int,
    found: np.ndarray,
    banks: Samples,
    prices: Samples,
    known: np.ndarray,
    debt_slope: float,
    out: Surface,
) -> None:
    (bank_at, bank_place), (price_at, price_place) = banks, prices
    bank, price, table = out
    count = 0
    for row in range(first, last):
        values, price_slopes, j = table[2 * row], table[2 * row + 1], 2 * price_place[row]
        for node in range(len(bank)):
            at, i = 2 * node, 2 * bank_place[node]
            if i >= 0 and j >= 0:
                values[at], values[at + 1] = known[j, i], known[j, i + 1]
                price_slopes[at] = known[j + 1, i]
            else:
                values[at + 1], price_slopes[at] = (
                    found[BANK_SLOPE, count],
                    found[PRICE_SLOPE, count],
                )
                values[at] = found[COST, count] - values[at + 1] * (bank_at[node] - bank[node])
                values[at] -= price_slopes[at] * (price_at[row] - price[row])
                count += 1
        # Beyond both ends V is linear, with a known slope: an error in it would grow with the
        # distance. A period's opening V starts at bank 0 instead.
        values[-1] = 0.0
        if bank[0] != 0:
            values[1] = debt_slope


@lean_kernel
def fill_mixed_derivatives(first: int, last: int, surface: Surface, kink_width: float) -> None:
    """The mixed derivative, from differences that do not cross a kink."""
    bank, price, table = surface
    one, two, end = np.uint64(1), np.uint64(2), len(bank) - 1
    for row in range(first, last):
        under, over = max(row - 1, 0), min(row + 1, len(price) - 1)
        below, values, above = table[2 * under], table[2 * row], table[2 * over]
        price_slopes = table[2 * row + 1]
        per_height = 1 / max(price[row] - price[under], price[over] - price[row])
        for node in range(end):
            here, before = np.uint64(node), np.uint64(max(node - 1, 0))
            left, right = bank[here] - bank[before], bank[here + one] - bank[here]
            at = two * here
            rise, climb = (
                price_slopes[at] - price_slopes[two * before],
                price_slopes[at + two] - price_slopes[at],
            )
            if max(left, right) <= NARROW_CELL * kink_width:
                mixed = (above[at + one] - below[at + one]) / (price[over] - price[under])
            elif min(left, right) < 0.02 * max(left, right):
                mixed = rise / left if left > right else climb / right
            else:
                mixed = (rise * right**2 + climb * left**2) / (left * right * (left + right))
            # At an oblique kink, narrow cells give huge differences. Wide ones must not swing.
            slope = values[at + one]
            change = max(abs(slope - below[at + one]), abs(above[at + one] - slope))
            most = 3 * change * per_height
            price_slopes[at + one] = min(max(mixed, -most), most)
        price_slopes[-1] = 0.0
        if bank[0] != 0:
            price_slopes[1] = 0.0
