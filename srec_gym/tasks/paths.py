"""The one loop that steps a batch of paths."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from srec_gym.dynamics import Transition
from srec_gym.model.ledger import Ledger
from srec_gym.tasks.lookup import Task, posed
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState

Act: TypeAlias = Callable[[TaskState], Rates]
"""From the states of a batch of paths, all at one step, to their rates."""


class Move(NamedTuple):
    """One step of every path. `bank`, `price` and `ledger` are its start in the oracle's market."""

    before: TaskState
    shocks: np.ndarray
    result: Transition
    after: TaskState

    @property
    def step(self) -> int:
        return self.before.step

    @property
    def bank(self) -> np.ndarray:
        return self.before.bank

    @property
    def price(self) -> np.ndarray:
        return self.before.price

    @property
    def ledger(self) -> Ledger:
        return self.before.ledger


def step_paths(
    task: Task, start: TaskState, act: Act, shocks: Iterable[np.ndarray]
) -> Iterator[Move]:
    """Follow `act` from `start`, and yield each step as it is made.

    Args:
        task: a `Market`, or any other task.
        start: the task's state, with an array entry for each path. Its step is one int.
        act: gives generation and trading at a state, as arrays. It is trusted: a user's policy
            goes through `as_runner`, which checks its answers.
        shocks: for each step, standard normals of shape (the task's `shocks`, paths). The paths
            stop when these run out, or at the end of the horizon.

    >>> from srec_gym.market import Market
    >>> from srec_gym.tasks import State
    >>> start = State(step=48, bank=480.0, price=150.0).repeated(3)
    >>> idle = lambda state: (np.zeros(3), np.zeros(3))
    >>> moves = list(step_paths(Market(), start, idle, np.zeros((2, 2, 3))))
    >>> moves[-1].result.shortfall.tolist()
    [20.0, 20.0, 20.0]
    """
    task = posed(task)
    terms_at = task.terms_in(start)
    state = start
    for step, drawn in zip(range(start.step, task.steps), shocks, strict=False):
        after, result = task.advance(state, act(state), drawn, terms_at(step))
        yield Move(state, drawn, result, after)
        state = after


def normal_shocks(task: Task, start: TaskState, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Independent shocks for each step from `start` on. They are drawn as they are needed."""
    task = posed(task)
    for _ in range(start.step, task.steps):
        yield rng.standard_normal((task.shocks, len(start.bank)))
