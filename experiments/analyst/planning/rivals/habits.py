"""What people do with no model: the marks that the plan has to beat."""

import numpy as np

from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import MarketPolicy, Rates


class Habit(MarketPolicy):
    """Generate the baseline, and trade on the gap that it is expected to leave at the deadline."""

    label: str

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        schedule, dt = schedule_of(self.market), self.market.dt
        left = int(schedule.steps_left[step])
        output = schedule.baseline[step : step + left].sum() * dt
        delivered = schedule.deliveries[step : step + left].sum()
        gap = schedule.requirement[schedule.period[step]] - bank - output - delivered
        amount = self._amount(gap, bank + schedule.deliveries[step], left)
        return np.full_like(bank, schedule.baseline[step]), amount / dt

    def _amount(self, gap: np.ndarray, in_hand: np.ndarray, decisions_left: int) -> np.ndarray:
        """The last decisions that can still close the gap do so."""
        if decisions_left == 1:
            return np.maximum(gap, 0.0)
        most = costs_of(self.market).trading.high * self.market.dt
        return np.maximum(gap - most * (decisions_left - 1), 0.0)


class BuyLate(Habit):
    label = "Buy late"


class BuyEvenly(Habit):
    label = "Buy evenly"

    def _amount(self, gap: np.ndarray, in_hand: np.ndarray, decisions_left: int) -> np.ndarray:
        return np.maximum(gap, 0.0) / decisions_left


class SellAsIssued(Habit):
    """Sell all in hand that this year will not need. In a year that is short, buy late."""

    label = "Sell as issued"

    def _amount(self, gap: np.ndarray, in_hand: np.ndarray, decisions_left: int) -> np.ndarray:
        spare = np.minimum(-gap, in_hand).clip(0)
        return super()._amount(gap, in_hand, decisions_left) - spare


HABITS = {"sell-as-issued": SellAsIssued, "buy-evenly": BuyEvenly, "buy-late": BuyLate}


def habits_of(market: Market, bank: float) -> list[str]:
    """The habits that this firm could have."""
    schedule, trades = schedule_of(market), costs_of(market).trading
    has_some = schedule.baseline.any() or bank > 0 or (schedule.deliveries > 0).any()
    owes = schedule.requirement.any() or (schedule.deliveries < 0).any()
    habits = []
    if has_some and trades.low < 0:
        habits.append("sell-as-issued")
    if owes and trades.high > 0:
        habits += ["buy-evenly", "buy-late"]
    return habits
