"""Between physical units and the env's observations, actions and rewards."""

import json
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from gymnasium.spaces import Box, Space

from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import ARRAYS, Ops, costs_of
from srec_gym.model.ledger import Ledger, new_ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import Family, HiddenWeather, Task

MARKET_STAMP = "srec_market"
AnySpace = TypeVar("AnySpace", bound=Space)
Rates: TypeAlias = tuple[Any, Any]
Extras: TypeAlias = tuple[Any, ...]
"""What an observation depends on beyond the market's state. One market needs none."""


class Scaling:
    """Fixed units and limits, all derived from the market."""

    def __init__(self, market: Market, task: Task | None = None) -> None:
        schedule = schedule_of(market)
        self.market, self.task = market, task or market
        self._stamp = json.dumps(self.task.to_dict())
        self._horizon = market.steps_per_period, market.periods
        self.price_unit = float(max(schedule.penalty.max(), schedule.price_cap.max())) or 1.0
        stake = float((schedule.penalty * schedule.requirement).max())
        self.reward_scale = 150 / stake if stake else 1e-3

        # The optimum solves γ·Γ = λ − S − η·Y and ζ·(g − h) = λ + ψ·Y, where λ and S lie in
        # [0, P] and Y is the expected future trading. Feeding the first into itself bounds |Y|
        # by P·T/(γ − η·T); a faster mean than 2P/γ loses money, which bounds it for any η.
        # P is the larger of penalty and cap. Risk aversion only reweights the paths behind Y.
        # For any other costs γ is the curve's least slope; one may also pay the firm to trade.
        horizon = market.periods * market.period_length
        extra, trades = costs_of(market)
        slope = min((piece.slope for piece in trades.pieces), default=0.0)
        friction = max(slope - market.trade_impact * horizon, slope / 2)
        future_trading = min(
            self.price_unit * horizon / friction + horizon * trades.max_rate(0)
            if friction
            else np.inf,
            horizon * trades.max_rate(2 * self.price_unit),
        ) * (1 + max((piece.share for piece in trades.pieces), default=0.0))
        trading_margin = self.price_unit + market.trade_impact * future_trading
        generation_margin = self.price_unit + market.generation_impact * future_trading
        # A firm that cannot use a control still gets a box for it.
        self.max_trading = trades.max_rate(trading_margin) or 1.0
        most_extra = extra.max_rate(generation_margin)
        self.max_generation = float(schedule.baseline.max()) + most_extra or 1.0

        # With no requirement, a period's trading; or less, if the firm can acquire only less.
        turnover = min(self.max_trading, self.max_generation + trades.high)
        self.bank_unit = float(schedule.requirement.max()) or turnover * market.period_length
        reach = (
            float(np.abs(market.initial_bank).max())
            + float(schedule.requirement.sum())
            + float(np.abs(schedule.deliveries).sum())
            + (self.max_generation + self.max_trading) * horizon
            + 10 * float(np.linalg.norm(np.hypot(schedule.bank_sd, schedule.requirement_sd)))
        )
        # Twice the reach leaves room for a start that `reset` sets far from the market's own.
        self.max_bank = 2 * reach
        # A life as long as the horizon binds only on SRECs that are delivered old.
        life = market.certificate_life or market.periods
        old_purchases = bool((schedule.ledger_deliveries[:-1] > 0).any())
        self.expiry_binds = life < market.periods or old_purchases
        self.ledger_width = life - 1 if self.expiry_binds else 0
        self._extra_bounds: tuple[float, ...] = ()  # of the last columns, on either side of 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release may have pickled it.
        vars(self).update(vars(scaling_of(state.get("task", state["market"]))))

    @property
    def width(self) -> int:
        """The numbers in an observation."""
        return 4 + self.ledger_width + len(self._extra_bounds)

    def observation_space(self) -> Box:
        bank = self.max_bank / self.bank_unit
        more = [*[bank] * self.ledger_width, *self._extra_bounds]
        low, high = [0, 0, -bank, 0, *np.negative(more)], [1, 1, bank, 1, *more]
        return self.stamped(Box(np.array(low, np.float32), np.array(high, np.float32)))

    def action_space(self) -> Box:
        return self.stamped(Box(-1.0, 1.0, (2,), np.float32))

    def stamped(self, space: AnySpace) -> AnySpace:
        """Write the task on a space. A saved model keeps its spaces, and so knows its task."""
        setattr(space, MARKET_STAMP, self._stamp)
        return space

    def clock(self, step: Any) -> tuple[Any, Any]:
        """The shares of the period and of the periods that have passed; (0, 1) at the end."""
        steps, periods = self._horizon
        return step % steps / steps, step // steps / periods

    def features(
        self,
        step: Any,
        bank: Any,
        price: Any,
        ledger: Ledger = (),
        ops: Ops = ARRAYS,
        extras: Extras = (),
    ) -> tuple[Any, ...]:
        """The observation's columns, for any kind of number. With no `ledger`, the bank is new."""
        at_least, at_most = ops.at_least, ops.at_most
        most, unit = self.max_bank, self.bank_unit
        within, period = self.clock(step)
        columns = (
            within,
            period,
            at_most(at_least(bank, -most), most) / unit,
            price / self.price_unit,
        )
        if not self.ledger_width:
            return columns
        older = (ledger or new_ledger(self.market, bank))[:-1]
        return (*columns, *[_within(held, most, ops) / unit for held in older])

    def observe(
        self,
        step: int | np.ndarray,
        bank: np.ndarray,
        price: np.ndarray,
        ledger: Ledger = (),
        extras: Extras = (),
    ) -> np.ndarray:
        """`features` as the rows that a batch of envs returns."""
        columns = self.features(step, bank, price, ledger, ARRAYS, extras)
        observation = np.empty((len(bank), len(columns)), np.float32)
        for index, column in enumerate(columns):
            observation[:, index] = column
        return observation

    def state(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step, bank and price behind observations, to float32 precision."""
        observation = np.asarray(observation, float)
        width = self.width
        if observation.shape[-1:] != (width,) or not np.isfinite(observation).all():
            raise InputError(f"an observation is {width} finite numbers, not {observation!r}")
        within, period, bank, price = np.moveaxis(observation[..., :4], -1, 0)
        steps = self.market.steps_per_period
        step = np.rint(period * self.market.periods) * steps + np.rint(within * steps)
        return step.astype(int), bank * self.bank_unit, price * self.price_unit

    def ledger(self, observation: np.ndarray) -> Ledger:
        """The ledger behind observations, or none where expiry cannot bind."""
        if not self.expiry_binds:
            return ()
        columns = np.moveaxis(np.asarray(observation, float), -1, 0) * self.bank_unit
        return (*columns[4 : 4 + self.ledger_width], columns[2])

    def rates(self, generation: Any, trading: Any) -> tuple[Any, Any]:
        """The two halves of an action in [−1, 1], as SRECs a year."""
        return (generation + 1.0) * (0.5 * self.max_generation), trading * self.max_trading

    def action(self, generation: Any, trading: Any) -> np.ndarray:
        """The nearest action to these rates."""
        return np.stack(self._halves(generation, trading), axis=-1).clip(-1, 1).astype(np.float32)

    def _halves(self, generation: Any, trading: Any) -> tuple[Any, Any]:
        return 2 * generation / self.max_generation - 1, trading / self.max_trading

    def first_extras(self, zero: Any, positions: tuple[Any, ...] = ()) -> Extras:
        """At an episode's start. `zero` has the bank's shape; `positions` are a family's."""
        return ()

    def next_extras(
        self, extras: Extras, step: Any, rates: Rates, shock: Any, profit: Any, ops: Ops = ARRAYS
    ) -> Extras:
        """After a step, from the rates asked for, the shock to generation and the profit."""
        return extras

    def shown(self, info: dict[str, Any], step: Any, extras: Extras) -> dict[str, Any]:
        """What the firm may know of a `Transition`'s info, when `step` is the next."""
        return info


class FamilyScaling(Scaling):
    """One set of units for every member. The extras are the observation's last columns."""

    # The itemised costs and the shortfall would give a hidden field away.
    _KNOWN = "bank", "price", "generation", "trading", "profit", "expired"
    _LARGEST_REWARD = 1e3

    def __init__(self, family: Family) -> None:
        super().__init__(family.widest, family)
        self._hides, self._last_step = bool(family.hidden), family.observe_last_step
        last_step = (1.0, 1.0, self._LARGEST_REWARD) * self._last_step
        self._extra_bounds = (*last_step, *[1.0] * len(family.observed))

    def features(
        self,
        step: Any,
        bank: Any,
        price: Any,
        ledger: Ledger = (),
        ops: Ops = ARRAYS,
        extras: Extras = (),
    ) -> tuple[Any, ...]:
        return (*super().features(step, bank, price, ledger, ops), *extras)

    def first_extras(self, zero: Any, positions: tuple[Any, ...] = ()) -> Extras:
        return (*[zero] * 3 * self._last_step, *positions)

    def next_extras(
        self, extras: Extras, step: Any, rates: Rates, shock: Any, profit: Any, ops: Ops = ARRAYS
    ) -> Extras:
        if not self._last_step:
            return extras
        action = (_within(half, 1.0, ops) for half in self._halves(*rates))
        return *action, _within(profit * self.reward_scale, self._LARGEST_REWARD, ops), *extras[3:]

    def shown(self, info: dict[str, Any], step: Any, extras: Extras) -> dict[str, Any]:
        return {name: info[name] for name in self._KNOWN if name in info} if self._hides else info


class WeatherScaling(Scaling):
    """Shows the true bank b in place of the state's x. The extras are the belief and the last u."""

    _LARGEST_SURPRISE = 10.0  # standard deviations

    def __init__(self, weather: HiddenWeather) -> None:
        super().__init__(weather.equivalent, weather)
        self.filter = weather.filter
        noise = schedule_of(weather.market).bank_sd.max()
        self.surprise_unit = float(np.hypot(weather.weather_sd * self.market.dt, noise)) or 1.0
        self._extra_bounds = (self._LARGEST_SURPRISE,)

    def features(
        self,
        step: Any,
        bank: Any,
        price: Any,
        ledger: Ledger = (),
        ops: Ops = ARRAYS,
        extras: Extras = (),
    ) -> tuple[Any, ...]:
        belief, surprise = extras
        bank = bank - self.filter.still_expected(step, belief)
        last = _within(surprise / self.surprise_unit, self._LARGEST_SURPRISE, ops)
        return (*super().features(step, bank, price, ledger, ops), last)

    def first_extras(self, zero: Any, positions: tuple[Any, ...] = ()) -> Extras:
        return zero, zero

    def next_extras(
        self, extras: Extras, step: Any, rates: Rates, shock: Any, profit: Any, ops: Ops = ARRAYS
    ) -> Extras:
        surprise = self.filter.surprise(step, extras[0], shock)
        return self.filter.update(step, extras[0], surprise), surprise

    def shown(self, info: dict[str, Any], step: Any, extras: Extras) -> dict[str, Any]:
        return {**info, "bank": info["bank"] - self.filter.still_expected(step, extras[0])}


def _within(value: Any, most: float, ops: Ops) -> Any:
    return ops.at_most(ops.at_least(value, -most), most)


@lru_cache(maxsize=32)
def scaling_of(task: Task) -> Scaling:
    if isinstance(task, Family):
        return FamilyScaling(task)
    return WeatherScaling(task) if isinstance(task, HiddenWeather) else Scaling(task)
