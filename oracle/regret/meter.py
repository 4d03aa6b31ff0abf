"""The regret of steps that some other loop has made, from the envs' states and infos."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from oracle.regret.losses import step_regret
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
    if np.ndim(states[0].bank):
        step, bank, price, _ = states[0]
        return State(np.full(len(bank), step), bank.copy(), price.copy())
    steps, banks, prices, _ = zip(*states, strict=True)
    return State(np.array(steps), np.array(banks, float), np.array(prices, float))


class RegretMeter:
    """It has no state of its own, so the copies of an env share one, and its large solution."""

    def __init__(self, solution: "ValueFunction | RegretMeter", markets: Sequence[Any]) -> None:
        if isinstance(solution, RegretMeter):
            solution = solution._solution
        if not isinstance(solution, ValueFunction):
            raise InputError("RecordRegret takes an env, and then the result of solve()")
        for market in markets:
            if not isinstance(market, Market):
                raise InputError("RecordRegret needs one of srec_gym's envs, wrapped or not")
            require_same_market("the solution", solution.market, market)
        self._solution: ValueFunction = solution
        self._discount = schedule_of(solution.market).discount

    def __deepcopy__(self, memo: Any) -> "RegretMeter":
        return self

    def of_infos(
        self, before: State, after: State, infos: Sequence[Mapping[str, Any]], ended: np.ndarray
    ) -> np.ndarray:
        outcome = {name: np.array([info.get(name, 0.0) for info in infos]) for name in OUTCOME}
        moved = np.array(["generation" in info for info in infos])
        return self.of_columns(before, after, outcome, moved, ended)

    def of_columns(
        self,
        before: State,
        after: State,
        outcome: Mapping[str, np.ndarray],
        moved: np.ndarray,
        ended: np.ndarray,
    ) -> np.ndarray:
        """Each copy's regret: 0 for one that has not `moved`, because it began a new episode."""
        advanced = after.step > before.step
        if ((advanced | ended) & ~moved).any():
            raise InputError(
                "RecordRegret needs the env's own info: leave out infos=False, and put it "
                "inside any wrapper that replaces info"
            )
        if (moved & (after.step > before.step + 1)).any():
            raise InputError(
                "a wrapper makes several of the env's steps in one: put RecordRegret inside it, "
                "and add up the regret of those steps"
            )
        regret = np.zeros(len(moved))
        for step in set(before.step[moved].tolist()):
            rows = moved & (before.step == step)
            bank, price = before.bank[rows], before.price[rows]
            result = SimpleNamespace(**{name: outcome[name][rows] for name in OUTCOME})
            parts = step_regret(self._solution, step, bank, price, result, _THIS_THREAD)
            regret[rows] = self._discount[step] * parts.total
        return regret
