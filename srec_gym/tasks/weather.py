"""A year's weather, which the firm must infer from its own output.

Each period has a persistent surprise w ~ N(0, τ²) in the rate of output, so the bank gains
u = w·dt + ν·√dt·ε beyond the plan. A Kalman filter gives the mean m of w, given the u so far.
Then x = b + m·(T − t), the bank plus the surprise still expected, moves by the rates and by noise
that is independent from step to step, and equals the bank at the deadline. So x is the bank of an
ordinary market, whose optimum is the Bayes optimum here.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from srec_gym.dynamics import ARRAYS, Ops, Transition
from srec_gym.errors import InputError, InputWarning, is_finite_number
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.tasks.base import BaseTask
from srec_gym.tasks.scaling import Rates, Scaling, within
from srec_gym.tasks.state import Drawn, State, make_record

_LARGEST_SURPRISE = 10.0  # standard deviations, that an observation shows
# What it takes for the bank plus an expected surprise to be the bank of an ordinary market.
NEEDS_OF_A_SHIFTED_BANK: dict[str, tuple[Any, str]] = {
    "generation_impact": (0, "0, or the price would reveal the weather and depend on it"),
    "short_selling": (True, "true, since a bar on sales depends on the bank itself"),
    "sell_ahead": (True, "true, since a bar on sales depends on the bank itself"),
    "certificate_life": (None, "none, since expiry depends on the bank itself"),
    "profile_start_month": (None, "none; let the profiles begin with the period"),
}


class KalmanFilter(NamedTuple):
    """The belief m about the weather, in SRECs a year. The arrays are by step.

    The methods only index and do arithmetic, so they serve numpy, torch and JAX alike.
    """

    dt: float
    gain: Any  # the change in m for each SREC of innovation, u − m·dt
    innovation_sd: Any
    carried: Any  # 0 on a period's last step, since the next has its own weather; else 1
    years_left: Any  # T − t; it has one more entry, for the horizon's end

    def surprise(self, step: Any, belief: Any, shock: Any) -> Any:
        """The u behind a standard normal shock to x."""
        return belief * self.dt + shock * self.innovation_sd[step]

    def update(self, step: Any, belief: Any, surprise: Any) -> Any:
        """The belief after a step that brought this u."""
        return (belief + (surprise - belief * self.dt) * self.gain[step]) * self.carried[step]

    def still_expected(self, step: Any, belief: Any) -> Any:
        """x − b at the start of a step."""
        return belief * self.years_left[step]


class WeatherState(NamedTuple):
    """The state in the equivalent market, and the filter's."""

    step: Any
    bank: Any  # x, which includes the surprise still expected
    price: Any
    ledger: Ledger
    belief: Any  # m
    surprise: Any  # the last step's u


@dataclass(frozen=True, init=False)
class HiddenWeather(BaseTask):
    """A market whose output also has a hidden surprise that lasts a period.

    Args:
        market: a `Market`, a dict of its fields, an env id or a TOML path. It must have no
            `generation_impact`, no bar on sales, no expiry and no `profile_start_month`.
        weather_sd: the surprise's standard deviation τ, in SRECs a year.

    >>> weather = HiddenWeather(Market(steps_per_period=2, generation_impact=0), weather_sd=100)
    >>> [round(sd) for sd in weather.equivalent.generation_noise]  # most is learned at once
    [141, 14]
    """

    market: Market
    weather_sd: float

    kind: ClassVar[str] = "hidden weather"
    example_id: ClassVar[str] = "SRECHiddenWeather-v0"
    keywords: ClassVar[tuple[str, ...]] = ("weather_sd",)
    built_on: ClassVar[tuple[str, ...]] = "generation_noise", "generation_impact"
    state_type: ClassVar[Any] = WeatherState

    def __init__(self, market: MarketLike, weather_sd: float) -> None:
        market = as_market(market)
        if not is_finite_number(weather_sd) or not 0 <= weather_sd <= 1e12:
            raise InputError(f"weather_sd must be a number from 0 to 1e12, not {weather_sd!r}")
        for name, (needed, reason) in NEEDS_OF_A_SHIFTED_BANK.items():
            if getattr(market, name) != needed:
                raise InputError(f"under hidden weather, {name} must be {reason}")
        # The class is frozen, so plain assignment is refused.
        object.__setattr__(self, "market", market)
        object.__setattr__(self, "weather_sd", float(weather_sd))

    @cached_property
    def filter(self) -> KalmanFilter:
        schedule = schedule_of(self.market)
        dt = self.market.dt
        gain, variance = np.zeros((2, self.steps))
        for step, noise in enumerate((schedule.bank_sd**2).tolist()):
            if step % self.market.steps_per_period == 0:
                unknown = self.weather_sd**2  # the variance of w, given the u so far
            variance[step] = total = unknown * dt**2 + noise
            if total:
                gain[step] = unknown * dt / total
                unknown = unknown * noise / total
        years_left = np.append(schedule.steps_left * dt, 0.0)
        return KalmanFilter(dt, gain, np.sqrt(variance), 1.0 - schedule.deadline, years_left)

    @cached_property
    def _filter_of_floats(self) -> KalmanFilter:
        return KalmanFilter._make(np.asarray(part).tolist() for part in self.filter)

    def _filter_for(self, state: WeatherState) -> KalmanFilter:
        """A single env works in Python's own floats, which are faster than numpy's."""
        return self._filter_of_floats if type(state.bank) is float else self.filter

    @cached_property
    def equivalent(self) -> Market:
        """The ordinary market with the same optimum. Its bank includes the surprise to expect."""
        dt, gain, innovation_sd, _, years_left = self.filter
        noise = innovation_sd * (1 + gain * (years_left[:-1] - dt)) / np.sqrt(dt)
        by_period = noise.reshape(self.market.periods, -1)
        return self.market.replace(generation_noise=by_period if len(by_period) > 1 else noise)

    @cached_property
    def surprise_unit(self) -> float:
        """The SRECs of surprise that an observation shows as 1."""
        noise = schedule_of(self.market).bank_sd.max()
        return float(np.hypot(self.weather_sd * self.market.dt, noise)) or 1.0

    @property
    def remarks(self) -> tuple[str, ...]:
        spread = f"{self.weather_sd:g} SRECs a year"
        return (f"Each year's output has a hidden surprise, of s.d. {spread}.",)

    @property
    def caveat(self) -> str | None:
        return "the weather is hidden from it, and it sees the true bank"

    @property
    def oracle_market(self) -> Market:
        return self.equivalent

    @property
    def added_bounds(self) -> Sequence[float]:
        return (_LARGEST_SURPRISE,)

    def traced(self, scaling: Scaling, asarray: Callable[[Any], Any]) -> Self:
        other = super().traced(scaling, asarray)
        vars(other)["filter"] = KalmanFilter._make(map(asarray, self.filter))
        return other

    def first_state(self, start: State, drawn: Drawn, log: Any = np.log) -> WeatherState:
        zero = 0.0 * abs(start.bank)
        return WeatherState(*start, belief=zero, surprise=zero)

    def advance(
        self, state: WeatherState, rates: Rates, shocks: Any, terms: Terms, ops: Ops = ARRAYS
    ) -> tuple[WeatherState, Transition]:
        after, moved = super().advance(state, rates, shocks, terms, ops)
        kalman = self._filter_for(state)
        surprise = kalman.surprise(state.step, state.belief, shocks[0])
        belief = kalman.update(state.step, state.belief, surprise)
        return make_record(WeatherState, (*after, belief, surprise)), moved

    def output_surprise(self, after: WeatherState, shocks: Any, terms: Terms) -> Any:
        return after.surprise

    def shown(self, state: WeatherState) -> State:
        true_bank = state.bank - self._filter_for(state).still_expected(state.step, state.belief)
        return make_record(State, (state.step, true_bank, state.price, state.ledger))

    def believed(self, state: WeatherState) -> State:
        return self.reduce(state)

    def added_features(self, state: WeatherState, ops: Ops = ARRAYS) -> tuple[Any, ...]:
        return (within(state.surprise / self.surprise_unit, _LARGEST_SURPRISE, ops),)

    def infer(self, observation: np.ndarray, memory: Any, is_first: Any) -> tuple[State, Any]:
        """Run the filter. The memory is the belief."""
        step, true_bank, price = self.scaling.state(observation)
        surprise = observation[:, -1] * self.surprise_unit
        if memory is None and surprise.any():
            warnings.warn(
                "the policy was given no state within an episode, so it forgets the weather: "
                "pass back the state that it returns",
                InputWarning,
                stacklevel=4,
            )
        belief = np.zeros(len(observation)) if memory is None else memory[0]
        if is_first is not None:
            belief = np.where(is_first, 0.0, belief)
        # At step 0 this reads the horizon's last step, which like any deadline clears the belief.
        belief = self.filter.update(step - 1, belief, surprise)
        bank = true_bank + self.filter.still_expected(step, belief)
        return State(step, bank, price), (belief,)
