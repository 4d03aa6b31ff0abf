"""The fields that a history of prices gives to a market."""

import numpy as np

from experiments.analyst.calibrate.draft import Draft, file_names
from experiments.analyst.calibrate.fits.estimates import (
    Estimate,
    Reversion,
    fit_drift_given,
    fit_reversion,
)
from experiments.analyst.calibrate.fits.volatility import (
    Volatility,
    by_year,
    fit_volatility,
    for_another_year,
    price_exponent,
    scale_to_latest,
)
from experiments.analyst.calibrate.presets import Setting, Source
from experiments.reports.tables import dollars, significant
from experiments.sheets import Series
from srec_gym.errors import InputError

SCALED = "volatility at the latest price"
STALE_DAYS = 92
_WORTH_NAMING = 1.05  # as a factor on the volatility


def fit_price_history(draft: Draft, prices: Series, preset: bool) -> None:
    """A drift that cannot be told from zero is left to the preset, if there is one."""
    fit = fit_volatility(prices)
    reverting = fit.sampled and "price_reversion" not in draft.fixed and fit_reversion(fit.sampled)
    if reverting:
        _set_reversion(draft, reverting, prices)
    else:
        drift = fit_drift_given(prices, fit.estimate, len((fit.sampled or prices).values) - 2)
        _set_drift(draft, drift, prices, preset)
    _set_volatility(draft, fit, reverting.volatility if reverting else fit.estimate, prices)


def take_latest_price(draft: Draft, prices: Series, preset: bool) -> None:
    schedule = draft.schedule()
    day = prices.dates[-1].date()
    latest = prices.values[-1]
    cap = float(schedule.cap[0])
    note = f"From {file_names(prices)}, {day}."
    draft.found["initial_price"] = Setting(min(latest, cap), note, Source.PRICES)
    draft.remarks.append(f"The latest price is {dollars(latest)}, on {day}.")
    if "initial_price" in draft.fixed:
        return
    bound = "penalty" if schedule.market.price_cap is None else "price_cap"
    above = f"the latest price ({latest:g}) is above the {bound} ({cap:g}), which caps it"
    if latest > cap and bound not in draft.preset:
        raise InputError(f"{above}: give your market's with --set {bound}=...")
    if latest > cap:
        draft.warnings.append(f"{above}: are these the prices of that state, and of this year?")
    if preset and (draft.today - day).days > STALE_DAYS:
        draft.warnings.append(f"the latest price is from {day}: give today's to srec advise")


def _set_reversion(draft: Draft, reversion: Reversion, prices: Series) -> None:
    draft.estimate("price_reversion", reversion.rate, prices, Source.PRICES)
    draft.estimate("long_run_price", reversion.level, prices, Source.PRICES)
    note = "The pull towards long_run_price takes its place."
    draft.found["drift"] = Setting(0, note, Source.PRICES)
    draft.remarks.append(
        f"Prices revert to about ${reversion.level.value:,.0f}: half of a gap closes in "
        f"{12 * np.log(2) / reversion.rate.value:.1f} months."
    )


def _set_drift(draft: Draft, drift: Estimate, prices: Series, preset: bool) -> None:
    draft.estimate("drift", drift, prices, Source.PRICES)
    if not drift.may_be_zero or "drift" in draft.fixed or draft.forwards.prices:
        return
    if preset:
        del draft.found["drift"]
        draft.given.pop("drift", None)
    outcome = "so it is not used" if preset else "yet plans lean on it: try --set drift=0"
    draft.remarks.append(f"The prices' drift cannot be told from zero, {outcome}.")


def _set_volatility(draft: Draft, fit: Volatility, estimate: Estimate, prices: Series) -> None:
    draft.volatility = fit
    draft.years = by_year(fit.sampled) if fit.sampled else []
    widened = for_another_year(estimate, draft.years)
    draft.estimate("volatility", widened, prices, Source.PRICES)
    if fit.spacing or fit.scatter:
        draft.remarks.append(_describe_sampling(fit))
    if widened != estimate:
        draft.remarks.append(
            "The volatility has varied between years by more than chance, so its interval is for "
            "one more year's."
        )
    exponent = price_exponent(prices)
    if (scale := scale_to_latest(prices, exponent)) != 1:
        unscaled = for_another_year(estimate, draft.years, exponent)
        scaled = Estimate._make(scale * figure for figure in unscaled if figure is not None)
        draft.estimate("volatility", scaled, prices, Source.PRICES, label=SCALED)
        draft.remarks.append(
            f"The price moved more when it was higher. Scaled to the latest price, the volatility "
            f"is {significant(scaled.value)} rather than {significant(estimate.value)}."
        )


def _describe_sampling(fit: Volatility) -> str:
    cause = "The moves from row to row are unlike a random walk's"
    if fit.scatter:
        cause = f"Single prices scatter by about {dollars(fit.scatter)} around the market's level"
    if not fit.spacing:
        return f"{cause}, and the volatility leaves that out."
    remark = f"{cause}, so the volatility is from the last price of each {fit.spacing}."
    if fit.inflation > _WORTH_NAMING:
        remark += f" Scatter may still add {fit.inflation - 1:.0%} to it."
    return remark
