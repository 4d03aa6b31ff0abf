"""The work of `calibrate`: from a firm's files to a market."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

from experiments.analyst.calibrate.calibration import Calibration, calibrate
from experiments.analyst.calibrate.checks import age_warnings
from experiments.analyst.calibrate.draft import Kept
from experiments.analyst.calibrate.forwards import Forwards, compliance_years, parse_forward
from experiments.analyst.calibrate.plant import OUTPUT_FIELDS
from experiments.analyst.calibrate.presets import Role, Source, State, state_named
from experiments.analyst.calibrate.record import AS_GIVEN, Record, signed
from experiments.analyst.calibrate.result import CalibrationResult
from experiments.analyst.calibrate.summary import changed_fields, summary, update_warnings
from experiments.analyst.calibrate.update import Earlier
from experiments.analyst.histories import account_of, doubts_about, idle_flag_warnings
from experiments.analyst.result import Heading
from experiments.reports.results import results
from experiments.sheets import Choices, Frame, Series
from srec_gym.errors import InputError
from srec_gym.market import Market


def calibrate_files(
    prices: list[Path | Frame],
    generation: list[Path | Frame],
    choices: Choices,
    earlier: Earlier,
    *,
    fixed: dict[str, Any],
    year_start: int | None = None,
    state: State | None = None,
    role: Role | None = None,
    load: float | None = None,
    last_year: int | Literal["none"] | None = None,
    whole_history: bool = False,
    forward: list[str] | None = None,
    day: date | None = None,
    title: str | None = None,
) -> CalibrationResult:
    """Make the market, and say what went into it. The keywords are the command's flags.

    A flag that is left out keeps the value that the `earlier` market remembers.
    """
    before = earlier.record
    if not (prices or generation or state or role or forward or load or before.sources):
        raise InputError("give --prices, --generation, or both; or --state and --role")
    same_state = state is None and earlier.market.start_date is not None
    state = state or (state_named(before.state) if before.state else None)
    if state:
        choices = replace(choices, state_names=(state.code, state.name))
    files = {"price": prices, "generation": generation}
    flags = {kind: earlier.choices_for(kind, choices) for kind in files}
    read = {kind: earlier.read(kind, paths, flags[kind]) for kind, paths in files.items() if paths}
    histories = {kind: earlier.history_after(kind, read.get(kind), flags[kind]) for kind in files}

    own = _still_set(earlier, read, new_forward=bool(forward), new_load=bool(load)) | fixed
    role = role or before.role
    if load:
        _check_load(role, fixed)
        role = Role.BUYER
    elif "requirement" not in own and role is Role.BUYER:
        load = before.load
    record = Record(
        state=state.code if state else None,
        role=role,
        load=load,
        last_year=None if last_year == "none" else last_year or before.last_year,
        whole_history=whole_history or before.whole_history,
        prices=histories["price"],
        generation=histories["generation"],
    )
    kept = _still_estimated(earlier, read)
    fitted = calibrate(
        # Profiles that the user wrote go on beginning in the same month.
        earlier.fields_from(None) | {"profile_start_month": earlier.market.profile_start_month},
        own,
        prices=read.get("price"),
        generation=read.get("generation"),
        allow_gaps=flags["generation"].allow_gaps,
        whole_history=record.whole_history,
        year_start=year_start,
        state=state,
        role=record.role,
        load=record.load,
        last_year=record.last_year,
        forwards=Forwards(parse_forward(forward)) if forward else _still_expected(earlier, own),
        day=day,
        kept=kept._replace(calendar=same_state, price_is_new="initial_price" in fixed),
    )
    _remember(record, fitted)
    warnings = doubts_about(read) + idle_flag_warnings(choices, read)
    warnings += fitted.warnings + update_warnings(earlier, fitted, fixed)
    warnings += age_warnings(record.forwards, fitted.draft.today)
    comments = replace(earlier.comments, notes=_notes(fitted, earlier, fixed))
    stored = Earlier(fitted.market, None, record, comments)
    return CalibrationResult(
        _contents(fitted, earlier, read, warnings),
        [*map(account_of, read.values()), *summary(fitted, earlier, record)],
        Heading(title, stored.state_name, fitted.draft.today),
        fitted=fitted,
        read=read,
        stored=stored,
    )


def _check_load(role: Role | None, fixed: dict[str, Any]) -> None:
    if role is Role.SELLER:
        raise InputError("--load is a supplier's, but a seller owes nothing: give --role buyer")
    if "requirement" in fixed:
        raise InputError("--load gives the requirement, so leave out --set requirement")


def _still_set(
    earlier: Earlier, read: dict[str, Series], *, new_forward: bool, new_load: bool
) -> dict[str, Any]:
    """What the user set or edited stays, unless newer input takes its place."""
    own = earlier.fields_from(Source.USER)
    last = earlier.record.prices.last
    if "price" in read and (last is None or read["price"].dates[-1].date() > last):
        own.pop("initial_price", None)
    if new_forward:
        own.pop("drift", None)
    if new_load:
        own.pop("requirement", None)
    if own.get("price_reversion"):  # the prices then give no level to go with it
        own["long_run_price"] = earlier.market.long_run_price
    return own


def _still_expected(earlier: Earlier, own: dict[str, Any]) -> Forwards:
    """The earlier forward prices, but for those of years before the market's first."""
    if "drift" in own:
        return Forwards()
    forwards = earlier.record.forwards
    years = compliance_years(Market(start_date=own.get("start_date", earlier.market.start_date)))
    first = min(years, default=0)
    prices = {year: price for year, price in forwards.prices.items() if year >= first}
    return forwards._replace(prices=prices) if prices else Forwards()


def _still_estimated(earlier: Earlier, read: dict[str, Series]) -> Kept:
    """The estimates from each history that was not read again in full."""
    of_prices = "price" not in read or earlier.is_continued_by("price", read["price"])
    sources = []
    if of_prices:
        sources.append(Source.PRICES)
    if "generation" not in read:
        sources.append(Source.GENERATION)
    return Kept(
        estimates=earlier.estimates_from(*sources),
        quoted_on=earlier.record.prices.last,
        spot=earlier.record.spot,
        of_prices=of_prices,
    )


def _remember(record: Record, fitted: Calibration) -> None:
    """Add to the record what the calibration found out."""
    draft = fitted.draft
    record.forward = dict(draft.forwards.prices)
    record.forward_beside = draft.forwards.beside
    if draft.source_of("initial_price") is not Source.PRICES:
        record.spot = draft.spot
    if fitted.market != fitted.uncut:
        record.plant = {name: getattr(fitted.uncut, name) for name in OUTPUT_FIELDS}
    record.sources = {
        name: signed(source, value)
        for name, value in fitted.uncut
        if (source := draft.source_of(name))
        if name != "start_date" or source is Source.USER  # so an update leaves the horizon alone
    }


def _notes(fitted: Calibration, earlier: Earlier, typed: dict[str, Any]) -> dict[str, str]:
    """Each field's source, and then the user's own comments on it."""
    notes = dict(fitted.notes)
    for name, note in earlier.comments.notes.items():
        source = fitted.draft.source_of(name)
        if source is Source.USER and name not in typed:
            unedited = earlier.record.sources.get(name) == Source.USER
            notes[name] = note if unedited else "Edited in this file."
        elif source is None and not earlier.source_of(name):
            notes[name] = note
    for name, lines in earlier.comments.own.items():
        if lines:
            notes[name] = "\n".join([notes.get(name) or AS_GIVEN, *lines])
    return notes


def _contents(
    fitted: Calibration, earlier: Earlier, read: dict[str, Series], warnings: list[str]
) -> dict[str, Any]:
    draft = fitted.draft
    return results(
        "calibrate",
        market=fitted.market,
        read={kind: series.account() for kind, series in read.items()},
        estimates={name: estimate._asdict() for name, estimate in draft.estimates.items()},
        volatility_by_year={year.name: year.volatility for year in draft.years},
        expected_prices=draft.expected_prices,
        preset={name: fitted.notes[name] for name in fitted.preset},
        not_estimated=fitted.not_estimated,
        changed=changed_fields(earlier, fitted.market),
        remarks=draft.remarks,
        warnings=warnings,
    )
