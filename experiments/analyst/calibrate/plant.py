"""How long a plant earns SRECs, and whether its state's preset covers it."""

from typing import Any

import numpy as np

from experiments.analyst.calendar import spelt
from experiments.analyst.calibrate.forwards import compliance_years
from experiments.analyst.calibrate.presets import SRECS_A_KILOWATT, State
from experiments.reports.tables import significant
from srec_gym.errors import InputError
from srec_gym.market import Market, is_by_period
from srec_gym.model.schedule import schedule_of

OUTPUT_FIELDS = "baseline", "generation_noise"


def until_last_year(market: Market, last_year: int | None) -> Market:
    """The market with no output after the compliance year that ends in `last_year`.

    >>> market = Market(start_date="2026-06-01", periods=3, baseline=8)
    >>> until_last_year(market, 2028).baseline
    ((8.0,), (8.0,), (0.0,))
    """
    if last_year is None:
        return market
    if market.period_length != 1:
        raise InputError("--last-year needs period_length = 1")
    eligible = [year <= last_year for year in compliance_years(market)]
    if all(eligible):
        return market
    changes = {}
    for name in OUTPUT_FIELDS:
        profiles = _by_period(market, name)
        changes[name] = [
            profile if earns else [0.0] for profile, earns in zip(profiles, eligible, strict=True)
        ]
    return market.replace(**changes)


def yearly_output(market: Market) -> np.ndarray:
    """The baseline of each period, in SRECs a year."""
    return schedule_of(market).baseline.reshape(market.periods, -1).mean(axis=1)


def eligibility_warnings(market: Market, state: State | None, last_year: int | None) -> list[str]:
    """Is the plant counted for too long, or not at all? `market` has its output in every year."""
    output = yearly_output(market)
    years = compliance_years(market)
    if last_year is None:
        if state is None or state.eligibility is None or output[-1] == 0:
            return []
        return [
            f"a plant in {state.name} earns SRECs for {state.eligibility}, but this one is counted "
            f"through {years[-1]}: give its last compliance year with --last-year"
        ]
    if not output.any():
        return ["--last-year changes nothing, since the firm has no plant"]
    if last_year < years[0]:
        return [f"the plant's last year was {last_year}, so it earns no SRECs in this market"]
    return []


def size_warnings(state: State, output: float) -> list[str]:
    """Is a plant that makes `output` SRECs a year larger than the state's preset covers?"""
    megawatts = output / SRECS_A_KILOWATT / 1_000
    if state.largest_plant is None or megawatts <= state.largest_plant:
        return []
    return [
        f"{output:,.0f} SRECs a year take about {significant(megawatts, 2)} MW of panels, but the "
        f"preset for {state.name} covers plants of up to {state.largest_plant:g} MW. If that is "
        "one plant, its certificates may not fetch these prices"
    ]


def new_panel_warnings(state: State) -> list[str]:
    """Can panels that are added now earn the certificates of the state's preset?"""
    if state.closed_on is None:
        return []
    return [
        f"{state.name}'s SREC program closed to new panels on {spelt(state.closed_on)}. Those "
        "added since earn other certificates, whose prices are not this market's"
    ]


def _by_period(market: Market, name: str) -> list[Any]:
    value = getattr(market, name)
    if is_by_period(name, value):
        return list(value)
    return [np.atleast_1d(value).tolist()] * market.periods
