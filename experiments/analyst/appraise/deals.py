"""Each deal as a change in the firm's position, and a payment that is linear in its price."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from experiments.analyst.calibrate.presets import usual_noise
from experiments.analyst.planning.forecast import Forecast
from experiments.analyst.planning.position import Position
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of

Kind = Literal["sale", "purchase", "capacity"]


@dataclass(frozen=True, eq=False)
class Deal:
    kind: Kind
    price: float  # dollars an SREC, or the capacity's cost
    position: Position  # with the deal, were its price zero
    exposure: Callable[[Forecast], np.ndarray]  # each path's gain today, per dollar of that price
    steps: range
    srecs: np.ndarray  # expected under the deal, at each step of the market
    warnings: list[str] = field(default_factory=list)


def fixed_price(position: Position, price: float, years: float | None, side: str | None) -> Deal:
    """On the output if the firm makes more than it owes, and otherwise on its need."""
    market, schedule = position.market, schedule_of(position.market)
    if side is None:
        side = "sell" if schedule.baseline.sum() * market.dt > schedule.requirement.sum() else "buy"
    steps, warnings = _term(position, years)
    deal = (_sale if side == "sell" else _purchase)(position, price, steps)
    return replace(deal, warnings=warnings)


def _sale(position: Position, price: float, steps: range) -> Deal:
    """The baseline's output goes to the buyer as it is issued, whatever the weather makes of it."""
    market, schedule, today = position.market, schedule_of(position.market), steps.start
    # Output is paid for when the firm could first have sold it, which must be within the horizon.
    delay = 0 if market.sell_ahead else 1
    made = np.arange(today, min(steps.stop, market.steps - delay))
    kept = ~np.isin(np.arange(market.steps), made)
    sold = ~kept * schedule.baseline
    if not sold.any():
        raise InputError("the firm has no output to sell in those years: check its baseline")
    changed = _with_profiles(
        market,
        baseline=kept * schedule.baseline,
        generation_noise=kept * schedule.bank_sd / market.dt**0.5,
        drift=schedule.drift - market.generation_impact * sold,  # it still reaches the market
    )

    def exposure(forecast: Forecast) -> np.ndarray:
        output = sold[made] * market.dt + schedule.bank_sd[made] * forecast.weather[:, made - today]
        return output @ (schedule.discount[made + delay] / schedule.discount[today])

    return Deal("sale", price, replace(position, market=changed), exposure, steps, sold * market.dt)


def _purchase(position: Position, price: float, steps: range) -> Deal:
    """What the firm expects to lack at each deadline is delivered in the decision before it."""
    market, schedule = position.market, schedule_of(position.market)
    need, bank = np.zeros(market.steps), position.state.bank
    for step in steps:
        terms = schedule.terms[step]
        bank += terms.baseline * market.dt + position.deliveries.net[step] - terms.due
        if terms.deadline:
            need[step], bank = max(-bank, 0.0), max(bank, 0.0)
    if not need.any():
        raise InputError(
            "the firm expects to lack nothing at any deadline in those years, so there is no need "
            "to buy at a fixed price: check --years and --bank"
        )
    deliveries = position.deliveries._replace(bought=position.deliveries.bought + need)
    paid = need @ schedule.discount / schedule.discount[steps.start]
    steps = range(steps.start, int(np.flatnonzero(need)[-1]) + 1)
    changed = replace(position, deliveries=deliveries)
    return Deal("purchase", price, changed, _sure(-paid), steps, need)


def added_capacity(
    position: Position, output: float, cost: float, years: float | None, degradation: float
) -> Deal:
    """New panels share the seasons and the weather of the firm's own, if it has any."""
    market, schedule = position.market, schedule_of(position.market)
    steps, warnings = _term(position, years)
    if years is None:
        warnings.append(
            f"the plant's SRECs are counted only for the {len(steps) * market.dt:.3g} years that "
            "the market has left. If it is eligible for longer, add periods and give --years"
        )
    by_period = schedule.baseline.reshape(market.periods, -1)
    own = by_period.mean(axis=1).repeat(market.steps_per_period)
    ages = (np.arange(market.steps) - steps.start) * market.dt
    size = output * (1 - degradation) ** ages.clip(0) * np.isin(np.arange(market.steps), steps)
    has_plant, share = own > 0, size / np.where(own > 0, own, 1.0)
    added = np.where(has_plant, share * schedule.baseline, size)
    noise = schedule.bank_sd / market.dt**0.5
    noise = noise + np.where(has_plant, share * noise, size * usual_noise(1.0).value)
    changed = _with_profiles(market, baseline=schedule.baseline + added, generation_noise=noise)

    most_bought, most_sold = costs_of(market).trading.high, -costs_of(market).trading.low
    if np.isfinite(most_sold) and most_sold * market.dt >= own.max() > 0:
        # A limit that lets a year's output go in one decision is only there to bound the solver.
        most_sold *= 1 + output / own.max()
        changed = changed.replace(trading_limit=(most_bought, most_sold))
    surplus = (own + size).max() - schedule.requirement.min() / market.period_length
    if surplus > most_sold:
        warnings.append(
            f"trading_limit lets the firm sell {most_sold:,.0f} SRECs a year, and with the plant "
            f"it has up to {surplus:,.0f} to spare: raise the limit, or they may count for nothing"
        )
    changed_position = replace(position, market=changed)
    return Deal("capacity", cost, changed_position, _sure(-1.0), steps, added * market.dt, warnings)


def _sure(amount: float) -> Callable[[Forecast], np.ndarray]:
    return lambda forecast: np.full(len(forecast.cash), amount)


def _term(position: Position, years: float | None) -> tuple[range, list[str]]:
    """The decisions from today's on that the deal covers, as far as the market reaches."""
    market, today = position.market, position.state.step
    if years is None:
        return range(today, market.steps), []
    if not (count := round(years / market.dt)):
        raise InputError(f"--years must cover a decision, which lasts {market.dt:.3g} years")
    if today + count <= market.steps:
        return range(today, today + count), []
    periods = -(-(today + count) // market.steps_per_period)
    return range(today, market.steps), [
        f"the market ends after {(market.steps - today) * market.dt:.3g} of the deal's {years:g} "
        f"years, and the rest is left out. To count it, calibrate with --set periods={periods}"
    ]


def _with_profiles(market: Market, **by_step: np.ndarray) -> Market:
    """With a value for each step. The other profiles are spelt out too, off the calendar."""
    schedule, root = schedule_of(market), market.dt**0.5
    profiles = {
        "baseline": schedule.baseline,
        "generation_noise": schedule.bank_sd / root,
        "drift": schedule.drift,
        "volatility": schedule.price_sd / root,
    } | by_step
    lists = {name: values.reshape(market.periods, -1).tolist() for name, values in profiles.items()}
    return market.replace(profile_start_month=None, **lists)
