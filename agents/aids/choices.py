"""The aids that a learner is given, by name."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Self

from agents.aids.actions import pace_actions, raw_actions
from agents.aids.features import pace_features, raw_features
from agents.aids.member_plan import MemberPlan
from agents.aids.nominal_plan import NUMPY, Backend, NominalPlan
from srec_gym.model.ledger import Ledger
from srec_gym.tasks import posed

# Saved policies hold these names, so an aid never changes: a new idea gets a new name.
FEATURES = {"plain": raw_features, "pace": pace_features}
ACTIONS = {"plain": raw_actions, "pace": pace_actions}


class Aids:
    """Joins a network to a task: features in, rates out."""

    def __init__(self, task: Any, features: str, actions: str, backend: Backend = NUMPY) -> None:
        self._task = posed(task)
        self.plan = (
            MemberPlan(task, backend)
            if posed(task).ranges
            else NominalPlan(posed(task).oracle_market, backend)
        )
        self._features = FEATURES[features]
        self._actions = ACTIONS[actions]

    def for_members(self, values: Mapping[str, Any]) -> Self:
        aids = copy.copy(self)
        aids.plan = self.plan.for_members(values)
        return aids

    def observe(
        self, step: int, bank: Any, price: Any, ledger: Ledger = (), added: tuple[Any, ...] = ()
    ) -> Any:
        """The features, and then the `added` ones that end the task's observation."""
        nominal = self.plan.shadow_prices(step, bank, price)
        columns = self._features(self.plan, step, bank, price, nominal, ledger)
        return self.plan.backend.stack([*columns, *added], -1)

    def rates(self, step: int, bank: Any, price: Any, action: Any) -> Any:
        nominal = self.plan.shadow_prices(step, bank, price)
        return self._actions(self.plan, step, price, nominal, action)

    def act(
        self,
        step: int,
        bank: Any,
        price: Any,
        network: Callable[[Any], Any],
        ledger: Ledger = (),
        added: tuple[Any, ...] = (),
    ) -> Any:
        """`observe`, the network and `rates`, with the shadow prices found once."""
        nominal = self.plan.shadow_prices(step, bank, price)
        columns = self._features(self.plan, step, bank, price, nominal, ledger)
        stack = self.plan.backend.stack
        action = network(stack([*columns, *added], -1))
        if self._actions is raw_actions:
            return self._task.rates(action.T)
        if action.shape[-1] == 2:
            return self._task.rates_for(
                step, *pace_actions(self.plan, step, price, nominal, action)
            )
        # Each source of generation corrects the plan by an output of its own, for its own share.
        sources = action.T[:-1]
        pairs = stack([sources, 0.0 * sources + action.T[-1]], -1)
        generation, trading = pace_actions(self.plan, step, price, nominal, pairs)
        return self._task.rates_for(step, generation, trading.mean(0))
