"""Between physical units and the env's observations, actions and rewards."""

import json
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from gymnasium.spaces import Box, Space

from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import ARRAYS, FLOATS, Ops, costs_of
from srec_gym.model.ledger import Ledger, new_ledger
from srec_gym.model.schedule import schedule_of

AnySpace = TypeVar("AnySpace", bound=Space)
Rates: TypeAlias = tuple[Any, Any]
"""Generation and trading, in SRECs a year."""

MARKET_STAMP = "srec_market"  # the attribute of a space that holds its task, as JSON
MARKET_COLUMNS = 4  # every observation begins with two for the clock, the bank and the price

_REWARD_AT_STAKE = 150  # the reward that is lost by missing a whole requirement
_SCALE_WITH_NO_STAKE = 1e-3
_NOISE_REACH = 10  # standard deviations of the bank's noise that the bounds allow for


class Scaling:
    """Fixed units and limits, all derived from a market.

    Args:
        market: the market that sets the units.
        task: what the spaces are stamped with. By default it is the market.
        added_bounds: for each column that the task adds to the observation, its largest size.
        action_size: the numbers in an action.
    """

    def __init__(
        self,
        market: Market,
        task: Any = None,
        added_bounds: Sequence[float] = (),
        action_size: int = 2,
    ) -> None:
        schedule = schedule_of(market)
        self.market = market
        self.task = task or market
        self.added_bounds = tuple(added_bounds)
        self.action_size = action_size
        self._stamp = json.dumps(self.task.to_dict())
        self.steps_per_period = market.steps_per_period
        self.periods = market.periods

        self.price_unit = float(max(schedule.penalty.max(), schedule.price_cap.max())) or 1.0
        stake = float((schedule.penalty * schedule.requirement).max())
        self.reward_scale = _REWARD_AT_STAKE / stake if stake else _SCALE_WITH_NO_STAKE
        self.max_generation, self.max_trading = _largest_rates(market, self.price_unit)

        # With no requirement, a period's trading; or less, if the firm can acquire only less.
        turnover = min(self.max_trading, self.max_generation + costs_of(market).trading.high)
        self.bank_unit = float(schedule.requirement.max()) or turnover * market.period_length
        noise = float(np.linalg.norm(schedule.surprise_sd))
        reach = (
            float(np.abs(market.initial_bank).max())
            + float(schedule.requirement.sum())
            + float(np.abs(schedule.deliveries).sum())
            + (self.max_generation + self.max_trading) * (market.periods * market.period_length)
            + _NOISE_REACH * noise
        )
        # Twice the reach leaves room for a start that `reset` sets far from the market's own.
        self.max_bank = 2 * reach

        # A life as long as the horizon binds only on SRECs that are delivered old.
        life = market.certificate_life or market.periods
        old_purchases = bool((schedule.ledger_deliveries[:-1] > 0).any())
        self.expiry_binds = life < market.periods or old_purchases
        self.ledger_width = life - 1 if self.expiry_binds else 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release may have pickled it, with fewer attributes.
        Scaling.__init__(self, state["market"], state.get("task"), state.get("_extra_bounds", ()))
        vars(self).update(state)

    @property
    def market_width(self) -> int:
        """The columns of an observation that come before those that a task adds."""
        return MARKET_COLUMNS + self.ledger_width

    @property
    def width(self) -> int:
        """The numbers in an observation."""
        return self.market_width + len(self.added_bounds)

    def observation_bounds(self) -> tuple[list[Any], list[Any]]:
        """The least and the greatest value of each column."""
        bank = self.max_bank / self.bank_unit
        later_columns = [bank] * self.ledger_width + list(self.added_bounds)
        low = [0, 0, -bank, 0, *(-bound for bound in later_columns)]
        high = [1, 1, bank, 1, *later_columns]
        return low, high

    def observation_space(self) -> Box:
        low, high = np.array(self.observation_bounds(), np.float32)
        return self.stamped(Box(low, high))

    def action_space(self) -> Box:
        return self.stamped(Box(-1.0, 1.0, (self.action_size,), np.float32))

    def stamped(self, space: AnySpace) -> AnySpace:
        """Write the task on a space. A saved model keeps its spaces, and so knows its task."""
        setattr(space, MARKET_STAMP, self._stamp)
        return space

    def clock(self, step: Any) -> tuple[Any, Any]:
        """The shares of the period and of the periods that have passed; (0, 1) at the end."""
        steps = self.steps_per_period
        return step % steps / steps, step // steps / self.periods

    def features(
        self, step: Any, bank: Any, price: Any, ledger: Ledger = (), ops: Ops = ARRAYS
    ) -> tuple[Any, ...]:
        """A market's columns, for any kind of number. With no `ledger`, the bank is new."""
        most = self.max_bank
        within_period, periods = self.clock(step)
        # A single env notices the cost of a clip, which it almost never needs.
        bounded = bank if ops is FLOATS and -most <= bank <= most else within(bank, most, ops)
        columns = within_period, periods, bounded / self.bank_unit, price / self.price_unit
        if not self.ledger_width:
            return columns
        older = (ledger or new_ledger(self.market, bank))[: self.ledger_width]
        return (*columns, *[within(held, most, ops) / self.bank_unit for held in older])

    def observe(
        self, step: int | np.ndarray, bank: np.ndarray, price: np.ndarray, ledger: Ledger = ()
    ) -> np.ndarray:
        """`features` as the rows that a batch of envs returns."""
        return as_rows(self.features(step, bank, price, ledger), len(bank))

    def state(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step, bank and price behind observations, to float32 precision."""
        observation = np.asarray(observation, float)
        if observation.shape[-1:] != (self.width,) or not np.isfinite(observation).all():
            raise InputError(f"an observation is {self.width} finite numbers, not {observation!r}")
        within_period, periods, bank, price = np.moveaxis(observation, -1, 0)[:MARKET_COLUMNS]
        steps = self.steps_per_period
        step = np.rint(periods * self.periods) * steps + np.rint(within_period * steps)
        return step.astype(int), bank * self.bank_unit, price * self.price_unit

    def ledger(self, observation: np.ndarray) -> Ledger:
        """The ledger behind observations, or none where expiry cannot bind."""
        if not self.expiry_binds:
            return ()
        columns = np.moveaxis(np.asarray(observation, float), -1, 0) * self.bank_unit
        _, _, bank, _, *older = columns[: self.market_width]
        return (*older, bank)

    def rates(self, generation: Any, trading: Any) -> Rates:
        """The two halves of an action in [−1, 1], as SRECs a year."""
        return (generation + 1.0) * (0.5 * self.max_generation), trading * self.max_trading

    def halves(self, generation: Any, trading: Any) -> tuple[Any, Any]:
        """The inverse of `rates`."""
        return 2 * generation / self.max_generation - 1, trading / self.max_trading

    def action(self, generation: Any, trading: Any) -> np.ndarray:
        """The nearest action to these rates."""
        return np.stack(self.halves(generation, trading), axis=-1).clip(-1, 1).astype(np.float32)


def as_rows(columns: Sequence[Any], count: int) -> np.ndarray:
    """`count` observations. Each column is an array, or a number that all of them share."""
    rows = np.empty((count, len(columns)), np.float32)
    for index, column in enumerate(columns):
        rows[:, index] = column
    return rows


def within(value: Any, most: float, ops: Ops) -> Any:
    """`value`, clipped to between `-most` and `most`."""
    return ops.at_most(ops.at_least(value, -most), most)


def _largest_rates(market: Market, price_unit: float) -> tuple[float, float]:
    """Bounds on the optimal generation and trading, in SRECs a year.

    The optimum solves γ·Γ = λ − S − η·Y and ζ·(g − h) = λ + ψ·Y, where λ and S lie in [0, P] and Y
    is the expected future trading. Feeding the first into itself bounds |Y| by P·T/(γ − η·T); a
    faster mean than 2P/γ loses money, which bounds it for any η. P is the larger of penalty and
    cap. Risk aversion only reweights the paths behind Y. For any other costs γ is the curve's least
    slope; one may also pay the firm to trade.
    """
    horizon = market.periods * market.period_length
    extra, trades = costs_of(market)
    slope = min((piece.slope for piece in trades.pieces), default=0.0)
    commission = max((piece.share for piece in trades.pieces), default=0.0)
    friction = max(slope - market.trade_impact * horizon, slope / 2)

    future_trading = horizon * trades.max_rate(2 * price_unit)
    if friction:
        by_feedback = price_unit * horizon / friction + horizon * trades.max_rate(0)
        future_trading = min(by_feedback, future_trading)
    future_trading *= 1 + commission

    most_trading = trades.max_rate(price_unit + market.trade_impact * future_trading)
    most_extra = extra.max_rate(price_unit + market.generation_impact * future_trading)
    most_generation = float(schedule_of(market).baseline.max()) + most_extra
    # A firm that cannot use a control still gets a box for it.
    return most_generation or 1.0, most_trading or 1.0
