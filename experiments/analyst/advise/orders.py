"""From the plan's rates to what a broker takes: whole lots, and prices to act at."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from experiments.analyst.planning.plan import Plan
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

NEGLIGIBLE_CHANCE = 1e-9  # normal noise leaves some chance of anything
_PRICES = 201  # tried from 0 to the cap, and again within each cell where the answer changes
_NEARBY = 0.95, 1.05
_CENT = 0.01
_SLACK = 1e-9  # a rate times dt may fall just short of the whole number that it stands for


class Orders(NamedTuple):
    """One decision at each of several prices."""

    generation: np.ndarray  # the plan's rates, SRECs a year
    trading: np.ndarray
    whole: np.ndarray  # SRECs to buy, in whole lots; negative to sell
    second: np.ndarray  # likewise, a trade the other way in the same decision
    loss: np.ndarray  # dollars given up against the plan's fractions

    def on_side(self, side: int) -> np.ndarray:
        """The order. Where there are two, it is the one with the sign of `side`."""
        return np.where(side * self.second > 0, self.second, self.whole)


class PriceRange(NamedTuple):
    """The prices at which to buy, or to sell. An end is None if there is none."""

    above: float | None
    below: float | None


@dataclass(frozen=True)
class OrderCurve:
    """One decision's order as a function of the price.

    Each price is tried as the market's own, because a new price also changes what waiting is worth.
    A plan meets `max_miss` at the state's price. At others, this keeps the limit within reach.
    """

    plan: Plan
    state: State
    lot: int
    max_miss: float | None = None

    @property
    def cap(self) -> float:
        return float(schedule_of(self.plan.market).cap[self.state.step])

    def at(self, prices: np.ndarray) -> Orders:
        """Where a buyer also sells what would lapse, the trade that gains more comes first."""
        plan, state, dt = self.plan, self.state, self.plan.market.dt
        bank, *ledger = (np.full(len(prices), float(held)) for held in (state.bank, *state.ledger))
        states = State(state.step, bank, prices, tuple(ledger))
        generation, trading, sale = plan.trades(states)
        whole, loss = self._in_lots(states, generation, trading)
        if not sale.any():
            return Orders(generation, trading, whole, np.zeros_like(whole), loss)
        sold, sale_loss = self._in_lots(states, generation, sale)
        sold = sold.clip(max=0)
        buying_alone, selling_alone = (
            plan.losses(states, generation, order / dt) for order in (whole, sold)
        )
        sale_first = np.where(whole > 0, (sold < 0) & (selling_alone <= buying_alone), sale < 0)
        first, second = np.where(sale_first, [sold, whole], [whole, sold])
        return Orders(
            generation, np.where(sale_first, sale, trading), first, second, loss + sale_loss
        )

    def _in_lots(
        self, states: State, generation: np.ndarray, trading: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The better of the two whole numbers of lots next to this trade, and what it loses.

        The nearer is not always better: a third of a certificate short can cost a penalty.
        """
        plan, per_lot = self.plan, self.lot / self.plan.market.dt
        least, most = plan.limits.range(states, generation)
        if self.max_miss is not None:
            needed = np.minimum(self._least_within_limit(self.max_miss, generation), most)
            least = np.where(states.price == self.state.price, least, np.maximum(least, needed))

        def loss(rate: np.ndarray) -> np.ndarray:
            return plan.losses(states, generation, rate)

        near = np.round(trading / per_lot)
        far = near + np.sign(np.round(trading / per_lot - near, 6))
        fewest = np.ceil(least / per_lot - _SLACK)
        lots = np.clip([near, far], fewest, np.floor(most / per_lot + _SLACK))
        losses = np.array([loss(np.minimum(count * per_lot, most)) for count in lots])
        whole = self.lot * np.where(losses[1] < losses[0], lots[1], lots[0]) + 0.0
        return whole, np.maximum(losses.min(axis=0) - loss(trading), 0.0)

    def whole_range(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Prices from 0 to the cap, the state's own among them, and the order at each."""
        prices = np.union1d(np.linspace(0.0, self.cap, _PRICES), self.state.price)
        return prices, self.at(prices).on_side(side)

    def nearby(self, side: int) -> dict[float, int]:
        """The order at a round price a little lower, and at one a little higher."""
        prices = [min(float(f"{self.state.price * factor:.3g}"), self.cap) for factor in _NEARBY]
        orders = self.at(np.array(prices)).on_side(side)
        return {price: int(order) for price, order in zip(prices, orders, strict=True)}

    def price_range(self, side: int) -> PriceRange | None:
        """Where the order is to buy (`side` 1) or sell (−1). Of several stretches, the nearest."""
        prices, orders = self.whole_range(side)
        acts = side * orders > 0
        if not acts.any():
            return None
        nearest = np.where(acts, np.abs(prices - self.state.price), np.inf).argmin()
        idle = np.flatnonzero(~acts)
        lower, higher = idle[idle < nearest], idle[idle > nearest]

        def edge(inside: float, outside: float) -> float:
            while abs(outside - inside) > max(_CENT / 4, 1e-12 * outside):
                between = np.linspace(inside, outside, _PRICES)
                acting = side * self.at(between[1:-1]).on_side(side) > 0
                last = np.append(acting, False).argmin()
                inside, outside = between[last], between[last + 1]
            return float(inside)

        return PriceRange(
            edge(prices[lower[-1] + 1], prices[lower[-1]]) if len(lower) else None,
            edge(prices[higher[0] - 1], prices[higher[0]]) if len(higher) else None,
        )

    def _least_within_limit(self, limit: float, generation: np.ndarray) -> np.ndarray:
        """Below this rate, even the most that later decisions can add would break the limit."""
        market, step = self.plan.market, self.state.step
        schedule, (extra, trades) = schedule_of(market), costs_of(market)
        last = step + schedule.steps_left[step] - 1
        if not (due := schedule.terms[last].due):
            return np.full_like(generation, -math.inf)
        needed = due - schedule.surprise_sd[last] * ndtri(max(limit, NEGLIGIBLE_CHANCE))
        needed -= self.state.bank + schedule.deliveries[step : last + 1].sum()
        later = (schedule.baseline[step + 1 : last + 1] + extra.high + trades.high).sum()
        return needed / market.dt - generation - later
