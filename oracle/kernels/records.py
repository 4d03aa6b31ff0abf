"""What the kernels are given."""

from typing import NamedTuple

import numpy as np

NARROW_CELL = 1e3  # kink widths; differences across a narrower cell are mostly rounding


def record_of(*fields: str) -> np.dtype:
    """The type of an array whose columns have names."""
    return np.dtype((np.record, [(name, float) for name in fields]))


class Surface(NamedTuple):
    """A bicubic Hermite surface: linear beyond its bank knots, flat beyond its price knots.

    `table[2j + q, 2i + p]` is the derivative ∂ᵖ/∂bᵖ ∂ᑫ/∂Sᑫ at `bank[i]` and `price[j]`.
    A kink lies between two knots that coincide, or are one kink width apart.
    """

    bank: np.ndarray
    price: np.ndarray
    table: np.ndarray

    @classmethod
    def empty(cls, bank: np.ndarray, price: np.ndarray) -> "Surface":
        """A surface on these knots, whose table has yet to be filled."""
        return cls(bank, price, np.empty((2 * len(price), 2 * len(bank))))


class Control(NamedTuple):
    """A rate that the firm chooses: generation above the baseline, or trading."""

    low: float
    high: float
    reach: float  # no optimal rate is larger in size
    least_slope: float  # of its marginal cost
    regularisation: float  # a slope too small to matter, which keeps Newton's step finite


class Step(NamedTuple):
    """The numbers that the kernels need of one step."""

    dt: float
    baseline: float
    delivery: float  # `greedy` adds it to the bank, so that all other kernels see it there
    price_kept: float  # left alone, the price goes to price_kept·S + price_added
    price_added: float
    generation_impact: float
    trade_impact: float
    extra: Control
    trading: Control
    short_sales: float  # the most that a firm may sell beyond its bank and its output: ∞ or 0
    early_sales: float  # likewise, beyond its bank alone
    inverse_curvature: float  # the most that the net rate can rise per dollar of shadow price
    free_inverse_curvature: float  # the same, below the baseline
    kink_width: float  # the width of a kink in the bank
    tolerance: float


class Stage(NamedTuple):
    """All that it takes to act optimally at one step."""

    step: Step
    extra_curve: np.ndarray  # as `curves` reads them
    trading_curve: np.ndarray
    future: Surface  # W: the expected cost to come, by post-decision state
    concave_spans: np.ndarray  # these two say where there may be several optima: see `nonconvexity`
    impact_regions: np.ndarray
    convex: bool  # in all but generation below the baseline
