"""The regret of steps that some other loop has made, from the envs' states and infos."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from oracle.regret.counterexample import ScoreWarning, counterexample_among
from oracle.regret.losses import step_regret
from srec_gym.adapters.run_info import warn_caller
from srec_gym.errors import InputError
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State, Task, posed
from srec_gym.tasks.state import grouped_by_step

OUTCOME = "generation", "trading", "generation_cost", "trading_cost", "bank", "price", "expired"

_RESTARTED = -1  # in place of the step of a copy that has only begun a new episode
_THIS_THREAD = ThreadPool(1)  # starts no thread, so it is safe to share and to fork


def stacked(states: Sequence[Any]) -> State:
    """The steps, banks and prices of single envs as arrays, or those of one batched env."""
    if not isinstance(states[0], State):
        raise InputError("a wrapper's own `state` hides the env's: put RecordRegret inside it")
    if isinstance(states[0].bank, np.ndarray):
        step, bank, price, _ = states[0]
        return State(np.full(len(bank), step), bank.copy(), price.copy())
    steps, banks, prices, _ = zip(*states, strict=True)
    return State(np.array(steps), np.array(banks, float), np.array(prices, float))


class RegretMeter:
    """The copies of an env share one, and its large solution."""

    _has_warned = False

    def __init__(self, solution: ValueFunction, tasks: Sequence[Task]) -> None:
        for task in tasks:
            posed(task).require_poses(solution.market)
        self._task = posed(tasks[0])
        self._solution = solution
        self._discount = schedule_of(solution.market).discount

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Releases up to 0.3.0 pickled no task."""
        vars(self).update({"_task": posed(state["_solution"].market)} | state)

    def __deepcopy__(self, memo: Any) -> "RegretMeter":
        return self

    def of_infos(
        self, before: State, after: State, infos: Sequence[Mapping[str, Any]], ended: np.ndarray
    ) -> np.ndarray:
        outcome = {name: np.array([info.get(name, 0.0) for info in infos]) for name in OUTCOME}
        informed = np.array(["generation" in info for info in infos])
        return self.of_columns(before, after, outcome, informed, ended)

    def of_columns(
        self,
        before: State,
        after: State,
        outcome: Mapping[str, np.ndarray],
        informed: np.ndarray,
        ended: np.ndarray,
    ) -> np.ndarray:
        """Each copy's regret: 0 for one that has only begun a new episode."""
        moved = has_moved(before, after, ended)
        if (moved & ~informed).any():
            raise InputError(
                "RecordRegret needs the env's own info: leave out infos=False, and put it "
                "inside any wrapper that replaces info"
            )
        if (after.step > before.step + 1).any():
            raise InputError(
                "a wrapper makes several of the env's steps in one: put RecordRegret inside it, "
                "and add up the regret of those steps"
            )
        # Expiry is valued at the oracle's next state, which `info` may show with an error.
        goes_on = after.step == before.step + 1
        outcome = {
            **outcome,
            "bank": np.where(goes_on, after.bank, outcome["bank"]),
            "price": np.where(goes_on, after.price, outcome["price"]),
        }
        regret = np.zeros(len(moved))
        for step, rows in grouped_by_step(np.where(moved, before.step, _RESTARTED)):
            if step != _RESTARTED:
                state = State(step, before.bank[rows], before.price[rows])
                result = SimpleNamespace(**{name: column[rows] for name, column in outcome.items()})
                regret[rows] = self._of_step(state, result)
        return regret

    def _of_step(self, state: State, result: Any) -> np.ndarray:
        move = self._solution, state.step, state.bank, state.price, result
        lost = step_regret(*move, _THIS_THREAD)
        if not self._has_warned and (proof := counterexample_among(*move, lost.decision)):
            self._has_warned = True
            warn_caller(proof, ScoreWarning)
        added = self._task.added_losses(state, result)
        return self._discount[state.step] * lost.total + sum(added.values())


def has_moved(before: State, after: State, ended: np.ndarray) -> np.ndarray:
    return (after.step > before.step) | ended
