"""The fields that a history of generation gives to a market."""

from datetime import date

from experiments.analyst.calibrate.draft import Draft, rounded
from experiments.analyst.calibrate.fits.estimates import GenerationFit, fit_generation
from experiments.analyst.calibrate.fits.growth import at_present_size
from experiments.analyst.calibrate.plausibility import generation_warnings, without_part_months
from experiments.analyst.calibrate.presets import SRECS_A_KILOWATT, Setting, Source
from experiments.analyst.generation import Month, Reading, months_of
from experiments.reports.tables import significant
from experiments.sheets import Series
from experiments.sheets.cells.dates import MONTHS
from srec_gym.errors import InputError

_GROWN = 1.12  # one year's weather differs from another's by less


def fit_generation_history(
    draft: Draft, series: Series, readings: list[Reading], first_month: int, whole_history: bool
) -> None:
    warnings: list[str] = []
    months = draft.months = months_of(readings)
    if not whole_history:
        months = at_present_size(without_part_months(months, readings, warnings), warnings)
    draft.fitted_months = months
    _set_baseline(draft, series, months, first_month)
    warnings += generation_warnings(months, readings)
    draft.warnings += [f"{series.source}: {warning}" for warning in warnings]


def has_grown_since(draft: Draft, day: date) -> bool:
    """Does the plant make plainly more than it did in its first whole year of data after `day`?"""
    first: dict[int, float] = {}
    for month in draft.months:
        if month.start > day and month.srecs > 0 and month.covered == 1:
            first.setdefault(month.start.month, month.rate)
    if len(first) < len(MONTHS):
        return False
    return draft.estimates["baseline"].value > _GROWN * sum(first.values())


def _set_baseline(draft: Draft, series: Series, months: list[Month], first_month: int) -> None:
    market = draft.schedule().market
    if market.period_length != 1:
        raise InputError("a monthly baseline needs period_length = 1")
    # All profiles begin in one month, so the baseline follows any that the market already has.
    others = market.drift, market.volatility, market.generation_noise
    if "profile_start_month" in draft.fixed or any(isinstance(one, tuple) for one in others):
        first_month = market.profile_start_month or first_month
    draft.found["profile_start_month"] = Setting(first_month, "", Source.GENERATION)
    fit = fit_generation(series, months)
    order = [(first_month - 1 + index) % 12 for index in range(12)]
    draft.estimate("baseline", fit.yearly, series, Source.GENERATION)
    draft.estimates |= {f"baseline in {MONTHS[month]}": fit.monthly[month] for month in order}
    draft.found["baseline"] = Setting(
        [rounded(fit.monthly[month].value) for month in order],
        f"{draft.found['baseline'].note} A yearly rate for each month, from "
        f"{MONTHS[first_month - 1]}.",
        Source.GENERATION,
    )
    draft.remarks.append(_describe_plant(fit))
    if fit.noise:
        draft.estimate("generation_noise", fit.noise, series, Source.GENERATION)


def _describe_plant(fit: GenerationFit) -> str:
    yearly = fit.yearly.value
    rates = [month.value for month in fit.monthly]
    kilowatts = yearly / SRECS_A_KILOWATT
    size = (
        f"{significant(kilowatts, 2)} kW"
        if kilowatts < 1e3
        else f"{significant(kilowatts / 1e3, 2)} MW"
    )
    peak = MONTHS[rates.index(max(rates))]
    trough = MONTHS[rates.index(min(rates))]
    return (
        f"The plant makes {significant(yearly, 4)} MWh a year, as about {size} of panels would: "
        f"most in {peak}, and least in {trough}."
    )
