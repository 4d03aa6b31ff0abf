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
from srec_gym.envs.batch import State
from srec_gym.errors import InputError
from srec_gym.market import Market, require_same_market
from srec_gym.model.schedule import schedule_of

OUTCOME = "generation", "trading", "bank", "price", "expired"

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

    def __init__(self, solution: ValueFunction, markets: Sequence[Market]) -> None:
        for market in markets:
            require_same_market("the solution", solution.market, market)
        self._solution, self._discount = solution, schedule_of(solution.market).discount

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
        steps = set(before.step[moved].tolist())
        if len(steps) == 1 and moved.all():  # the usual case, which needs no copies
            return self._of_step(steps.pop(), before.bank, before.price, outcome)
        regret = np.zeros(len(moved))
        for step in steps:
            rows = moved & (before.step == step)
            part = {name: column[rows] for name, column in outcome.items()}
            regret[rows] = self._of_step(step, before.bank[rows], before.price[rows], part)
        return regret

    def _of_step(
        self, step: int, bank: np.ndarray, price: np.ndarray, outcome: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        move = self._solution, step, bank, price, SimpleNamespace(**outcome)
        lost = step_regret(*move, _THIS_THREAD)
        if not self._has_warned and (proof := counterexample_among(*move, lost.decision)):
            self._has_warned = True
            warn_caller(proof, ScoreWarning)
        return self._discount[step] * lost.total


def has_moved(before: State, after: State, ended: np.ndarray) -> np.ndarray:
    return (after.step > before.step) | ended
