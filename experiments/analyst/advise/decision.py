"""One plan's order for today, and the futures that follow it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from experiments.analyst.advise.orders import OrderCurve
from experiments.analyst.planning.forecast import Forecast, Sample, forecast
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.rivals.race import Margin, Race
from srec_gym.model.schedule import schedule_of


class Decision(NamedTuple):
    plan: Plan
    generation_rate: float
    trading_rate: float
    order: int  # SRECs to buy, in whole lots; negative to sell
    second_order: int  # likewise, a trade the other way in the same decision
    rounding_cost: float  # of trading `order`, and not the plan's fraction
    forecast: Forecast  # the order now, and the plan after it
    plan_order: int
    margins: Sequence[Margin] = ()
    winner: Margin | None = None  # a rival that beat the plan: the order and futures are its own

    @property
    def first_rates(self) -> tuple[float, float]:
        """Of two orders it has the purchase, since the oracle's market allows no sale."""
        order = self.second_order if self.second_order > 0 else self.order
        return self.generation_rate, order / self.plan.market.dt


def decide(
    position: Position, plan: Plan, lot: int, sample: Sample, until: int | None = None
) -> Decision:
    state = position.state
    orders = OrderCurve(plan, state, lot).at(np.array([state.price]))
    generation, trading, whole, second, loss = (column.item() for column in orders)
    # The plan was asked at the cap. It may buy there, but not at a quote above the penalty.
    penalty = schedule_of(plan.market).penalty_at[state.step]
    if max(whole, second) > 0 and position.quote > max(state.price, penalty):
        whole, second, loss = min(whole, second), 0.0, 0.0
    bought, sold = max(whole, second), min(whole, second)
    today = generation, bought / plan.market.dt, sold / plan.market.dt
    futures = forecast(position, plan.trades, sample, today, until)
    return Decision(plan, generation, trading, int(whole), int(second), loss, futures, int(whole))


def raced(
    decision: Decision, race: Race, max_miss: float | None = None, years: int = 1
) -> Decision:
    """With its margins over the rivals, and the winner's order if one of them wins."""
    margins, winner = race.against(decision.forecast, max_miss, years)
    if winner is None:
        return decision._replace(margins=margins)
    futures, dt = race.forecast(winner.name, decision.forecast.position), decision.plan.market.dt
    return decision._replace(
        generation_rate=futures.generated[0, 0] / dt,
        trading_rate=winner.order / dt,
        order=round(winner.order),
        second_order=0,
        rounding_cost=0.0,
        forecast=futures,
        margins=margins,
        winner=winner,
    )
