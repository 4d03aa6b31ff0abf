"""A market unrolled in time: the numbers that each step needs."""

import calendar
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from srec_gym.market import Market
from srec_gym.model.costs import Costs, costs_of


class Terms(NamedTuple):
    """The market during one step. The first eleven are arrays for a batch of different steps."""

    baseline: Any
    drift: Any
    bank_sd: Any  # ν·√dt
    price_sd: Any  # σ·√dt
    requirement_sd: Any  # ρ·√dt
    long_run_price: Any
    next_cap: Any  # the highest price after the step
    due: Any  # the requirement on a period's last step, else 0
    penalty: Any  # P on a period's last step, discounted to the step's start, else 0
    bank_floor: Any  # 0 on a period's last step, else −∞
    discount: Any  # from the step's start back to time 0
    deadline: bool  # does a period end here?
    dt: float
    generation_impact: float
    trade_impact: float
    pull: float  # the share of the way to the long-run price that one step covers
    costs: Costs
    short_selling: bool
    sell_ahead: bool
    limited: bool  # can a rate be cut?
    uncertain_requirement: bool
    reverts: bool = True  # can `pull` be other than 0?
    delivery: Any = None  # SRECs that contracts bring in at the step's start; None if never any
    older_deliveries: Any = ()  # what they add to each of the ledger's entries but the last


class Schedule:
    """Arrays by period (`requirement`, `penalty`, the top `price_cap`) and by step (others)."""

    def __init__(self, market: Market) -> None:
        self.market = market
        steps = np.arange(market.steps)
        self.requirement = np.broadcast_to(market.requirement, market.periods)
        self.penalty = np.broadcast_to(market.penalty, market.periods)
        self.period = steps // market.steps_per_period
        self.steps_left = market.steps_per_period - steps % market.steps_per_period
        if market.skip_first_deadline:
            self.period[: market.steps_per_period] = 1
            self.steps_left[: market.steps_per_period] += market.steps_per_period
        self.deadline = self.steps_left == 1
        self.cap = self._by_step(market.penalty if market.price_cap is None else market.price_cap)
        self.price_cap = self.cap.reshape(market.periods, -1).max(axis=1)
        self.penalty_at = self.penalty[self.period]
        self._phase = _profile_phase(market)
        self.baseline = self._spread(market.baseline)
        self.drift = self._spread(market.drift)
        self.bank_sd = np.sqrt(self._spread(market.generation_noise, power=2) * market.dt)
        self.price_sd = np.sqrt(self._spread(market.volatility, power=2) * market.dt)
        self.requirement_sd = self._by_step(market.requirement_noise) * np.sqrt(market.dt)
        self.surprise_sd = np.hypot(self.bank_sd, self.requirement_sd)  # all the noise in the bank
        self.shocks = 3 if self.requirement_sd.any() else 2  # normal draws in a step
        self.long_run_price = self._by_step(market.long_run_price or 0.0)
        self.pull = float(-np.expm1(-market.price_reversion * market.dt))
        self.discount = np.exp(-market.discount_rate * market.dt * steps)
        self.step_discount = float(np.exp(-market.discount_rate * market.dt))
        self.ledger_deliveries = _ledger_deliveries(market)
        self.deliveries = self.ledger_deliveries[-1]
        self._varying = np.stack(
            [
                self.baseline,
                self.drift,
                self.bank_sd,
                self.price_sd,
                self.requirement_sd,
                self.long_run_price,
                np.append(self.cap[1:], self.cap[-1]),
                self.deadline * self.requirement[self.period],
                self.deadline * self.penalty_at * self.step_discount,
                np.where(self.deadline, 0.0, -np.inf),
                self.discount,
            ]
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        Schedule.__init__(self, state["market"])  # an earlier release may have pickled it

    @cached_property
    def _constant(self) -> tuple[Any, ...]:
        market, costs = self.market, costs_of(self.market)
        ends = costs.generation.high, costs.trading.low, costs.trading.high
        limited = np.isfinite(ends).any() or not (market.short_selling and market.sell_ahead)
        return (
            *(market.dt, market.generation_impact, market.trade_impact, self.pull, costs),
            *(market.short_selling, market.sell_ahead, bool(limited)),
            *(self.shocks == 3, self.pull > 0),
        )

    @cached_property
    def terms(self) -> list[Terms]:
        """Each step's terms, as Python floats."""
        columns = zip(
            self._varying.T.tolist(),
            self.deadline.tolist(),
            self.ledger_deliveries.T.tolist() if self.market.deliveries else [()] * len(self.cap),
            strict=True,
        )
        return [self._terms(*column) for column in columns]

    def terms_at(self, step: int | np.ndarray) -> Terms:
        if isinstance(step, np.ndarray):
            deliveries = self.ledger_deliveries[:, step] if self.market.deliveries else ()
            return self._terms(self._varying[:, step], bool(self.deadline[step].any()), deliveries)
        return self.terms[step]

    def left_in_period(self, per_step: np.ndarray) -> np.ndarray:
        """For each step, the sum of `per_step` from there to the end of its period."""
        by_period = per_step.reshape(self.market.periods, -1)
        left = by_period[:, ::-1].cumsum(axis=1)[:, ::-1]
        if self.market.skip_first_deadline:
            left[0] += left[1, 0]
        return left.ravel()

    def _terms(self, varying: Any, deadline: bool, deliveries: Any) -> Terms:
        *older, delivery = deliveries if len(deliveries) else [None]
        return Terms._make((*varying, deadline, *self._constant, delivery, tuple(older)))

    def _by_step(self, value: Any) -> np.ndarray:
        """From one number, one for each period, or one for each step of each period."""
        if np.ndim(value) == 2:
            return np.ravel(value)
        return np.broadcast_to(value, self.market.periods)[self.period]

    def _spread(self, profile: Any, power: int = 1) -> np.ndarray:
        """The mean of `profile ** power` over each step."""
        periods, steps = self.market.periods, self.market.steps_per_period
        if isinstance(profile, tuple) and isinstance(profile[0], tuple):
            return np.concatenate(
                [_average(np.power(p, power), steps, self._phase) for p in profile]
            )
        return np.tile(_average(np.atleast_1d(profile) ** power, steps, self._phase), periods)


def _ledger_deliveries(market: Market) -> np.ndarray:
    """What each step's deliveries add to each entry of the ledger, whose last is the bank."""
    entries = (market.certificate_life or 1) if market.deliveries else 1
    added = np.zeros((entries, market.steps))
    for step, srecs, *given_age in market.deliveries or ():
        usual_age = 0 if srecs > 0 else entries - 1
        age = int(given_age[0]) if given_age else usual_age
        added[max(entries - 1 - age, 0) :, int(step)] += srecs
    return added


def _profile_phase(market: Market) -> float:
    """How far into a profile that is tied to the calendar a period starts. Months are twelfths."""
    start = market.start_date
    if start is None or market.profile_start_month is None:
        return 0.0
    days = calendar.monthrange(start.year, start.month)[1]
    return ((start.month - market.profile_start_month) % 12 + (start.day - 1) / days) / 12


def _average(levels: np.ndarray, steps: int, phase: float) -> np.ndarray:
    """Average equally long `levels` onto equally long steps, as a cycle from `phase` on."""
    whole, part = divmod(round(phase * len(levels), 9), 1)
    levels = np.roll(levels, -int(whole))
    if steps % len(levels) == 0 and not part:
        return np.repeat(levels, steps // len(levels))
    area = np.cumsum([0, *levels, levels[0]])
    edges = part + np.linspace(0, len(levels), steps + 1)
    means = np.diff(np.interp(edges, np.arange(len(area)), area)) * steps / len(levels)
    return means.clip(levels.min(), levels.max())


@lru_cache(maxsize=32)
def schedule_of(market: Market) -> Schedule:
    return Schedule(market)
