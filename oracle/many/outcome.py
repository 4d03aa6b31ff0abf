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
    """What `equilibrium` returns: means for one firm, with the kinds in the economy's order.

    Prices are in dollars of their step, and all other money is in dollars of time 0.

    Attributes:
        economy: the `Economy` that was solved.
        price: dollars per SREC, by step.
        policies: by kind's name, a function `(step, bank, price) -> (generation, trading)`. It also
            has `valuation(step, bank)`, and `predict` for the env.
        banks: by [kind][step], the distribution of banks before that step, and then at the end.
            Each has `points`, `weights`, `mean`, `sd` and `quantile`.
        deadline_banks: the same by [kind][period], before handing in.
        generation: SRECs a year, with the baseline, by [kind, step].
        trading: SRECs a year, by [kind, step]. Buying is positive.
        compliance_rate: the share of firms that meet the requirement, by [kind, period].
        shortfall: SRECs missing at the deadline, by [kind, period].
        profit: the sales less the three costs, by kind.
        sales, generation_cost, trading_cost, penalty: its parts, by kind.
        price_error: the estimated error of the price at any step.
        compliance_error: that of any compliance rate.
        uncleared: the largest net trading at any step, in SRECs a year for each firm.

    >>> import oracle
    >>> found = oracle.equilibrium({"steps_per_period": 4, "firms": [{"baseline": 400}]})
    >>> found.price.shape, found.compliance_rate.shape
    ((4,), (1, 1))
    """

    economy: Economy = field(repr=False)
    price: np.ndarray
    policies: dict[str, BestResponse] = field(repr=False)
    banks: list[list[Banks]] = field(repr=False)
    deadline_banks: list[list[Banks]] = field(repr=False)
    generation: np.ndarray = field(repr=False)
    trading: np.ndarray = field(repr=False)
    compliance_rate: np.ndarray
    shortfall: np.ndarray
    profit: np.ndarray
    sales: np.ndarray
    generation_cost: np.ndarray
    trading_cost: np.ndarray
    penalty: np.ndarray
    price_error: float
    compliance_error: float
    uncleared: float
    _accounting_error: np.ndarray = field(repr=False)
    _resolution: int = field(repr=False)

    @cached_property
    def exploitability(self) -> np.ndarray:
        """The dollars that a firm of each kind would gain by leaving its policy for the best one.

        It is worked out on a finer grid, when it is first asked for.
        """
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
