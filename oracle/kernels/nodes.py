"""Filling V's table from the greedy step at its nodes."""

import math

import numpy as np

from oracle.kernels.compilation import kernel, lean_kernel
from oracle.kernels.greedy import BANK_SLOPE, COST, PRICE_SLOPE, choose_each
from oracle.kernels.multistart import Search
from oracle.kernels.records import NARROW_CELL, Stage, Surface

# For each knot of one axis: where to sample it, and its place among the known knots, or −1.
Samples = tuple[np.ndarray, np.ndarray]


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
def sweep(
    first: int,
    last: int,
    stage: Stage,
    starts: np.ndarray,
    search: Search | None,
    samples: tuple[Samples, Samples],
    known: np.ndarray,
    out: Surface,
) -> None:
    """Fill V and its slopes, price by price. `known` is V's table on some of the same knots."""
    (bank_at, bank_place), (price_at, price_place) = samples
    bank, price, table = out
    banks, prices, found = np.empty(len(bank)), np.empty(len(bank)), np.empty((5, len(bank)))
    one, two = np.uint64(1), np.uint64(2)  # unsigned indexing is faster
    for row in range(first, last):
        j, count = 2 * price_place[row], np.uint64(0)
        for node in range(np.uint64(len(bank))):
            if j < 0 or bank_place[node] < 0:
                banks[count], prices[count], count = bank_at[node], price_at[row], count + one
        choose_each(stage, banks[:count], prices[:count], bool(count), starts, search, found)
        values, price_slopes, count = table[2 * row], table[2 * row + 1], np.uint64(0)
        above = price_at[row] - price[row]
        for node in range(np.uint64(len(bank))):
            at, i = two * node, 2 * bank_place[node]
            if j < 0 or i < 0:
                bank_slope, price_slope = found[BANK_SLOPE, count], found[PRICE_SLOPE, count]
                aside = bank_slope * (bank_at[node] - bank[node]) + price_slope * above
                values[at], count = found[COST, count] - aside, count + one
                values[at + one], price_slopes[at] = bank_slope, price_slope
            else:
                values[at], values[at + one] = known[j, i], known[j, i + 1]
                price_slopes[at] = known[j + 1, i]
        # Beyond both ends V is linear, with a known slope: an error in it would grow with the
        # distance. A period's opening V starts at bank 0 instead.
        values[-1] = 0.0
        if bank[0] != 0:
            values[1] = stage.future.table[0, 1]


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
