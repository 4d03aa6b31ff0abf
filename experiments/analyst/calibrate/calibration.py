"""A market from a firm's histories, its state's rules and its role.

Each field takes the first of: what the user set, the forward prices, what the data show, the rules
of the state and the role, what the user's own market says, and what is usual for such a firm.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from experiments.analyst.calendar import add_months
from experiments.analyst.calibrate import plant
from experiments.analyst.calibrate.draft import Draft, Kept
from experiments.analyst.calibrate.fields import expected_prices, presets
from experiments.analyst.calibrate.fields.generation import fit_generation_history, has_grown_since
from experiments.analyst.calibrate.fields.prices import fit_price_history, take_latest_price
from experiments.analyst.calibrate.fits.estimates import Estimate
from experiments.analyst.calibrate.forwards import Forwards, Spot
from experiments.analyst.calibrate.presets import Role, Setting, Source, State
from experiments.analyst.calibrate.record import AS_GIVEN
from experiments.analyst.calibrate.scale import role_warnings, scale_warnings
from experiments.analyst.generation import readings_of
from experiments.reports.tables import Table, dollars, significant
from experiments.sheets import Series
from experiments.sheets.cells.dates import MONTHS
from srec_gym.errors import InputError
from srec_gym.market import Market

_UNITS = {
    "drift": "dollars a year",
    "volatility": "dollars, over a year",
    "price_reversion": "a year",
    "long_run_price": "dollars",
    "baseline": "SRECs a year",
    "generation_noise": "SRECs, over a year",
}
_TO_CHECK = (
    "drift",
    "volatility",
    "initial_price",
    "baseline",
    "generation_noise",
    "requirement",
    "penalty",
    "initial_bank",
    "generation_cost",
    "trading_cost",
    "generation_impact",
    "trade_impact",
)


@dataclass
class Calibration:
    market: Market
    uncut: Market  # with the plant's output in every year, even after its last
    draft: Draft  # how each field was found
    notes: dict[str, str]  # for the market file's comments
    preset: list[str]  # the fields that the state and the role gave
    not_estimated: list[str]
    warnings: list[str]

    def tables(self) -> list[Table]:
        draft = self.draft
        tables = [_estimate_table(draft.estimates)] if draft.estimates else []
        if len(draft.years) > 1:
            rows = [
                [str(year.name), dollars(year.price), significant(year.volatility)]
                for year in draft.years
            ]
            tables.append(Table(["Calendar year", "Mean price", "Volatility"], rows))
        if draft.expected_prices:
            tables.append(expected_prices.expected_price_table(self.market, draft))
        return tables


def calibrate(
    given: dict[str, Any],
    fixed: dict[str, Any],
    *,
    prices: Series | None = None,
    generation: Series | None = None,
    allow_gaps: bool = False,
    whole_history: bool = False,
    year_start: int | None = None,
    state: State | None = None,
    role: Role | None = None,
    load: float | None = None,
    last_year: int | None = None,
    forwards: Forwards | None = None,
    day: date | None = None,
    kept: Kept | None = None,
) -> Calibration:
    """Estimates and presets replace the `given` fields, and the `fixed` ones replace all.

    The keywords are the flags of `srec calibrate`, with `day` for `--date`. `kept` is what an
    earlier calibration found.
    """
    forwards = forwards or Forwards()
    kept = kept or Kept()
    if forwards.prices and "drift" in fixed:
        raise InputError("--forward fits the drift, so leave out --set drift")
    draft = Draft(dict(given), fixed, day or date.today(), forwards, last_year)
    draft.found = {"short_selling": Setting(False, "Assumed."), **kept.estimates}
    has_preset = bool(state or role)
    if has_preset:
        presets.assume_horizon(draft)

    # A preset is for deciding now; otherwise the market starts where the histories end.
    readings = readings_of(generation, allow_gaps) if generation else []
    quoted_on = prices.dates[-1].date() if prices else kept.quoted_on
    known_until = [quoted_on] if quoted_on else []
    if generation and generation.has_years:
        known_until.append(readings[-1].end)
    first_day = draft.today
    if known_until and not (has_preset or forwards.prices):
        first_day = max(known_until)
    # Inside a true-up window, the year that has ended still has to be met.
    first_day = add_months(first_day, -presets.true_up_months(draft, state, role))
    start = _place_on_calendar(draft, first_day, year_start, None if kept.calendar else state)

    if forwards.prices:
        expected_prices.cover_forward(draft)
    if state:
        presets.apply_state(draft, state, role, start)
    if load:
        presets.apply_load(draft, state, load, start)
    if prices and not kept.of_prices:
        fit_price_history(draft, prices, has_preset)
    if prices:
        take_latest_price(draft, prices, has_preset)
    if generation:
        fit_generation_history(draft, generation, readings, start.month, whole_history)
    if forwards.prices:
        expected_prices.open_at_forward(draft)
    if has_preset or forwards.prices:
        presets.stand_in_for_prices(draft)
    if role or quoted_on or forwards.prices:
        presets.warn_of_default_penalty(draft)
    if role:
        presets.apply_role(draft, role)

    has_no_trend = draft.is_unset("drift") and not draft.fields().get("price_reversion")
    if forwards.prices or (has_preset and has_no_trend):
        draft.spot = draft.spot or _dated_price(draft, quoted_on, kept, dated=day is not None)
        expected_prices.set_drift(draft)
    return _finished(draft, state, role)


def _dated_price(draft: Draft, quoted_on: date | None, kept: Kept, dated: bool) -> Spot | None:
    """The initial price with its day, or None if it is simply the price at the market's start."""
    price = float(np.mean(Market(**draft.fields()).initial_price))
    if quoted_on and draft.source_of("initial_price") is Source.PRICES:
        return Spot(day=quoted_on, price=price)
    earlier = kept.spot or draft.forwards.beside
    if earlier and earlier.price == price and not kept.price_is_new:
        return earlier
    starts_this_year = "start_date" in draft.found
    if dated or starts_this_year or draft.forwards.prices or earlier or kept.quoted_on:
        return Spot(day=expected_prices.day_of_new_price(draft), price=price)
    return None


def _finished(draft: Draft, state: State | None, role: Role | None) -> Calibration:
    uncut = Market(**draft.fields())
    market = draft.market()
    settings = draft.preset | draft.found
    left = [name for name in _TO_CHECK if name not in settings]
    if market.extra_generation_limit == 0:
        left = [name for name in left if name != "generation_cost"]
    notes = dict.fromkeys(left, "Not estimated: check it.")
    notes |= {name: one.note for name, one in settings.items()}
    notes |= dict.fromkeys(draft.fixed, AS_GIVEN)
    from_preset = [name for name in draft.preset if name not in (*draft.fixed, *draft.found)]

    warnings = draft.warnings + scale_warnings(uncut)
    if role is None:
        warnings += role_warnings(uncut)
    warnings += plant.eligibility_warnings(uncut, state, draft.last_year)
    if state:
        warnings += plant.size_warnings(state, plant.yearly_output(market).max())
    if state and state.closed_on and has_grown_since(draft, state.closed_on):
        warnings += [f"the plant has grown, but {one}" for one in plant.new_panel_warnings(state)]
    if market != uncut:
        draft.remarks.append(f"The plant earns no SRECs after {draft.last_year}.")
    return Calibration(market, uncut, draft, notes, from_preset, left, warnings)


def _estimate_table(estimates: dict[str, Estimate]) -> Table:
    rows = []
    for name, one in estimates.items():
        stderr = interval = ""
        if one.stderr is not None and one.low is not None and one.high is not None:
            stderr = significant(one.stderr)
            interval = f"{significant(one.low)} to {significant(one.high)}"
        rows.append([name, _UNITS[name.split()[0]], significant(one.value, 4), stderr, interval])
    return Table(["Field", "Unit", "Estimate", "Std. error", "95% interval"], rows, labels=2)


def _place_on_calendar(
    draft: Draft, day: date, year_start: int | None, state: State | None
) -> date:
    """The first day of the first period. Unless the market has one, that period holds `day`."""
    start = draft.schedule().market.start_date
    claims = {
        "--state": state.first_month if state else None,
        "--year-start": year_start,
        "start_date": start.month if start and "start_date" in draft.fixed else None,
    }
    months = {claim: month for claim, month in claims.items() if month}
    if len(set(months.values())) > 1:
        named = ", ".join(MONTHS[month - 1] for month in months.values())
        raise InputError(f"{' and '.join(months)} name different months: {named}")
    month = next(iter(months.values()), start.month if start else 1)
    if start is None or start.month != month:
        start = date(day.year if day.month >= month else day.year - 1, month, 1)
        draft.found["start_date"] = Setting(start, state.source("year") if state else "")
    return start
