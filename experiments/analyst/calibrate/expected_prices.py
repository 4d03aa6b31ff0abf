"""The price expected in each compliance year: the user's, or a share of the penalty."""

import re
from bisect import bisect_right
from datetime import date
from itertools import starmap

import numpy as np

from experiments.analyst.calendar import days_of_period, step_dates
from experiments.analyst.calibrate.draft import Draft
from experiments.analyst.calibrate.fits.forward import fit_drift
from experiments.analyst.calibrate.presets import Setting, Source
from experiments.reports.tables import Table, dollars
from srec_gym.errors import InputError
from srec_gym.market import Market, is_by_period
from srec_gym.model.schedule import schedule_of
from srec_gym.prices.means import mean_prices_by_period

Forward = dict[int, float]  # by the calendar year in which a compliance year ends

_TOLERANCE = 0.005
_FAR = 0.1  # of the price: an expected move that plans would trade on
_UNDER_THE_CAP = 0.95
_MOST_YEARS = 30
_ENTRY = re.compile(r"(?:[ecr]y ?)?(\d{4}) ?[=:] ?\$?(\d+(?:,\d{3})*\.?\d*)", re.IGNORECASE)


def parse_forward(texts: list[str]) -> Forward:
    forward: Forward = {}
    if texts == ["none"]:
        return forward
    for entry in re.split(r"[,;\s]+(?=(?i:[ecr]y ?)?\d{4} ?[=:])", " ".join(texts).strip(" ,;")):
        if not (found := _ENTRY.fullmatch(entry)):
            raise InputError(f"--forward takes years and prices, as in 2027=365, not {entry!r}")
        if (year := int(found[1])) in forward:
            raise InputError(f"--forward names {year} twice")
        forward[year] = float(found[2].replace(",", ""))
    return dict(sorted(forward.items()))


def compliance_years(market: Market) -> list[int]:
    spans = (days_of_period(market, period) for period in range(market.periods))
    return [span[1].year for span in spans if span]


def _check_forward(market: Market, forward: Forward) -> None:
    if market.period_length != 1:
        raise InputError("--forward needs period_length = 1")
    years = compliance_years(market)
    caps = dict(zip(years, schedule_of(market).price_cap, strict=True))
    for year, price in forward.items():
        if year not in caps:
            raise InputError(
                f"--forward names {year}, but the market's compliance years are {years[0]} to "
                f"{years[-1]}, each named for the year in which it ends: leave it out, or --set "
                + ("periods" if year > years[0] else "start_date")
            )
        if not 0 < price <= caps[year]:
            bound = "penalty" if market.price_cap is None else "price_cap"
            raise InputError(
                f"--forward {year}={price:g} cannot be met: that year's price lies between $0 and "
                f"its {bound}, ${caps[year]:g}"
            )


def cover_forward(draft: Draft) -> None:
    """Unless something else sets the horizon, it reaches the last forward price."""
    market = draft.schedule().market
    years = compliance_years(market)
    said = "periods" in draft.fixed or draft.given.get("periods", 1) != 1
    if not (said or any(starmap(is_by_period, market))):
        periods = min(max(market.periods, max(draft.forward) - years[0] + 1), _MOST_YEARS)
        draft.preset["periods"] = Setting(periods, "Assumed.")


def open_at_forward(draft: Draft) -> None:
    """With no other word on today's price, it is the one that the forward prices imply."""
    market = draft.schedule().market
    _check_forward(market, draft.forward)
    if draft.is_unset("initial_price"):
        years = compliance_years(market)
        price = _between(market, {years.index(year): one for year, one in draft.forward.items()})[0]
        price = min(round(price, 2), schedule_of(market).cap[0])
        draft.found["initial_price"] = Setting(price, "From --forward.", Source.FORWARD)


def set_drift(draft: Draft, quoted_on: date | None) -> None:
    """Fit the drift to the forward prices. Years with none keep their share of the penalty."""
    market, forward = Market(**draft.fields()), draft.forward
    step, quote = _step_of(market, quoted_on), float(np.mean(market.initial_price))
    years, now = compliance_years(market), step // market.steps_per_period
    given = {years.index(year): price for year, price in forward.items()}
    expected = _between(market, {now: quote} | given)
    if not expected.all():  # there is no share to keep
        if forward:
            raise InputError("--forward needs a price and penalties that are above $0")
        return
    drift = fit_drift(market, expected, step)
    note = "Fitted so that the mean price " + (
        "meets --forward." if forward else "keeps its share of the penalty."
    )
    draft.found["drift"] = Setting(drift, note, Source.FORWARD)
    means = mean_prices_by_period(market.replace(drift=drift))
    if market.period_length == 1:
        draft.expected_prices = dict(zip(years[now:], means[now:].tolist(), strict=True))
    for period in np.flatnonzero(np.abs(means / expected - 1) > _TOLERANCE).tolist():
        miss = (
            f"the mean price in {years[period]} can come no nearer to {dollars(expected[period])} "
            f"than {dollars(means[period])}, from a price of {dollars(quote)}"
        )
        if period in given:
            raise InputError(f"--forward cannot be met: {miss}")
        draft.warnings.append(miss)
    if market.steps_per_period > 2 and (lift := np.median(drift)) > _FAR * expected.mean():
        draft.warnings.append(
            f"it takes a drift of {dollars(lift, 0)} a year to hold the mean price up, so plans "
            "will count on any fall being undone: is the volatility too high for a price so near "
            "its cap?"
        )
    if abs(quote / expected[now] - 1) > _FAR:
        draft.warnings.append(
            f"the price is {dollars(quote)}, but --forward expects {dollars(expected[now])} in "
            f"{years[now]}: plans will count on that move by the next decision"
        )


def expected_price_table(market: Market, draft: Draft) -> Table:
    penalties = dict(zip(compliance_years(market), schedule_of(market).penalty, strict=True))
    basis = dict.fromkeys(draft.forward, "--forward")
    rows = [
        [
            str(year),
            basis.get(year, "a share of the penalty"),
            dollars(price),
            dollars(penalties[year]),
        ]
        for year, price in draft.expected_prices.items()
    ]
    return Table(["Compliance year", "Fitted to", "Expected price", "Penalty"], rows, labels=2)


def _between(market: Market, known: dict[int, float]) -> np.ndarray:
    """A price for each period, whose share of the penalty is interpolated from the `known` ones."""
    schedule = schedule_of(market)
    periods, prices = (np.array(column) for column in zip(*sorted(known.items()), strict=True))

    def at_the_share_of(bounds: np.ndarray, least: float = 0) -> np.ndarray:
        shares = np.maximum(prices / bounds[periods].clip(1e-9), least)
        return np.interp(range(market.periods), periods, shares) * bounds

    # A cap that falls faster than the penalty takes the price down with it.
    highest = at_the_share_of(schedule.price_cap, _UNDER_THE_CAP).clip(max=schedule.price_cap)
    return np.minimum(at_the_share_of(schedule.penalty), highest)


def _step_of(market: Market, day: date | None) -> int:
    """The step that holds this day, or 0 if none does."""
    if day is None or market.start_date is None:
        return 0
    step = bisect_right(step_dates(market, market.start_date), day) - 1
    return step if 0 <= step < market.steps else 0
