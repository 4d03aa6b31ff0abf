"""An action that beats the solution's by more than its error proves the solution wrong."""

from typing import Any, NamedTuple

import numpy as np

from oracle.dp.tolerance import firm_scale
from oracle.dp.value_function import ValueFunction
from oracle.kernels.cell_errors import error_weight
from srec_gym.formatting import significant


class ScoreWarning(UserWarning):
    """A score may not mean what it seems to, as when a policy beats the solution.

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ScoreWarning):
    ...     pass  # score here, and any such warning stops the run
    """


class Gain(NamedTuple):
    """What some rates earn over the solution's own, at one state."""

    dollars: float  # of that step; scaled down, as the error is, far beyond the firm's own size
    step: int
    bank: float
    price: float
    generation: float
    trading: float


def largest_of(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    rates: Any,
    gains: np.ndarray,
) -> Gain:
    """The largest of the `gains` that `rates.generation` and `rates.trading` make."""
    gains = gains / error_weight(
        solution.value(step, bank, price), bank, firm_scale(solution.market)
    )
    columns = gains, bank, price, rates.generation, rates.trading
    dollars, *rest = (float(column[gains.argmax()]) for column in columns)
    return Gain(dollars, step, *rest)


def counterexample(solution: Any, gain: Gain) -> str | None:
    """Why the `Solution` is wrong, if this gain proves it so."""
    # The error may take a second solve, so the search's own tolerance is asked first.
    if gain.dollars <= solution.stages[gain.step].step.tolerance:
        return None
    if gain.dollars <= solution.grid_error:
        return None
    return (
        "the solution is wrong, and so is any regret measured from it: at step "
        f"{gain.step}, bank {gain.bank:g} and price {gain.price:g}, generating "
        f"{gain.generation:g} and trading {gain.trading:g} beats its action by "
        f"${significant(gain.dollars)}, more than its error of ${significant(solution.grid_error)}"
    )


def counterexample_among(
    solution: ValueFunction,
    step: int,
    bank: np.ndarray,
    price: np.ndarray,
    rates: Any,
    losses: np.ndarray,
) -> str | None:
    """The same, from the step losses of a policy."""
    if losses.min() >= 0:
        return None
    return counterexample(solution, largest_of(solution, step, bank, price, rates, -losses))
