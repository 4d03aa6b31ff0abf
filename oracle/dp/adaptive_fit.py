"""Fitting a function of bank and price with piecewise cubics, on knots that suit it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oracle.dp.threads import ThreadPool
from oracle.kernels.cell_errors import Axis, Scale, estimate_errors
from oracle.kernels.knots import Allowance, cells_needed, redistribute, split, thin
from oracle.kernels.records import Surface

_BRACKETING_ROUNDS = 5  # a kink that has not been caught by then runs across the grid's lines
_MAX_ROUNDS = 16
_SIDES = np.arange(2)
_PART = 48  # bank cells that one thread takes at a time


class Accuracy(NamedTuple):
    """How closely to fit a surface, and how many nodes that may take."""

    allowance: Allowance
    scale: Scale
    refine_above: float  # a cell within this many tolerances can wait for the next step's knots
    bank: Axis
    price: Axis
    max_nodes: float
    oblique_kinks: bool  # do the kinks in the price run across the grid's lines, and stay sharp?


class Fit(NamedTuple):
    surface: Surface
    needed: tuple[np.ndarray, np.ndarray]  # by axis, as `cells_needed` gives it
    limited: bool = False  # did the limit on nodes stand in the way?
    converged: bool = True  # or else the limit on rounds did

    def knots(self, axis: int) -> np.ndarray:
        """The fewest knots that would do as well."""
        return redistribute(self.surface[axis], self.needed[axis])

    def kink_cells(self, axis: int) -> np.ndarray:
        return (self.needed[axis] < 0).nonzero()[0]

    def kinks(self, axis: int) -> np.ndarray:
        """A row for each kink, with the knots on either side of it."""
        return self.surface[axis][self.kink_cells(axis)[:, None] + _SIDES]


def fit(
    sample: Callable[[np.ndarray, np.ndarray, Surface | None], Surface],
    bank: np.ndarray,
    price: np.ndarray,
    accuracy: Accuracy,
    pool: ThreadPool,
) -> Fit:
    """Sample a function on the knots given, and split the cells that are too coarse.

    `sample` also gets its last result, whose knots are among the new ones.
    """
    surface = None
    allowance, axes = accuracy.allowance, (accuracy.bank, accuracy.price)
    round_ = 0
    while True:
        round_ += 1
        surface = sample(bank, price, surface)
        reports = np.empty((2, len(bank) - 1)), np.empty((2, len(price) - 1))
        parts = 2 * math.ceil(len(bank) / (2 * _PART))
        work = len(bank) * len(price) / (8 * parts)
        pool.run(estimate_errors, parts, work, parts, surface, axes, accuracy.scale, reports)
        across = cells_needed(bank, reports[0], axes[0], allowance)
        along = cells_needed(price, reports[1], axes[1], allowance)
        excess = math.sqrt(np.abs(across).sum() * np.abs(along).sum() / accuracy.max_nodes)
        if excess > 1:
            across, along = across / excess, along / excess
        coarse = max(across.max(), along.max(), 1.0) ** 4 > accuracy.refine_above
        full = coarse and len(bank) * len(price) > accuracy.max_nodes
        if not coarse or full or round_ == _MAX_ROUNDS:
            return Fit(surface, (across, along), bool(excess > 1 or full), not coarse)
        bracketing = round_ <= _BRACKETING_ROUNDS
        bank = np.sort(split(bank, surface.table[::2], reports[0], across, axes[0], bracketing))
        bracketing &= not accuracy.oblique_kinks  # pinning one at a point would only breed more
        price = np.sort(split(price, surface.table.T[::2], reports[1], along, axes[1], bracketing))


def merged(*groups: tuple[ArrayLike, ArrayLike]) -> np.ndarray:
    """The knots of several groups, each with the room that it needs. The least room wins."""
    knots = np.concatenate([group for group, _ in groups])
    room, start = np.empty(len(knots)), 0
    for group, needed in groups:
        room[start : start + np.size(group)] = needed
        start += np.size(group)
    order = knots.argsort(kind="stable")
    knots, room = knots[order], room[order]
    return knots[thin(knots, room, room.argsort(kind="stable"))]
