"""The drift that gives each year its expected price: the user's, or a share of the penalty."""

from datetime import date
from itertools import starmap

import numpy as np

from experiments.analyst.calendar import add_months, spelt, step_dates
from experiments.analyst.calibrate.draft import Draft
from experiments.analyst.calibrate.fits.forward import fit_drift
from experiments.analyst.calibrate.forwards import (
    Spot,
    compliance_years,
    moved_path,
    quoted_path,
    step_or_first,
    yearly_prices,
)
from experiments.analyst.calibrate.presets import Setting, Source
from experiments.reports.tables import Table, dollars
from srec_gym.errors import InputError
from srec_gym.market import Market, is_by_period
from srec_gym.model.schedule import schedule_of
from srec_gym.prices.means import Price, mean_prices_by_period

_TOLERANCE = 0.005
_FAR = 0.1  # of the price: an expected move that plans would trade on
_MOST_YEARS = 30
_CENT = 0.01


def cover_forward(draft: Draft) -> None:
    """Unless something else sets the horizon, it reaches the last forward price."""
    market = draft.schedule().market
    said = "periods" in draft.fixed or draft.given.get("periods", 1) != 1
    if said or any(starmap(is_by_period, market)):
        return
    needed = max(draft.forwards.prices) - compliance_years(market)[0] + 1
    periods = min(max(market.periods, needed), _MOST_YEARS)
    draft.preset["periods"] = Setting(periods, "Assumed.")


def open_at_forward(draft: Draft) -> None:
    """With no other word on the spot price, it is the one that the forward prices imply."""
    schedule = draft.schedule()
    market = schedule.market
    forwards = draft.forwards
    _check_forward(market, draft)
    if draft.is_unset("initial_price"):
        day = forwards.beside.day if forwards.beside else day_of_new_price(draft)
        period = schedule.period[step_or_first(market, day)]
        price = round(float(yearly_prices(market, forwards.prices)[period]), 2)
        price = min(price, schedule.cap[0])
        draft.found["initial_price"] = Setting(price, "From --forward.", Source.FORWARD)
        draft.spot = Spot(day=day, price=price)


def day_of_new_price(draft: Draft) -> date:
    """Today, unless new forward prices name a year that is settled: they then look back."""
    market = draft.schedule().market
    start = _start_of(market)
    if draft.forwards.prices and draft.forwards.beside is None:
        years_named = min(draft.forwards.prices) - compliance_years(market)[0] + 1
        if add_months(start, 12 * years_named + market.true_up_months) <= draft.today:
            return start
    return _within(market, draft.today)


def set_drift(draft: Draft) -> None:
    """Fit the drift to the forward prices. Years with none keep their share of the penalty."""
    market = draft.market()
    schedule = schedule_of(market)
    forwards = draft.forwards
    are_new = forwards.beside is None
    spot = draft.spot or Spot(day=_start_of(market), price=float(np.mean(market.initial_price)))
    step = step_or_first(market, spot.day)
    if not (spot.price and schedule.penalty.all() and schedule.price_cap.all()):
        if forwards.prices:
            raise InputError("--forward needs a price and penalties that are above $0")
        return  # there is no share to keep

    price = min(spot.price, schedule.cap[step])
    if forwards.beside:
        path = _path_since_quoted(draft, market, forwards.beside, spot)
    else:
        path = quoted_path(market, forwards.prices, step, price)
    if forwards.prices and are_new:
        beside = Spot(day=_within(market, spot.day), price=price)
        draft.forwards = forwards._replace(beside=beside)
        draft.remarks.append(
            f"The forward prices stand beside a price of {dollars(price)} on {spelt(beside.day)}."
        )

    is_range = isinstance(market.initial_price, tuple)
    opening: Price = market.initial_price if is_range else path[step]
    drift = fit_drift(market, path, step, opening)
    aim = "meets --forward" if forwards.prices else "keeps its share of the penalty"
    note = f"Fitted so that the mean price {aim}."
    draft.found["drift"] = Setting(drift, note, Source.FORWARD)

    means = mean_prices_by_period(market.replace(drift=drift), step, opening)
    years = compliance_years(market)[schedule.period[step] :]
    if market.period_length == 1:
        draft.expected_prices = dict(zip(years, means.tolist(), strict=True))
    periods_ahead = schedule.period[step:] - schedule.period[step]
    expected = np.bincount(periods_ahead, path[step:]) / np.bincount(periods_ahead)
    for year, wanted, mean in zip(years, expected, means, strict=True):
        if abs(mean - wanted) > _TOLERANCE * wanted:
            miss = (
                f"the mean price in {year} can come no nearer to {dollars(wanted)} than "
                f"{dollars(mean)}, from a price of {dollars(price)} on {spelt(spot.day)}"
            )
            if are_new and year in forwards.prices:
                raise InputError(f"--forward cannot be met: {miss}")
            draft.warnings.append(miss)
    _warn_of_lift(draft, market.replace(drift=drift), path, step)
    _warn_of_this_year(draft, market, path, step, expected[0])


def expected_price_table(market: Market, draft: Draft) -> Table:
    """Each year's expected price, and what it rests on."""
    penalties = dict(zip(compliance_years(market), schedule_of(market).penalty, strict=True))
    rows = []
    for year, price in draft.expected_prices.items():
        basis = "--forward" if year in draft.forwards.prices else "a share of the penalty"
        rows.append([str(year), basis, dollars(price), dollars(penalties[year])])
    return Table(["Compliance year", "Fitted to", "Expected price", "Penalty"], rows, labels=2)


def _path_since_quoted(draft: Draft, market: Market, beside: Spot, spot: Spot) -> np.ndarray:
    """The prices that earlier forward prices implied, moved with the spot price since."""
    schedule = schedule_of(market)
    start = _start_of(market)
    if beside.day >= start:
        path = quoted_path(market, draft.forwards.prices, *_placed(market, beside))
    else:  # the start has moved past the day of the quote
        path = yearly_prices(market, draft.forwards.prices)[schedule.period]
        if spot.day < start:
            return path

    step, price = _placed(market, spot)
    move = price - path[step]
    if abs(move) < _CENT:
        return path
    draft.remarks.append(
        f"The forward prices were quoted beside {dollars(beside.price)} on {spelt(beside.day)}. "
        f"The price is {dollars(abs(move))} {'above' if move > 0 else 'below'} what they implied "
        f"for {spelt(spot.day)}, and they have moved with it."
    )
    return moved_path(market, path, step, price)


def _placed(market: Market, spot: Spot) -> tuple[int, float]:
    """The step of a spot price, and that price under the step's cap."""
    step = step_or_first(market, spot.day)
    return step, min(spot.price, float(schedule_of(market).cap[step]))


def _within(market: Market, day: date) -> date:
    """A price from outside the market's dates is taken as that of its first day."""
    dates = step_dates(market, _start_of(market))
    return day if dates[0] <= day < dates[-1] else dates[0]


def _start_of(market: Market) -> date:
    assert market.start_date is not None, "a draft is placed on the calendar first"
    return market.start_date


def _check_forward(market: Market, draft: Draft) -> None:
    if market.period_length != 1:
        raise InputError("--forward needs period_length = 1")
    years = compliance_years(market)
    caps = dict(zip(years, schedule_of(market).price_cap, strict=True))
    for year, price in draft.forwards.prices.items():
        if year not in caps:
            field = "periods" if year > years[0] else "start_date"
            raise InputError(
                f"--forward names {year}, but the market's compliance years are {years[0]} to "
                f"{years[-1]}, each named for the year in which it ends: leave it out, or --set "
                f"{field}"
            )
        if not 0 < price <= caps[year]:
            bound = "penalty" if market.price_cap is None else "price_cap"
            raise InputError(
                f"--forward {year}={price:g} cannot be met: that year's price lies between $0 and "
                f"its {bound}, ${caps[year]:g}"
            )


def _warn_of_lift(draft: Draft, market: Market, path: np.ndarray, step: int) -> None:
    if market.steps_per_period <= 2:  # the typical drift is then the move between two years
        return
    lift = np.median(schedule_of(market).drift[step:])
    if lift > _FAR * path[step:].mean():
        draft.warnings.append(
            f"it takes a drift of {dollars(lift, 0)} a year to hold the mean price up, so plans "
            "will count on any fall being undone: is the volatility too high for a price so near "
            "its cap?"
        )


def _warn_of_this_year(
    draft: Draft, market: Market, path: np.ndarray, step: int, expected: float
) -> None:
    schedule = schedule_of(market)
    year = compliance_years(market)[schedule.period[step]]
    price = path[step]
    if abs(price / expected - 1) > _FAR:
        draft.warnings.append(
            f"the price is {dollars(price)}, but --forward expects {dollars(expected)} over the "
            f"rest of {year}: plans will count on that move by the next decision"
        )

    beside = draft.forwards.beside
    if beside is None or step_or_first(market, beside.day) != step:
        return
    if (first := min(draft.forwards.prices)) < year:
        draft.remarks.append(f"{first} is over, so its forward price affects no later one.")
    forward = draft.forwards.prices.get(year, beside.price)
    if schedule.deadline[step] and abs(forward - beside.price) > _TOLERANCE * forward:
        draft.warnings.append(
            f"{year} is in its last decision, so its price is the spot price of "
            f"{dollars(beside.price)}, and not the forward price of {dollars(forward)}"
        )
