"""The aids that a learner is given, by name."""

from collections.abc import Callable
from typing import Any

from agents.aids.actions import pace_actions, plain_actions
from agents.aids.features import pace_features, plain_features
from agents.aids.nominal_plan import NUMPY, Backend, Outlook
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger

# Saved policies hold these names, so a piece never changes: a new idea gets a new name.
FEATURES = {"plain": plain_features, "pace": pace_features}
ACTIONS = {"plain": plain_actions, "pace": pace_actions}


class Pieces:
    """Joins a network to a market: features in, rates out."""

    def __init__(
        self, market: Market, features: str, actions: str, backend: Backend = NUMPY
    ) -> None:
        self.outlook = Outlook(market, backend)
        self._features, self._actions = FEATURES[features], ACTIONS[actions]

    def observe(self, step: int, bank: Any, price: Any, ledger: Ledger = ()) -> Any:
        view = self.outlook.view(step, bank, price)
        return self._features(self.outlook, step, bank, price, view, ledger)

    def rates(self, step: int, bank: Any, price: Any, action: Any) -> Any:
        view = self.outlook.view(step, bank, price)
        return self._actions(self.outlook, step, price, view, action)

    def act(
        self, step: int, bank: Any, price: Any, network: Callable[[Any], Any], ledger: Ledger = ()
    ) -> Any:
        view = self.outlook.view(step, bank, price)
        action = network(self._features(self.outlook, step, bank, price, view, ledger))
        return self._actions(self.outlook, step, price, view, action)
