"""A true-up window, in which a firm may still buy for the year that has ended.

The oracle's periods end at their deadlines. So it gets a market whose periods run from one true-up
date to the next, with every price, and its cap, on the day that it had. A year's load is known by
the time that its window opens. What the next year brings inside the window, whether output or a
surprise in the load, counts from the window's end.

This is exact for a firm that only buys, except that a purchase inside the window is always of the
closing vintage, and so expires a year sooner than it need.
"""

from typing import Any, NamedTuple

import numpy as np

from experiments.analyst.planning.profiles import profiles_of
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of


def window_steps(market: Market) -> int:
    """The whole decisions that fit in the window. A firm that owes nothing has no use for one."""
    if not np.any(market.requirement):
        return 0
    return market.true_up_months * market.steps_per_period // 12


def in_window(market: Market, step: int) -> bool:
    """Has one of the market's years ended, while its deadline is still to come?"""
    period, within = divmod(step, market.steps_per_period)
    return period > 0 and within < window_steps(market)


class Clock(NamedTuple):
    """Where the user's steps and years lie in the oracle's market."""

    steps_per_period: int
    window: int  # in steps
    early: int  # 1 if the first deadline is over a year away, so that it takes two periods; or 0

    @property
    def offset(self) -> int:
        """The oracle's step less the user's."""
        return self.early * self.steps_per_period - self.window

    def year_at(self, step: int) -> int:
        """The user's period whose deadline is the next after the oracle's `step`."""
        return max(step // self.steps_per_period - self.early, 0)

    def counts_from(self, step: int, vintage: int) -> int:
        """The oracle's first step, from `step` on, at which SRECs of this vintage count."""
        if vintage <= 0:
            return step
        return max(step, (vintage + self.early) * self.steps_per_period)


def clock_of(market: Market, today: int) -> Clock:
    window = window_steps(market)
    return Clock(market.steps_per_period, window, int(today < window))


def with_late_deadlines(market: Market, clock: Clock, today: int) -> tuple[Market, np.ndarray]:
    """The oracle's market, and the output that it holds back at each of its steps.

    `today` is one of its steps. The caller delivers that output when the window ends.
    """
    if not clock.window:
        return market.replace(true_up_months=0), np.zeros(market.steps)
    if costs_of(market).generation.high:
        raise InputError(
            "true_up_months needs extra_generation_limit = 0, since the plan would hand in the "
            "next year's extra output for the closing year. Or set true_up_months = 0"
        )
    schedule, periods = schedule_of(market), market.periods + clock.early
    steps = np.arange(periods * market.steps_per_period)
    source = (steps - clock.offset).clip(0, market.steps - 1)
    beyond = steps - clock.offset >= market.steps
    windows = steps % market.steps_per_period >= market.steps_per_period - clock.window
    withheld = windows & (steps // market.steps_per_period >= clock.early)

    fields = {name: values[source] for name, values in profiles_of(market).items()}
    fields["drift"][beyond] = schedule.drift[-market.steps_per_period :].mean()
    output = np.where(withheld & ~beyond, fields["baseline"], 0.0)
    fields["baseline"] = np.where(withheld, 0.0, fields["baseline"])
    fields["drift"] -= market.generation_impact * output  # it still reaches the market
    fields["generation_noise"] = _postponed(fields["generation_noise"], withheld, today)
    load_noise = schedule.requirement_sd[source] / market.dt**0.5
    fields["requirement_noise"] = _postponed(load_noise, withheld, today)
    fields["price_cap"] = schedule.cap[source]
    if market.price_reversion:
        fields["long_run_price"] = schedule.long_run_price[source]

    changes: dict[str, Any] = {"long_run_price": None}
    changes |= {name: values.reshape(periods, -1).tolist() for name, values in fields.items()}
    shifted = market.replace(
        periods=periods,
        requirement=[0.0] * clock.early + schedule.requirement.tolist(),
        penalty=[schedule.penalty[0]] * clock.early + schedule.penalty.tolist(),
        initial_price=np.minimum(market.initial_price, fields["price_cap"][0]),
        risk_aversion=market.risk_aversion / schedule.step_discount**clock.offset,
        skip_first_deadline=bool(clock.early),
        deliveries=None,
        true_up_months=0,
        start_date=None,
        profile_start_month=None,
        **changes,
    )
    return shifted, np.where(steps >= today, output * market.dt, 0.0)


def _postponed(noise: np.ndarray, withheld: np.ndarray, today: int) -> np.ndarray:
    """The noise of each run of `withheld` steps, moved to the step after. The past has none."""
    variance, waiting = noise**2, 0.0
    for step in range(len(noise)):
        if withheld[step]:
            waiting += variance[step] if step >= today else 0.0
            variance[step] = 0.0
        else:
            variance[step] += waiting
            waiting = 0.0
    return np.sqrt(variance)
