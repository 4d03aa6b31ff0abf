"""A market from a firm's histories, its state's rules and its role.

Each field takes the first of: what the user set, the forward prices, what the data show, the rules
of the state and the role, what the user's own market says, and what is usual for such a firm.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

from experiments.analyst.calibrate.draft import Draft, Kept
from experiments.analyst.calibrate.expected_prices import (
    Forward,
    cover_forward,
    expected_price_table,
    open_at_forward,
    set_drift,
)
from experiments.analyst.calibrate.fits.estimates import (
    Estimate,
)
from experiments.analyst.calibrate.generation_fields import fit_generation_history
from experiments.analyst.calibrate.preset_fields import (
    apply_role,
    apply_state,
    assume_horizon,
    stand_in_for_prices,
    warn_of_default_penalty,
)
from experiments.analyst.calibrate.presets import Role, Setting, State
from experiments.analyst.calibrate.price_fields import fit_price_history, take_latest_price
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
    *("drift", "volatility", "initial_price", "baseline", "generation_noise"),
    *("requirement", "penalty", "initial_bank", "generation_cost", "trading_cost"),
    *("generation_impact", "trade_impact"),
)


@dataclass
class Calibration:
    market: Market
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
            tables.append(expected_price_table(self.market, draft))
        return tables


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
    forward: Forward | None = None,
    kept: Kept | None = None,
) -> Calibration:
    """Estimates and presets replace the `given` fields, and the `fixed` ones replace all."""
    draft, preset = Draft(dict(given), fixed, forward or {}), bool(state or role)
    if forward and "drift" in fixed:
        raise InputError("--forward fits the drift, so leave out --set drift")
    kept = kept or Kept()
    draft.found = {"short_selling": Setting(False, "Assumed."), **kept.estimates}
    if preset:
        assume_horizon(draft)
    readings = readings_of(generation, allow_gaps) if generation else []
    # A preset is for deciding now; otherwise the market starts where the histories end.
    quoted_on = prices.dates[-1].date() if prices else kept.quoted_on
    known_until = [quoted_on] if quoted_on else []
    known_until += [readings[-1].end] if generation and generation.has_years else []
    today = date.today() if preset or forward else max(known_until, default=date.today())
    start = _place_on_calendar(draft, today, year_start, None if kept.calendar else state)
    if forward:
        cover_forward(draft)
    if state:
        apply_state(draft, state, start)
    if prices and not kept.of_prices:
        fit_price_history(draft, prices, preset)
    if prices:
        take_latest_price(draft, prices, preset)
    if generation:
        fit_generation_history(draft, generation, readings, start.month, whole_history)
    if forward:
        open_at_forward(draft)
    if preset or forward:
        stand_in_for_prices(draft)
    if role or quoted_on or forward:
        warn_of_default_penalty(draft)
    if role:
        apply_role(draft, role)
    if forward or (
        preset and draft.is_unset("drift") and not draft.fields().get("price_reversion")
    ):
        set_drift(draft, None if "initial_price" in fixed else quoted_on)
    return _finished(draft, role)


def _finished(draft: Draft, role: Role | None) -> Calibration:
    market, settings = Market(**draft.fields()), draft.preset | draft.found
    idle = ["generation_cost"] * (market.extra_generation_limit == 0)
    left = [name for name in _TO_CHECK if name not in (*settings, *idle)]
    notes = dict.fromkeys(left, "Not estimated: check it.")
    notes |= {name: one.note for name, one in settings.items()}
    notes |= dict.fromkeys(draft.fixed, AS_GIVEN)
    from_preset = [name for name in draft.preset if name not in (*draft.fixed, *draft.found)]
    warnings = draft.warnings + scale_warnings(market) + ([] if role else role_warnings(market))
    return Calibration(market, draft, notes, from_preset, left, warnings)


def _estimate_table(estimates: dict[str, Estimate]) -> Table:
    rows = [
        [name, _UNITS[name.split()[0]], significant(one.value, 4)]
        + (
            ["", ""]
            if one.stderr is None or one.low is None or one.high is None
            else [significant(one.stderr), f"{significant(one.low)} to {significant(one.high)}"]
        )
        for name, one in estimates.items()
    ]
    return Table(["Field", "Unit", "Estimate", "Std. error", "95% interval"], rows, labels=2)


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
