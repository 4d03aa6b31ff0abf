"""One plan's order for today, and the futures that follow it."""

from typing import NamedTuple

import numpy as np

from experiments.analyst.advise.orders import orders_at
from experiments.analyst.planning.forecast import Forecast, forecast
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import Position
from srec_gym.model.schedule import schedule_of


class Decision(NamedTuple):
    generation_rate: float
    trading_rate: float
    order: int  # SRECs to buy, in whole lots; negative to sell
    rounding_cost: float  # of trading `order`, and not the plan's fraction
    forecast: Forecast  # the order now, and the plan after it


def decide(
    position: Position, plan: Plan, lot: int, paths: int, seed: int, until: int | None = None
) -> Decision:
    state = position.state
    generation, trading, whole, loss = (
        column.item() for column in orders_at(plan, state, lot, np.array([state.price]))
    )
    # The plan was asked at the cap. It may buy there, but not at a quote above the penalty.
    if whole > 0 and position.quote > max(
        state.price, schedule_of(plan.market).penalty_at[state.step]
    ):
        whole, loss = 0.0, 0.0
    first = generation, whole / plan.market.dt
    futures = forecast(position, plan, paths, seed, first, until)
    return Decision(generation, trading, int(whole), loss, futures)
