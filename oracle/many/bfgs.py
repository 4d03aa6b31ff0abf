"""The minimum of a convex function, from its gradient alone.

scipy's BFGS needs the function's values, whose grid errors swamp their last differences, and
its root finders cannot carry what they learnt on a coarse grid over to a finer one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

Gradient = Callable[[np.ndarray], np.ndarray]


class Iterate(NamedTuple):
    point: np.ndarray
    inverse_hessian: np.ndarray


class Progress(NamedTuple):
    """How near a point is to the minimum."""

    distance: float
    close: bool  # near enough
    noisy: bool  # is what is left perhaps only the grid's error?


def minimise(
    gradient: Gradient, start: Iterate, assess: Callable[[np.ndarray, np.ndarray], Progress]
) -> Iterate:
    """The best point tried, once `assess(point, gradient)` finds it close or progress stops."""
    best, progress, mark, stalled = start, Progress(np.inf, False, False), np.inf, 0
    unknowns = len(start.point)
    for trial, slope in _bfgs(gradient, start):
        new = assess(trial.point, slope)
        if new.distance < progress.distance:
            best, progress = trial, new
        mark, stalled = (new.distance, 0) if new.distance < 0.8 * mark else (mark, stalled + 1)
        if progress.close or stalled > (3 if progress.noisy else 40 + 4 * unknowns):
            break
    return best


def with_measured_hessian(gradient: Gradient, point: np.ndarray, steps: np.ndarray) -> Iterate:
    """A fresh start, with the curvature from differences. None is taken to be under 1."""
    rises = np.array([gradient(point + step) for step in np.diag(steps)]) - gradient(point)
    hessian = rises / steps[:, None]
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return Iterate(point, axes / np.maximum(curvatures, 1) @ axes.T)


def _bfgs(gradient: Gradient, start: Iterate) -> Iterator[tuple[Iterate, np.ndarray]]:
    """Every point that BFGS tries, with the gradient there."""
    point, inverse = start
    slope = gradient(point)
    yield start, slope
    while True:
        for step, next_slope in _line_search(gradient, point, -inverse @ slope, slope):
            updated = _update(inverse, step, next_slope - slope)
            yield Iterate(point + step, updated), next_slope
        point, inverse, slope = point + step, updated, next_slope


def _update(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    curvature = step @ change
    if curvature <= 0:
        return inverse
    turn = np.eye(len(step)) - np.outer(step, change) / curvature
    return turn @ inverse @ turn.T + np.outer(step, step) / curvature


def _line_search(
    gradient: Gradient, point: np.ndarray, direction: np.ndarray, slope: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Steps along `direction` and their gradients, until one takes away much of the descent."""
    opening = slope @ direction
    low, high, at_low, at_high, length = 0.0, np.inf, opening, np.inf, 1.0
    for attempt in range(25):
        slope = gradient(point + length * direction)
        yield length * direction, slope
        along = slope @ direction
        if 0.7 * opening <= along <= -0.3 * opening:
            return
        if along < 0:
            low, at_low = length, along
        else:
            high, at_high = length, along
        if high == np.inf:
            length *= 4
        else:  # secants are quick where it is smooth, and halving is sure at a kink
            length = low + (high - low) * (0.5 if attempt % 2 else at_low / (at_low - at_high))
