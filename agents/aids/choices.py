"""The aids that a learner is given, by name."""

from collections.abc import Callable
from typing import Any

from agents.aids.actions import pace_actions, raw_actions
from agents.aids.features import pace_features, raw_features
from agents.aids.nominal_plan import NUMPY, Backend, NominalPlan
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger

# Saved policies hold these names, so an aid never changes: a new idea gets a new name.
FEATURES = {"plain": raw_features, "pace": pace_features}
ACTIONS = {"plain": raw_actions, "pace": pace_actions}


class Aids:
    """Joins a network to a market: features in, rates out."""

    def __init__(
        self, market: Market, features: str, actions: str, backend: Backend = NUMPY
    ) -> None:
        self.plan = NominalPlan(market, backend)
        self._features, self._actions = FEATURES[features], ACTIONS[actions]

    def observe(self, step: int, bank: Any, price: Any, ledger: Ledger = ()) -> Any:
        nominal = self.plan.shadow_prices(step, bank, price)
        return self._features(self.plan, step, bank, price, nominal, ledger)

    def rates(self, step: int, bank: Any, price: Any, action: Any) -> Any:
        nominal = self.plan.shadow_prices(step, bank, price)
        return self._actions(self.plan, step, price, nominal, action)

    def act(
        self, step: int, bank: Any, price: Any, network: Callable[[Any], Any], ledger: Ledger = ()
    ) -> Any:
        nominal = self.plan.shadow_prices(step, bank, price)
        action = network(self._features(self.plan, step, bank, price, nominal, ledger))
        return self._actions(self.plan, step, price, nominal, action)
