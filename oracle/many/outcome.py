"""An equilibrium: the prices, and what each kind of firm does at them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from oracle.many.best_response import BestResponse
from oracle.many.bidders import as_bidders
from oracle.many.distribution import Banks
from oracle.many.exploitability import gains
from srec_gym.errors import InputError
from srec_gym.many.economy import Economy
from srec_gym.many.roster import roster_of
from srec_gym.market import Market


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Means for one firm, with the kinds in the order of `economy.firms`.

    Prices are in dollars of their step, and all other money is in dollars of time 0.
    """

    economy: Economy = field(repr=False)
    price: np.ndarray  # [step]
    policies: dict[str, BestResponse] = field(repr=False)
    banks: list[list[Banks]] = field(repr=False)  # [kind][step], before the step; then the end
    deadline_banks: list[list[Banks]] = field(repr=False)  # [kind][period], before handing in
    generation: np.ndarray = field(repr=False)  # [kind, step], SRECs a year, with the baseline
    trading: np.ndarray = field(repr=False)  # likewise; buying is positive
    compliance_rate: np.ndarray  # [kind, period]: the share of firms that meet the requirement
    shortfall: np.ndarray  # [kind, period], SRECs
    profit: np.ndarray  # [kind]: the sales less the three costs
    sales: np.ndarray
    generation_cost: np.ndarray
    trading_cost: np.ndarray
    penalty: np.ndarray
    price_error: float  # at any step
    compliance_error: float  # of any rate
    uncleared: float  # the largest net trading at any step, SRECs a year for each firm
    _accounting_error: np.ndarray = field(repr=False)
    _resolution: int = field(repr=False)

    @cached_property
    def exploitability(self) -> np.ndarray:
        """Of `policies`, by kind. It is worked out when first asked for, on a finer grid."""
        roster = roster_of(self.economy)
        return gains(as_bidders(self.policies, roster), roster, self.price.item, self._resolution)

    @property
    def profit_error(self) -> np.ndarray:
        """By kind, in dollars. It covers what a firm would gain by deviating."""
        return self._accounting_error + 2 * self.exploitability

    @property
    def error(self) -> float:
        """The most dollars by which a kind's profit may be off, or a firm gain by deviating."""
        return float(self.profit_error.max())

    @property
    def opening_price(self) -> np.ndarray:
        """Each period's first price."""
        return self.price[:: self.economy.steps_per_period]

    @property
    def generated(self) -> np.ndarray:
        """SRECs, by [kind, period]."""
        return self._by_period(self.generation)

    @property
    def bought(self) -> np.ndarray:
        """SRECs bought less those sold, by [kind, period]."""
        return self._by_period(self.trading)

    def market(self, kind: str) -> Market:
        """One firm of this kind, with the mean opening bank, facing these prices."""
        economy = self.economy
        alone = economy.market_of(kind)
        cap = np.broadcast_to(alone.penalty, economy.periods).repeat(economy.steps_per_period)
        if (self.price > cap + self.price_error).any():
            raise InputError(
                "a Market caps the price at its period's penalty, but this price is higher: "
                "firms are banking for a later, larger penalty"
            )
        price = np.minimum(self.price, cap)
        drift = np.diff(price, append=price[-1]).reshape(economy.periods, -1) / economy.dt
        return alone.replace(initial_price=price[0], drift=drift)

    def _by_period(self, rates: np.ndarray) -> np.ndarray:
        return rates.reshape(len(rates), self.economy.periods, -1).sum(axis=2) * self.economy.dt
