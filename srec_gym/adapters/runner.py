"""A policy of any kind, made ready to act in one task."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from srec_gym.adapters.run_info import RunInfo
from srec_gym.errors import InputError
from srec_gym.tasks import State, Task, posed
from srec_gym.tasks.paths import Act
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState

Wrap: TypeAlias = Callable[[gym.Env], gym.Env]

_LARGEST_RATE = 1e40  # its cost, and the square of that, still fit in a float
_POLICY_STREAM = 2  # keeps the policy's random numbers apart from the market's


@dataclass(frozen=True)
class RunOptions:
    """How a policy is to be run.

    Attributes:
        wrap: adds the Gymnasium wrappers that it acts behind.
        deterministic: if False, it samples its actions.
        transfer: it is meant to act in another market than its own.
        statistics: a `VecNormalize`, or a by-step normaliser or its file, for its observations.
        guard: a user's code runs inside `guard(step)`. The step is given only to a function in
            physical units, and is otherwise None.
    """

    wrap: Wrap | None = None
    deterministic: bool = True
    transfer: bool = False
    statistics: Any = None
    guard: Callable[[int | None], AbstractContextManager[Any]] = nullcontext

    def __post_init__(self) -> None:
        if self.wrap is not None and not callable(self.wrap):
            raise InputError(
                f"wrap must be a function from an env to a wrapped env, not {self.wrap!r}"
            )


class Runner(ABC):
    """What `as_runner` makes of any policy. Nothing after it asks what the policy was."""

    task: Task
    run_info: RunInfo  # what a reader of its score must know

    @abstractmethod
    def begin(
        self,
        start: TaskState,
        rng: np.random.Generator,
        shocks: Iterable[np.ndarray] | None = None,
    ) -> Act:
        """Begin an episode on each path. Call the result at `start`, and then at each next state.

        `rng` is for the policy's own random numbers. `shocks` are those that the paths will meet.
        Only a policy behind Gymnasium wrappers needs them, since it runs in envs of its own.
        """

    @property
    def reads_state_alone(self) -> bool:
        """Whether, as far as it has shown, its rates follow from the step, bank and price."""
        return True


class RatesRunner(Runner):
    """Runs a function from a `State` to generation and trading, in SRECs a year.

    An `informed` one was made for the oracle's market, and is given all that the firm can infer
    of that market's state. Any other is given the bank and the price that the env shows.
    """

    def __init__(
        self,
        task: Task,
        rates_at: Callable[[State], Any],
        run_info: RunInfo | None = None,
        informed: bool = False,
    ) -> None:
        self.task = task
        self.run_info = run_info or RunInfo()
        self._rates_at = rates_at
        self._informed = informed

    def begin(
        self,
        start: TaskState,
        rng: np.random.Generator,
        shocks: Iterable[np.ndarray] | None = None,
    ) -> Act:
        task = posed(self.task)
        view = task.believed if self._informed else task.shown

        def act(state: TaskState) -> Rates:
            seen = view(state)
            # Copies, so that a policy that works in place cannot alter the market.
            ledger = tuple(map(np.copy, seen.ledger))
            answer = self._rates_at(State(seen.step, seen.bank.copy(), seen.price.copy(), ledger))
            return task.rates_for(seen.step, *checked_rates(answer, seen))

        return act


def policy_rng(seed: int) -> np.random.Generator:
    """The generator for a policy's own random numbers, on paths that have this seed."""
    return np.random.default_rng([seed, _POLICY_STREAM])


def checked_rates(answer: Any, state: State) -> Rates:
    """A policy's answer as two arrays. A bad one is refused, with its step and its cause."""
    try:
        generation, trading = answer
    except (TypeError, ValueError):
        found = f"shape {answer.shape}" if hasattr(answer, "shape") else type(answer).__name__
        raise InputError(
            f"step {state.step}: the policy must return (generation, trading), but gave {found}"
        ) from None
    generation = _checked_rate("generation", generation, state)
    if generation.min() < 0:
        raise InputError(f"step {state.step}: the policy's generation is negative")
    return generation, _checked_rate("trading", trading, state)


def _checked_rate(name: str, rate: Any, state: State) -> np.ndarray:
    subject = f"step {state.step}: the policy's {name}"
    shape = state.bank.shape
    try:
        rate = np.asarray(rate, float)
    except (TypeError, ValueError):
        raise InputError(f"{subject} is not numeric: {rate!r}") from None
    if rate.shape not in ((), shape):
        raise InputError(
            f"{subject} has shape {rate.shape}, but must be one number or have shape {shape}"
        )
    rate = np.full(shape, rate)
    if not np.abs(rate).max() <= _LARGEST_RATE:
        first = np.argmin(np.abs(rate) <= _LARGEST_RATE)
        raise InputError(
            f"{subject} is {fault_in(rate[first])} "
            f"at bank {state.bank[first]:g} and price {state.price[first]:g}"
        )
    return rate


def fault_in(number: float) -> str:
    """What is wrong with a number that a policy must not give."""
    if np.isnan(number):
        return "NaN"
    return "infinite" if np.isinf(number) else f"too large ({number:g})"
