"""A policy in physical units, whose answers are checked."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from srec_gym.adapters.run_info import RunInfo
from srec_gym.errors import InputError
from srec_gym.model.ledger import Ledger
from srec_gym.tasks import Task

Act: TypeAlias = Callable[[int, np.ndarray, np.ndarray, Ledger], Any]
Rates: TypeAlias = tuple[np.ndarray, np.ndarray]

_LARGEST_RATE = 1e40  # its cost, and the square of that, still fit in a float


class CheckedPolicy:
    """A bad answer names its step and its cause. `prepare` adds the task and the run info."""

    def __init__(self, act: Act, task: Task | None = None, run_info: RunInfo | None = None) -> None:
        self._act, self.task, self.run_info = act, task, run_info or RunInfo()

    def rates_at(
        self, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger = ()
    ) -> Rates:
        # Copies, so that a policy that works in place cannot alter the market.
        answer = self._act(step, bank.copy(), price.copy(), tuple(map(np.copy, ledger)))
        try:
            generation, trading = answer
        except (TypeError, ValueError):
            found = f"shape {answer.shape}" if hasattr(answer, "shape") else type(answer).__name__
            raise InputError(
                f"step {step}: the policy must return (generation, trading), but gave {found}"
            ) from None
        generation = _checked_rate("generation", generation, step, bank, price)
        if generation.min() < 0:
            raise InputError(f"step {step}: the policy's generation is negative")
        return generation, _checked_rate("trading", trading, step, bank, price)

    __call__ = rates_at


def _checked_rate(
    name: str, rate: Any, step: int, bank: np.ndarray, price: np.ndarray
) -> np.ndarray:
    try:
        rate = np.asarray(rate, float)
    except (TypeError, ValueError):
        raise InputError(f"step {step}: the policy's {name} is not numeric: {rate!r}") from None
    if rate.shape not in ((), bank.shape):
        raise InputError(
            f"step {step}: the policy's {name} has shape {rate.shape}, "
            f"but must be one number or have shape {bank.shape}"
        )
    rate = np.full(bank.shape, rate)
    if not np.abs(rate).max() <= _LARGEST_RATE:
        first = np.argmin(np.abs(rate) <= _LARGEST_RATE)
        bad = rate[first]
        found = "NaN" if np.isnan(bad) else "infinite" if np.isinf(bad) else f"too large ({bad:g})"
        raise InputError(
            f"step {step}: the policy's {name} is {found} "
            f"at bank {bank[first]:g} and price {price[first]:g}"
        )
    return rate
