"""The nominal plan: steady rates that meet the deadlines if no noise comes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from agents.aids.shadow_price import linear_supply_of
from srec_gym.market import Market
from srec_gym.model.costs import ARRAYS, Ops
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import Task, scaling_of


class Backend(NamedTuple):
    """What the aids need beyond arithmetic, so that numpy and torch share them."""

    ops: Ops
    asinh: Callable[[Any], Any]
    stack: Callable[[list[Any], int], Any]


NUMPY = Backend(ARRAYS, np.arcsinh, np.stack)


class Interval(NamedTuple):
    """A span of time that ends at a deadline."""

    years: float
    gap: Any  # SRECs due, less the baseline output
    variance: Any  # of the bank's noise
    penalty: Any
    price_cap: float
    baseline: float
    drift: float
    long_run_price: float


class ShadowPrices(NamedTuple):
    """The shadow prices at which steady generating and trading just meets the deadlines."""

    now: Any  # this period's alone; negative with a surplus, above the penalty if out of reach
    pooled: Any  # all the remaining periods' together, with banking


class NominalPlan:
    """Treats the future as two intervals at today's price: this period, and all the rest.

    A gap of G over τ years sets the shadow price whose net rate is G/τ. With quadratic costs,
    λ = (G/τ + S/γ) / (1/ζ + 1/γ).
    """

    def __init__(self, market: Market, backend: Backend = NUMPY, task: Task | None = None) -> None:
        """The units and the limits are those of `task`, by default the market itself."""
        self.market = market
        self.backend = backend
        self.schedule = schedule = schedule_of(market)
        self.scaling = scaling_of(task or market)
        self.supply = linear_supply_of(market, backend.ops)
        years = schedule.steps_left * market.dt
        output = schedule.left_in_period(schedule.baseline) * market.dt
        trend = schedule.left_in_period(schedule.drift) * market.dt
        gap = schedule.requirement[schedule.period] - output
        gap -= schedule.left_in_period(schedule.deliveries)
        variance = schedule.left_in_period(schedule.bank_sd**2 + schedule.requirement_sd**2)
        means = output / years, trend / years, schedule.long_run_price
        rows = np.stack([years, gap, variance, schedule.penalty_at, schedule.cap, *means], axis=1)
        self._current = [Interval(*row) for row in rows.tolist()]
        periods = self._current[:: market.steps_per_period]
        self._later = [_joined(periods[period:]) for period in range(1, market.periods)]

    def for_members(self, values: Mapping[str, Any]) -> Self:
        """The plans of the members of a family that drew these fields."""
        return self

    def current(self, step: int) -> Interval:
        return self._current[step]

    def baseline(self, step: int) -> Any:
        return float(self.schedule.baseline[step])

    def shadow_price_sd(self, step: int) -> Any:
        """How far the bank's noise still to come in the period could move the shadow price."""
        current = self.current(step)
        return current.variance**0.5 / (current.years * self.supply.slope)

    def later(self, step: int) -> Interval | None:
        period = step // self.market.steps_per_period
        return self._later[period] if period < len(self._later) else None

    def shadow_prices(self, step: int, bank: Any, price: Any) -> ShadowPrices:
        current = self.current(step)
        later = self.later(step)
        now = self.shadow_price(current.gap - bank, current.years, price)
        if later is None or self.market.certificate_life == 1:
            return ShadowPrices(now, now)
        return ShadowPrices(
            now,
            self.shadow_price(current.gap + later.gap - bank, current.years + later.years, price),
        )

    def shadow_price(self, gap: Any, years: float, price: Any) -> Any:
        return gap * (1 / (years * self.supply.slope)) + price * self.supply.price_share


def _joined(periods: list[Interval]) -> Interval:
    """Several whole periods as one interval."""
    by_period = Interval(*np.transpose(periods))
    return Interval(
        years=float(np.sum(by_period.years)),
        gap=float(np.sum(by_period.gap)),
        variance=float(np.sum(by_period.variance)),
        penalty=float(np.max(by_period.penalty)),
        price_cap=float(np.max(by_period.price_cap)),
        baseline=float(np.mean(by_period.baseline)),
        drift=float(np.mean(by_period.drift)),
        long_run_price=float(np.mean(by_period.long_run_price)),
    )
