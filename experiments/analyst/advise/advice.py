"""What a firm should do at one state, and what to expect from there."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.analyst.advise.decision import Decision, decide, raced
from experiments.analyst.advise.miss_limit import Limit, within_limit
from experiments.analyst.advise.orders import OrderCurve, PriceRange
from experiments.analyst.calendar import spelt
from experiments.analyst.planning.control import ControlVariate
from experiments.analyst.planning.forecast import Forecast, Sample
from experiments.analyst.planning.limits import with_lapse_sales
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.rivals.race import Race
from experiments.analyst.solving import Solver
from srec_gym.market import Market
from srec_gym.model.costs import Curve, costs_of
from srec_gym.model.ledger import new_ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

_SLIGHT = 1e-3  # a loss to expiry, as a share of the firm's worth
_OFTEN = 0.05  # of futures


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
    limit: Limit | None
    decision: Decision  # the one advised
    unlimited: Decision  # with no limit on the chance of missing
    neutral: Decision  # with no regard for risk either
    control: ControlVariate  # for certainty equivalents
    neutral_control: ControlVariate  # for means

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
        return self.decision.plan

    @property
    def trades(self) -> Curve:
        """What a trade costs on top of the price."""
        return costs_of(with_lapse_sales(self.market)).trading

    @property
    def waits_for_a_lot(self) -> bool:
        """Is this a pure seller with no whole lot in hand? It still wants to know its price."""
        market = self.market
        pure_seller = not (market.sell_ahead or np.any(market.requirement) or market.deliveries)
        return pure_seller and self.state.bank < self.lot

    @property
    def curve(self) -> OrderCurve | None:
        """The order at other prices. There is none if a rival's order has replaced the plan's."""
        if self.order != self.decision.plan_order:
            return None
        return OrderCurve(self.plan, self.state, self.lot, self.limit and self.limit.max_miss)

    @cached_property
    def sell(self) -> PriceRange | None:
        if (curve := self.curve) is None:
            return None
        if self.waits_for_a_lot:
            ledger = new_ledger(self.market, self.lot)
            curve = replace(curve, state=self.state._replace(bank=self.lot, ledger=ledger))
        return curve.price_range(-1)

    @cached_property
    def buy(self) -> PriceRange | None:
        return self.curve.price_range(1) if self.curve else None

    @cached_property
    def marginal_value(self) -> float:
        return self.plan.marginal_value(self.state)

    @property
    def above_baseline(self) -> float:
        baseline = schedule_of(self.market).baseline[self.state.step]
        return max(self.decision.generation_rate - baseline, 0.0) * self.market.dt

    @property
    def vintages(self) -> list[Vintage]:
        """What is held, oldest first."""
        position, life = self.position, len(self.state.ledger)
        now = position.period
        deadlines = schedule_of(self.market).deadline[self.state.step :]
        lapses = self.forecast.expired[:, deadlines].mean(axis=0)
        by_deadline = [*self.state.vintages[::-1].tolist(), position.held_for_next_year]
        rows = []
        for left, held in enumerate(by_deadline if life else []):
            if held > 0:
                lapse = min(float(lapses[left]), held) if left < len(lapses) else None
                name = position.name_of(now + left + 1 - life)
                usable = min(left + 1, life)
                rows.append(Vintage(name, held, usable, position.deadline_of(now + left), lapse))
        return rows

    @property
    def later_trades(self) -> np.ndarray:
        """The SRECs expected to be bought, less those sold, at each later decision this year."""
        return self._later_this_year(self.forecast.bought)

    @property
    def later_swaps(self) -> np.ndarray:
        """Likewise, the old SRECs that are sold while as many new ones are bought."""
        return self._later_this_year(self.forecast.swapped)

    def _later_this_year(self, srecs: np.ndarray) -> np.ndarray:
        return srecs[:, self.forecast.columns_of(self.position.period)][:, 1:].mean(axis=0)

    @property
    def warnings(self) -> list[str]:
        """Where the question does not fit the market, or the answer is less sure than it looks."""
        doubts = self._limit_under_a_lot(), self._unmet_delivery()
        few_paths = self.control.doubt(self.forecast.profit)
        expiry_cost = self.control.expiry_cost(self.unlimited.forecast.profit)
        rough = self.unlimited.plan.doubt(expiry_cost, self.position.worth)
        return [*self.position.warnings, *filter(None, [*doubts, few_paths, rough])]

    def _limit_under_a_lot(self) -> str | None:
        limits = np.abs([self.trades.low, self.trades.high]) * self.market.dt
        if not ((limits > 0) & (limits < self.lot - 1e-9)).any():
            return None
        return (
            f"trading_limit allows less than one whole {'SREC' if self.lot == 1 else 'lot'} a "
            "decision, so no such order is ever advised: raise it, or lower steps_per_period"
        )

    def _unmet_delivery(self) -> str | None:
        deliveries = schedule_of(self.market).deliveries[self.state.step :]
        held = self.forecast.opening_bank + self.forecast.bought + deliveries
        unmet = np.where(deliveries < 0, (held < 1e-6 * deliveries).mean(axis=0), 0.0)
        days = self.position.days_of(self.state.step + int(unmet.argmax()))
        if unmet.max() <= _OFTEN or days is None:
            return None
        return (
            f"in {unmet.max():.0%} of futures the bank cannot cover a delivery in the decision of "
            f"{spelt(days[0])}. What is missing counts as a debt until the deadline"
        )


def advise(
    position: Position, solve: Solver, *, lot: int, limit: Limit | None, sample: Sample
) -> Advice:
    def optimal(position: Position) -> tuple[Decision, ControlVariate]:
        plan = Plan(position.market, solve, position.state)
        planned = decide(position, plan, lot, sample)
        control = ControlVariate(position, plan, sample, planned.first_rates)
        return raced(planned, race), control

    race = Race(position, sample, lot)
    unlimited, control = optimal(position)
    decision = unlimited
    if limit is not None:
        lapses = control.expiry_cost(unlimited.forecast.profit) > _SLIGHT * position.worth
        trials = solve.like(unlimited.plan.solution)
        plan = within_limit(position, unlimited.plan, trials, lot, limit, lapses)
        if plan is not unlimited.plan or unlimited.winner:
            years = len(limit.periods(position))
            decision = raced(decide(position, plan, lot, sample), race, limit.max_miss, years)
    neutral, neutral_control = unlimited, control
    if position.market.risk_aversion:
        indifferent = replace(position, market=position.market.replace(risk_aversion=0))
        neutral, neutral_control = optimal(indifferent)
    return Advice(position, lot, limit, decision, unlimited, neutral, control, neutral_control)
