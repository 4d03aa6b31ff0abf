"""A plain `Market`, with the methods of a task."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from srec_gym.dynamics import ARRAYS, FLOATS, Ops, Transition
from srec_gym.market import Market
from srec_gym.tasks.base import BaseTask
from srec_gym.tasks.scaling import Rates, Scaling
from srec_gym.tasks.state import State


@dataclass(frozen=True)
class MarketTask(BaseTask):
    """What `posed` makes of a market.

    `rates`, `features` and `info` give what the base class would, in fewer calls. A step of the
    single env takes about three microseconds, so that each call costs it a few percent.
    """

    market: Market
    kind: ClassVar[str] = "one market"

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(self.market)

    def given(self, market: Market) -> Market:
        return self.market

    def rates(self, action: Any) -> Rates:
        scaling = self.scaling
        return (action[0] + 1.0) * (0.5 * scaling.max_generation), action[1] * scaling.max_trading

    def features(self, state: State, ops: Ops = ARRAYS) -> tuple[Any, ...]:
        scaling = self.scaling
        step = state.step
        bank = state.bank
        if ops is not FLOATS or scaling.ledger_width or abs(bank) > scaling.max_bank:
            return scaling.features(step, bank, state.price, state.ledger, ops)
        steps = scaling.steps_per_period
        return (
            step % steps / steps,
            step // steps / scaling.periods,
            bank / scaling.bank_unit,
            state.price / scaling.price_unit,
        )

    def info(self, state: State, moved: Transition) -> dict[str, Any]:
        return moved.info()
