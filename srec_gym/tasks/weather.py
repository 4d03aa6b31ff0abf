"""A year's weather, which the firm must infer from its own output.

Each period has a persistent surprise w ~ N(0, τ²) in the rate of output, so the bank gains
u = w·dt + ν·√dt·ε beyond the plan. A Kalman filter gives the mean m of w, given the u so far.
Then x = b + m·(T − t), the bank plus the surprise still expected, moves by the rates and by noise
that is independent from step to step, and equals the bank at the deadline. So x is the bank of an
ordinary market, whose optimum is the Bayes optimum here.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from srec_gym.errors import InputError, is_finite_number
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.model.schedule import schedule_of

_NEEDS = {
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


@dataclass(frozen=True, init=False)
class HiddenWeather:
    """A market whose output also has a hidden surprise that lasts a period.

    `weather_sd` is that surprise's standard deviation τ, in SRECs a year.
    """

    market: Market
    weather_sd: float

    def __init__(self, market: MarketLike, weather_sd: float) -> None:
        market = as_market(market)
        if not is_finite_number(weather_sd) or not 0 <= weather_sd <= 1e12:
            raise InputError(f"weather_sd must be a number from 0 to 1e12, not {weather_sd!r}")
        for name, (needed, reason) in _NEEDS.items():
            if getattr(market, name) != needed:
                raise InputError(f"under hidden weather, {name} must be {reason}")
        vars(self).update(market=market, weather_sd=float(weather_sd))

    @property
    def steps(self) -> int:
        return self.market.steps

    @cached_property
    def filter(self) -> KalmanFilter:
        schedule, dt = schedule_of(self.market), self.market.dt
        gain, variance = np.zeros((2, self.steps))
        for step, noise in enumerate((schedule.bank_sd**2).tolist()):
            if step % self.market.steps_per_period == 0:
                unknown = self.weather_sd**2  # the variance of w, given the u so far
            variance[step] = total = unknown * dt**2 + noise
            if total:
                gain[step], unknown = unknown * dt / total, unknown * noise / total
        years_left = np.append(schedule.steps_left * dt, 0.0)
        return KalmanFilter(dt, gain, np.sqrt(variance), 1.0 - schedule.deadline, years_left)

    @cached_property
    def equivalent(self) -> Market:
        """The ordinary market whose bank is x. Solve this one, and score against its solution."""
        dt, gain, innovation_sd, _, years_left = self.filter
        noise = innovation_sd * (1 + gain * (years_left[:-1] - dt)) / np.sqrt(dt)
        by_period = noise.reshape(self.market.periods, -1)
        return self.market.replace(generation_noise=by_period if len(by_period) > 1 else noise)

    def replace(self, **fields: Any) -> Self:
        """A validated copy, with another `weather_sd` or other fields in the market."""
        weather_sd = fields.pop("weather_sd", self.weather_sd)
        return type(self)(as_market(self.market, **fields), weather_sd)

    def to_dict(self) -> dict[str, Any]:
        """The market's fields and `weather_sd`, as JSON values."""
        return {**self.market.to_dict(), "weather_sd": self.weather_sd}
