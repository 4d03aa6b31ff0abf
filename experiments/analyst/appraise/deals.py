"""Each deal as a change in the firm's book, and a payment that is linear in its price."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from experiments.analyst.calibrate.presets import usual_noise
from experiments.analyst.planning.book import Delivery
from experiments.analyst.planning.forecast import Forecast
from experiments.analyst.planning.known_supply import known_supply
from experiments.analyst.planning.position import Position, position_of
from experiments.analyst.planning.profiles import profiles_of, with_steps
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of

Kind = Literal["sale", "purchase", "capacity"]
_DUST = 1e-6  # SRECs


class Payment(NamedTuple):
    """What the firm gains today for each dollar of the deal's price. It is normal."""

    mean: float
    by_weather: np.ndarray = np.zeros(
        0
    )  # per standard surprise in output, from today's decision on

    def on(self, forecast: Forecast) -> np.ndarray:
        return self.mean + forecast.weather[:, : len(self.by_weather)] @ self.by_weather

    @property
    def variance(self) -> float:
        return float(self.by_weather @ self.by_weather)


@dataclass(frozen=True, eq=False)
class Deal:
    """Its steps are the user's, as the book's are."""

    kind: Kind
    price: float  # dollars an SREC, or the capacity's cost
    position: Position  # with the deal, were its price zero
    payment: Payment
    steps: range
    srecs: np.ndarray  # expected under the deal, at each of those steps
    warnings: list[str] = field(default_factory=list)


def fixed_price(position: Position, price: float, years: float | None, side: str | None) -> Deal:
    """On the output if the firm makes more than it owes, and otherwise on its need."""
    market = position.book.market
    schedule = schedule_of(market)
    if side is None:
        side = "sell" if schedule.baseline.sum() * market.dt > schedule.requirement.sum() else "buy"
    steps, warnings = _term(position, years)
    deal = (_sale if side == "sell" else _purchase)(position, price, steps)
    return replace(deal, warnings=warnings)


def discounts(market: Market, count: int) -> np.ndarray:
    """To today, from today's decision and so many after it."""
    return schedule_of(market).step_discount ** np.arange(count)


def _sale(position: Position, price: float, steps: range) -> Deal:
    """The baseline's output goes to the buyer as it is issued, whatever the weather makes of it."""
    market = position.book.market
    schedule, profiles = schedule_of(market), profiles_of(market)
    # Output is paid for when the firm could first have sold it, which must be within the horizon.
    delay = 0 if market.sell_ahead else 1
    made = np.arange(steps.start, min(steps.stop, market.steps - delay))
    is_sold = np.isin(np.arange(market.steps), made)
    sold = np.where(is_sold, schedule.baseline, 0.0)
    if not sold.any():
        raise InputError("the firm has no output to sell in those years: check its baseline")
    changed = with_steps(
        market,
        baseline=schedule.baseline - sold,
        generation_noise=np.where(is_sold, 0.0, profiles["generation_noise"]),
        drift=schedule.drift - market.generation_impact * sold,  # it still reaches the market
    )
    discount = discounts(market, len(made) + delay)[delay:]
    payment = Payment(sold[made] * market.dt @ discount, schedule.bank_sd[made] * discount)
    srecs = sold[steps] * market.dt
    return Deal("sale", price, _with_market(position, changed), payment, steps, srecs)


def _purchase(position: Position, price: float, steps: range) -> Deal:
    """What the firm expects to lack in each year is delivered in that year's last decision."""
    book, length = position.book, position.market.steps_per_period
    surplus = known_supply(position.market, position.state).surplus[-len(position.periods) :]
    deliveries = []
    for period, lacking in zip(position.periods, -surplus, strict=True):
        year = period - position.clock.early
        step = max((year + 1) * length - 1, book.step)  # inside a true-up window, today
        if lacking > _DUST and step < max(steps.stop, book.step + 1):
            deliveries.append(Delivery(step, float(lacking), 0.0, year))
    if not deliveries:
        raise InputError(
            "the firm expects to lack nothing at any deadline in those years, so there is no need "
            "to buy at a fixed price: check --years and --bank"
        )
    steps = range(book.step, deliveries[-1].step + 1)
    srecs = np.zeros(len(steps))
    for delivery in deliveries:
        srecs[delivery.step - book.step] += delivery.quantity
    changed = position_of(replace(book, deliveries=(*book.deliveries, *deliveries)), position.quote)
    paid = srecs @ discounts(book.market, len(steps))
    return Deal("purchase", price, changed, Payment(-paid), steps, srecs)


def added_capacity(
    position: Position,
    output: float,
    cost: float,
    years: float | None,
    degradation: float,
    preset_limit: bool = False,
) -> Deal:
    """New panels share the seasons and the weather of the firm's own, if it has any.

    `preset_limit` says that the market's `trading_limit` is a preset's, and no limit of the firm's.
    """
    market = position.book.market
    steps, warnings = _term(position, years)
    if not steps:
        raise InputError("the market's last year has ended, so a plant would earn nothing in it")
    if years is None:
        warnings.append(
            f"the plant's SRECs are counted only for the {len(steps) * market.dt:.3g} years that "
            "the market has left. If it is eligible for longer, add periods and give --years"
        )
    size = np.zeros(market.steps)
    size[steps] = output * (1 - degradation) ** (np.arange(len(steps)) * market.dt)
    usual = profiles_of(position.book.given)
    own = usual["baseline"].reshape(market.periods, -1).mean(axis=1).repeat(market.steps_per_period)
    has_plant = own > 0
    share = size / np.where(has_plant, own, 1.0)
    added = np.where(has_plant, share * usual["baseline"], size)
    noise = np.where(has_plant, share * usual["generation_noise"], size * usual_noise(1.0).value)
    before = profiles_of(market)
    changed = with_steps(
        market,
        baseline=before["baseline"] + added,
        generation_noise=before["generation_noise"] + noise,
    )

    trades = costs_of(market).trading
    most_sold = -trades.low
    # A limit that lets a year's output go in one decision is only there to bound the solver.
    if np.isfinite(most_sold) and (preset_limit or most_sold * market.dt >= own.max() > 0):
        most_sold *= 1 + output / max(own.mean(), 1.0)
        changed = changed.replace(trading_limit=(trades.high, most_sold))
    surplus = (own + size).max() - schedule_of(market).requirement.min() / market.period_length
    if surplus > most_sold:
        warnings.append(
            f"trading_limit lets the firm sell {most_sold:,.0f} SRECs a year, and with the plant "
            f"it has up to {surplus:,.0f} to spare: raise the limit, or they may count for nothing"
        )
    with_plant, srecs = _with_market(position, changed), added[steps] * market.dt
    return Deal("capacity", cost, with_plant, Payment(-1.0), steps, srecs, warnings)


def _with_market(position: Position, market: Market) -> Position:
    return position_of(replace(position.book, market=market), position.quote)


def _term(position: Position, years: float | None) -> tuple[range, list[str]]:
    """The decisions from today's on that the deal covers, as far as the market reaches."""
    market, today = position.book.market, position.book.step
    if years is None:
        return range(today, market.steps), []
    if not (count := round(years / market.dt)):
        raise InputError(f"--years must cover a decision, which lasts {market.dt:.3g} years")
    if today + count <= market.steps:
        return range(today, today + count), []
    periods = -(-(today + count) // market.steps_per_period)
    left = max(market.steps - today, 0) * market.dt
    return range(today, market.steps), [
        f"the market ends after {left:.3g} of the deal's {years:g} years, and the rest is left "
        f"out. To count it, calibrate with --set periods={periods}"
    ]
