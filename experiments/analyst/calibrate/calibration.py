"""A market from a firm's histories, its state's rules and its role.

Each field takes the first of: what the user set, what the data show, the rules of the state and
the role, what the user's own market says, and what is usual for such a firm.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from experiments.analyst.calibrate.draft import Draft, file_names, rounded
from experiments.analyst.calibrate.fits.estimates import (
    Estimate,
    GenerationFit,
    fit_generation,
    fit_prices,
    fit_reversion,
)
from experiments.analyst.calibrate.fits.growth import at_present_size
from experiments.analyst.calibrate.plausibility import generation_warnings, without_part_months
from experiments.analyst.calibrate.preset_fields import (
    apply_role,
    apply_state,
    assume_horizon,
    stand_in_for_prices,
)
from experiments.analyst.calibrate.presets import Role, Setting, State
from experiments.analyst.calibrate.scale import role_warnings, scale_warnings
from experiments.analyst.generation import Month, months_of, readings_of
from experiments.reports.tables import Table, significant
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
    *("drift", "volatility", "initial_price", "baseline", "generation_noise"),
    *("requirement", "penalty", "initial_bank", "generation_cost", "trading_cost"),
    *("generation_impact", "trade_impact"),
)
_STALE_DAYS = 92
_SRECS_A_KILOWATT = 1.25  # a year, roughly: enough to show a wrong unit


@dataclass
class Calibration:
    market: Market
    estimates: dict[str, Estimate]
    notes: dict[str, str]  # for the market file's comments
    preset: list[str]  # the fields that the state and the role gave
    not_estimated: list[str]
    remarks: list[str]
    warnings: list[str]
    months: list[Month]  # of generation, as read
    fitted_months: list[Month]  # those behind the baseline

    def table(self) -> Table:
        rows = [
            [name, _UNITS[name.split()[0]], significant(one.value, 4)]
            + (
                ["", ""]
                if one.stderr is None or one.low is None or one.high is None
                else [significant(one.stderr), f"{significant(one.low)} to {significant(one.high)}"]
            )
            for name, one in self.estimates.items()
        ]
        return Table(["Field", "Unit", "Estimate", "Std. error", "95% interval"], rows, labels=2)


def calibrate(
    given: dict[str, Any],
    fixed: dict[str, Any],
    prices: Series | None,
    generation: Series | None,
    year_start: int | None,
    allow_gaps: bool,
    state: State | None = None,
    role: Role | None = None,
    whole_history: bool = False,
) -> Calibration:
    """Estimates and presets replace the `given` fields, and the `fixed` ones replace all."""
    draft, preset = Draft(given, fixed), bool(state or role)
    draft.found["short_selling"] = Setting(False, "")
    if preset:
        assume_horizon(draft)
    readings = readings_of(generation, allow_gaps) if generation else []
    # A preset is for deciding now; otherwise the market starts where the histories end.
    known_until = [prices.dates[-1].date()] if prices else []
    known_until += [readings[-1].end] if generation and generation.has_years else []
    today = date.today() if preset else max(known_until, default=date.today())
    start = _place_on_calendar(draft, today, year_start, state)
    if state:
        apply_state(draft, state, start)
    if prices:
        _fit_prices(draft, prices, preset)
    months = fitted_months = months_of(readings)
    if generation:
        found: list[str] = []
        if not whole_history:
            fitted_months = at_present_size(without_part_months(months, readings, found), found)
        _fit_generation(draft, generation, fitted_months, start.month)
        found += generation_warnings(fitted_months, readings)
        draft.warnings += [f"{generation.source}: {one}" for one in found]
    if preset and not prices:
        stand_in_for_prices(draft)
    if role:
        apply_role(draft, role)

    market, settings = Market(**draft.fields()), draft.preset | draft.found
    idle = ["generation_cost"] * (market.extra_generation_limit == 0)
    left = [name for name in _TO_CHECK if name not in (*settings, *idle)]
    notes = dict.fromkeys(left, "Not estimated: check it.")
    notes |= {name: one.note for name, one in settings.items()} | dict.fromkeys(fixed, "As given.")
    from_preset = [name for name in draft.preset if name not in (*fixed, *draft.found)]
    warnings = draft.warnings + scale_warnings(market) + ([] if role else role_warnings(market))
    return Calibration(
        *(market, draft.estimates, notes, from_preset, left),
        *(draft.remarks, warnings, months, fitted_months),
    )


def _place_on_calendar(
    draft: Draft, today: date, year_start: int | None, state: State | None
) -> date:
    """The first day of the first period."""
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
        start = date(today.year - (today.month < month), month, 1)
        draft.found["start_date"] = Setting(start, state.source("year") if state else "")
    return start


def _fit_prices(draft: Draft, prices: Series, preset: bool) -> None:
    drift, volatility = fit_prices(prices)
    draft.estimate("drift", drift, prices)
    draft.estimate("volatility", volatility, prices)
    if "price_reversion" not in draft.fixed and (reversion := fit_reversion(prices)):
        names = "price_reversion", "long_run_price", "volatility"
        for name, estimate in zip(names, reversion, strict=True):
            draft.estimate(name, estimate, prices)
        del draft.estimates["drift"]
        draft.found["drift"] = Setting(0, "The pull towards long_run_price takes its place.")
        draft.remarks.append(
            f"Prices revert to about ${reversion.level.value:,.0f}: half of a gap closes in "
            f"{12 * np.log(2) / reversion.rate.value:.1f} months."
        )
    elif drift.may_be_zero and "drift" not in draft.fixed:
        if preset:
            draft.found["drift"] = Setting(0, "The prices show none that can be told from zero.")
        outcome = "so the market has none" if preset else "yet plans lean on it: try --set drift=0"
        draft.remarks.append(f"The drift cannot be told from zero, {outcome}.")

    day, latest, cap = prices.dates[-1].date(), prices.values[-1], draft.schedule().penalty[0]
    draft.found["initial_price"] = Setting(min(latest, cap), f"From {file_names(prices)}, {day}.")
    draft.remarks.append(f"The latest price is ${latest:,.2f}, on {day}.")
    if "initial_price" in draft.fixed:
        return
    above = f"the latest price ({latest:g}) is above the penalty ({cap:g}), which caps it"
    if latest > cap and "penalty" not in draft.preset:
        raise InputError(f"{above}: give your market's with --set penalty=...")
    if latest > cap:
        draft.warnings.append(f"{above}: are these the prices of that state, and of this year?")
    if preset and (date.today() - day).days > _STALE_DAYS:
        draft.warnings.append(f"the latest price is from {day}: give today's to srec advise")


def _fit_generation(draft: Draft, series: Series, months: list[Month], first_month: int) -> None:
    market = draft.schedule().market
    if market.period_length != 1:
        raise InputError("a monthly baseline needs period_length = 1")
    # All profiles begin in one month, so the baseline follows any that the market already has.
    others = market.drift, market.volatility, market.generation_noise
    if "profile_start_month" in draft.fixed or any(isinstance(one, tuple) for one in others):
        first_month = market.profile_start_month or first_month
    draft.found["profile_start_month"] = Setting(first_month, "")
    fit = fit_generation(series, months)
    order = [(first_month - 1 + index) % 12 for index in range(12)]
    draft.estimate("baseline", fit.yearly, series)
    draft.estimates |= {f"baseline in {MONTHS[month]}": fit.monthly[month] for month in order}
    draft.found["baseline"] = Setting(
        [rounded(fit.monthly[month].value) for month in order],
        f"{draft.found['baseline'].note} A yearly rate for each month, from "
        f"{MONTHS[first_month - 1]}.",
    )
    draft.remarks.append(_describe_plant(fit))
    if fit.noise:
        draft.estimate("generation_noise", fit.noise, series)


def _describe_plant(fit: GenerationFit) -> str:
    yearly, rates = fit.yearly.value, [month.value for month in fit.monthly]
    kilowatts = yearly / _SRECS_A_KILOWATT
    size = (
        f"{significant(kilowatts, 2)} kW"
        if kilowatts < 1e3
        else f"{significant(kilowatts / 1e3, 2)} MW"
    )
    peak, trough = (MONTHS[rates.index(end(rates))] for end in (max, min))
    return (
        f"The plant makes {significant(yearly, 4)} MWh a year, as about {size} of panels would: "
        f"most in {peak}, and least in {trough}."
    )
