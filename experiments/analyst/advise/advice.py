"""What a firm should do at one state, and what to expect from there."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from experiments.analyst.advise.decision import Decision, decide
from experiments.analyst.advise.miss_limit import within_limit
from experiments.analyst.advise.orders import PriceRange, orders_nearby, price_range
from experiments.analyst.calendar import days_of, days_of_period
from experiments.analyst.planning.forecast import Forecast, mean_of_pairs
from experiments.analyst.planning.holdings import vintage_name
from experiments.analyst.planning.plan import Plan, Solve, delivered, with_lapse_sales
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.summaries import by_decision, by_year
from oracle import expiry
from srec_gym.envs.batch import State
from srec_gym.market import Market
from srec_gym.model.costs import Curve, costs_of
from srec_gym.model.ledger import new_ledger
from srec_gym.model.risk import (
    certainty_equivalent,
    certainty_equivalent_gap,
    too_few_paths,
    worst_mean,
)
from srec_gym.model.schedule import schedule_of


class Vintage(NamedTuple):
    vintage: str
    held: float
    deadlines_left: int  # at which it can still be handed in
    last_day: date | None
    expected_to_lapse: float | None  # None if it outlives the market


@dataclass(frozen=True)
class Advice:
    """Amounts are SRECs in this one decision, and money is dollars of its first day.

    The three decisions share their noise, and are one object where they are the same.
    """

    position: Position
    lot: int
    max_miss: float | None
    decision: Decision  # the one advised
    unlimited: Decision  # with no limit on the chance of missing
    neutral: Decision  # with no regard for risk either

    @property
    def market(self) -> Market:
        return self.position.market

    @property
    def state(self) -> State:
        return self.position.state

    @property
    def order(self) -> int:
        return self.decision.order

    @property
    def forecast(self) -> Forecast:
        return self.decision.forecast

    @property
    def plan(self) -> Plan:
        return self.forecast.plan

    @property
    def trades(self) -> Curve:
        """What a trade costs on top of the price."""
        return costs_of(with_lapse_sales(self.market)).trading

    @property
    def in_hand(self) -> float:
        """The bank after this decision's deliveries."""
        return float(delivered(self.state, self.position.deliveries).bank)

    @property
    def waits_for_a_lot(self) -> bool:
        """Is this a pure seller with no whole lot in hand? It still wants to know its price."""
        market, contracted = self.market, self.position.deliveries.exist
        pure_seller = not (market.sell_ahead or np.any(market.requirement) or contracted)
        return pure_seller and self.state.bank < self.lot

    @cached_property
    def sell(self) -> PriceRange | None:
        state = self.state
        if self.waits_for_a_lot:
            state = state._replace(bank=self.lot, ledger=new_ledger(self.market, self.lot))
        return price_range(self.plan, state, self.lot, -1)

    @cached_property
    def buy(self) -> PriceRange | None:
        return price_range(self.plan, self.state, self.lot, 1)

    @property
    def vintages(self) -> list[Vintage]:
        """What is held, oldest first."""
        period, deadlines = self.position.period, schedule_of(self.market).deadline
        lapses, rows = self.forecast.expired[:, deadlines[self.state.step :]].mean(axis=0), []
        for left, held in enumerate(self.state.vintages[::-1].tolist()):
            if held > 0:
                days = days_of_period(self.market, period + left)
                lapse = min(float(lapses[left]), held) if left < len(lapses) else None
                name = vintage_name(self.market, period + left + 1 - len(self.state.ledger))
                rows.append(Vintage(name, held, left + 1, days[1] if days else None, lapse))
        return rows

    @property
    def later_trades(self) -> np.ndarray:
        """The SRECs expected to be bought at each later decision of this period."""
        return self.forecast.bought[:, 1 : self._decisions_left].mean(axis=0)

    @cached_property
    def facts(self) -> dict[str, Any]:
        """All of it by name, for programs and for the wording alike."""
        market, schedule, position = self.market, schedule_of(self.market), self.position
        step, dt, (generation, trading, order, *_) = self.state.step, market.dt, self.decision
        first_day, last_day = days_of(market, step) or (None, None)
        chance, shortfall = (values.mean() for values in self.forecast.miss)
        trading_cost = self.trades.cost(order / dt, position.quote, dt)
        nearby, years = orders_nearby(self.plan, self.state, self.lot), by_year(self.forecast)
        return {
            "step": step,
            "first_day": first_day,
            "last_day": last_day,
            "bank": self.state.bank,
            "price": self.state.price,
            "quote": position.quote,
            "lot": self.lot,
            "order": order,
            "proceeds": 0.0 - order * position.quote - trading_cost,
            "trading_cost": trading_cost,
            "sell_above": self.sell and (self.sell.above or 0.0),
            "sell_below": self.sell and self.sell.below,
            "buy_below": self.buy and (self.buy.below or schedule.cap[step]),
            "buy_above": self.buy and self.buy.above,
            "nearby": [{"price": at, "order": order} for at, order in nearby.items()],
            "generate": generation * dt,
            "above_baseline": max(generation - schedule.baseline[step], 0) * dt,
            "buy": trading * dt,
            "generation_rate": generation,
            "trading_rate": trading,
            "marginal_value": expiry.marginal_value(
                self.plan.solution, *self.plan.as_solved(self.state)
            ),
            "buy_later": self.later_trades.sum(),
            "miss_probability": chance,
            "shortfall_if_missed": max(shortfall, 0.0) / chance if chance else 0.0,
            "vintages": [row._asdict() for row in self.vintages],
            "expected_profit": self._value(self.neutral, 0.0),
            "certainty_equivalent": self._value(self.unlimited, position.risk_aversion),
            "rounding_cost": self.decision.rounding_cost * self._is_the_oracles,
            "expiry_cost": self.neutral.forecast.valuation.expiry_cost,
            "profit_range": np.quantile(self.forecast.profit, [0.05, 0.95]),
            "year_cost": 0.0 - years[0]["cash"],
            "year_cost_95": 0.0 - years[0]["cash_low"],
            "limit": self._limit(),
            "hedge": self._hedge(),
            "years": years,
            "schedule": by_decision(self.forecast),
        }

    @property
    def warnings(self) -> list[str]:
        """Where the question does not fit the market, or the answer is less sure than it looks."""
        market, position, forecast = self.market, self.position, self.forecast
        found = list(position.warnings)
        limits = np.abs([self.trades.low, self.trades.high]) * market.dt
        if ((limits > 0) & (limits < self.lot - 1e-9)).any():
            found.append(
                f"trading_limit allows less than one whole {'SREC' if self.lot == 1 else 'lot'} a "
                "decision, so no such order is ever advised: raise it, or lower steps_per_period"
            )
        _, sold, _ = deliveries = position.deliveries
        held = forecast.opening_bank + forecast.bought + deliveries.net[self.state.step :]
        unmet = (held < -1e-6 * sold.max()).mean(axis=0) * (sold[self.state.step :] > 0)
        if unmet.max() > 0.05 and (days := days_of(market, self.state.step + int(unmet.argmax()))):
            found.append(
                f"in {unmet.max():.0%} of futures the bank cannot cover a delivery in the "
                f"decision of {days[0]}. What is missing counts as a debt until the deadline"
            )
        sampled = self.decision is not self.unlimited or forecast.valuation.value is None
        if sampled and (few := too_few_paths(forecast.profit, position.risk_aversion)):
            found.append(few)
        return found

    @property
    def _decisions_left(self) -> int:
        return int(schedule_of(self.market).steps_left[self.state.step])

    @property
    def _is_the_oracles(self) -> bool:
        """Is the expected profit the solution's own value, which knows of no rounding?"""
        return self.decision is self.neutral and self.forecast.valuation.value is not None

    def _value(self, reference: Decision, risk_aversion: float) -> float:
        """The advised plan's certainty equivalent, with `reference` as a control variate."""
        profit, value = self.forecast.profit, reference.forecast.valuation.value
        if value is None:
            return certainty_equivalent(profit, risk_aversion).value
        if self._is_the_oracles:
            return value
        gap = certainty_equivalent_gap(profit, reference.forecast.profit, risk_aversion).value
        return value - reference.rounding_cost + gap

    def _limit(self) -> dict[str, Any] | None:
        if self.max_miss is None:
            return None
        without = self.unlimited.forecast
        cost = mean_of_pairs(without.profit - self.forecast.profit)
        return {
            "max_miss": self.max_miss,
            "cost": cost.value,
            "cost_stderr": cost.stderr,
            "order_without": self.unlimited.order,
            "miss_probability_without": without.miss[0].mean(),
            "planning_penalty": schedule_of(self.plan.market).penalty[self.position.period],
        }

    def _hedge(self) -> dict[str, Any] | None:
        if not self.market.risk_aversion:
            return None
        hedged, bare = self.unlimited.forecast, self.neutral.forecast
        cost = mean_of_pairs(bare.profit - hedged.profit)
        year = [one.cash[:, : self._decisions_left].sum(axis=1) for one in (hedged, bare)]
        return {
            "risk_tolerance": 1 / self.market.risk_aversion,
            "cost": cost.value,
            "cost_stderr": cost.stderr,
            "saving": worst_mean(hedged.profit).value - worst_mean(bare.profit).value,
            "year_saving": worst_mean(year[0]).value - worst_mean(year[1]).value,
            "order_without": self.neutral.order,
        }


def advise(
    position: Position, solve: Solve, *, lot: int, max_miss: float | None, paths: int, seed: int
) -> Advice:
    def optimal(position: Position) -> Decision:
        plan = Plan(position.market, solve, position.state, position.deliveries)
        return decide(position, plan, lot, paths, seed)

    decision = unlimited = neutral = optimal(position)
    if max_miss is not None:
        plan = within_limit(unlimited.forecast, lot, max_miss)
        if plan is not unlimited.forecast.plan:
            decision = decide(position, plan, lot, paths, seed)
    if position.market.risk_aversion:
        neutral = optimal(replace(position, market=position.market.replace(risk_aversion=0)))
    return Advice(position, lot, max_miss, decision, unlimited, neutral)
