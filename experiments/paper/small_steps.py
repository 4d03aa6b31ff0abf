"""The value as the steps shrink, and its limit: the paper's continuous-time problem."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.special import log_ndtr

from experiments.paper.adjoints import fitted_adjoints
from experiments.paper.study import Study
from experiments.reports import style
from experiments.reports.labels import value_name
from experiments.reports.page import Plot, Section
from experiments.reports.style import panels, styled
from experiments.reports.tables import Table, dollars, number
from oracle import AccuracyError
from srec_gym.market import Market

LADDER = (13, 26, 52, 104, 208)  # steps in the period
_A_YEAR = {"Monthly": 12, "Weekly": 52}
_STEADY_PRICE = {"volatility": 0, "drift": 0, "generation_impact": 0, "trade_impact": 0}
_OWN, _STEADY = "This market", "No impact, steady price"


class Limit(NamedTuple):
    value: float
    error: float


def closed_form(market: Market) -> float | None:
    """The continuous-time value of one period, by the Cole–Hopf transform, where that holds.

    With c = 1/ζ + 1/γ, it is S²·T/(2γ) + (ν²/c)·log E exp(−(c·P/ν²)·max(m − ν·√T·Z, 0)),
    where m = R − b − (h − S/γ)·T is the shortfall of a firm to which an SREC is worth nothing.
    """
    free = {
        name: getattr(market, name)
        for name in (
            *("period_length", "requirement", "penalty", "baseline", "generation_noise"),
            *("generation_cost", "trading_cost", "initial_bank", "initial_price"),
        )
    }
    if any(isinstance(value, tuple) for value in free.values()):
        return None
    years, due, penalty, baseline, noise, zeta, gamma, bank, price = free.values()
    solvable = noise and zeta and gamma and Market(**free, **_STEADY_PRICE)
    if solvable != market.replace(steps_per_period=Market().steps_per_period, start_date=None):
        return None
    unit = noise**2 / (1 / zeta + 1 / gamma)  # ν²/c, in dollars
    spread = noise * math.sqrt(years)
    gap, tilt = (
        (due - bank - (baseline - price / gamma) * years) / spread,
        penalty * spread / unit,
    )
    log_penalised = tilt * (tilt / 2 - gap) + log_ndtr(gap - tilt)
    return price**2 * years / (2 * gamma) + unit * float(
        np.logaddexp(log_ndtr(-gap), log_penalised)
    )


def extrapolate(values: Mapping[int, float]) -> Limit:
    """Pass V(n) = V + (a·log n + b)/n + c/n² through the four finest of the values, by steps n.

    The logarithm comes from the deadline: with τ left, noise costs in proportion to 1/τ. The error
    is how far V moves when the finest value is left out.
    """
    steps, profits = np.array(sorted(values.items())).T
    terms = np.transpose([np.ones_like(steps), np.log(steps) / steps, 1 / steps, steps**-2])
    fine, coarse = (
        np.linalg.solve(terms[rows], profits[rows])[0] for rows in (slice(-4, None), slice(-5, -1))
    )
    return Limit(float(fine), float(abs(fine - coarse)))


def small_steps(study: Study) -> Section:
    try:
        values = _values(study)
    except AccuracyError as error:
        values = [f"The oracle cannot solve this market at every size of step: {error}."]
    return Section("The limit of small steps", [*values, *fitted_adjoints(study)])


def _values(study: Study) -> list[str | Table | Plot]:
    own, steady = study.single, study.single.replace(**_STEADY_PRICE)
    markets = {_OWN: own} | (
        {_STEADY: steady} if steady != own and closed_form(steady) is not None else {}
    )
    often = {name: max(1, round(count * own.period_length)) for name, count in _A_YEAR.items()}
    values = {
        name: {
            steps: study.solve(market.replace(steps_per_period=steps)).optimum
            for steps in sorted({*LADDER, *often.values()})
        }
        for name, market in markets.items()
    }
    limits = {name: extrapolate({n: values[name][n] for n in LADDER}) for name in markets}
    exact = {name: closed_form(market) for name, market in markets.items()}
    study.tables["steps"] = [
        {"market": name, "steps": steps, "value": value, "cost": limits[name].value - value}
        for name in markets
        for steps, value in values[name].items()
    ]
    study.tables["limit"] = [
        {"market": name, **limits[name]._asdict(), "closed_form": exact[name]} for name in markets
    ]

    limit, labels = limits[_OWN], {steps: f" ({name.lower()})" for name, steps in often.items()}
    monthly, weekly = (dollars(limit.value - values[_OWN][steps], 0) for steps in often.values())
    value = value_name(own.risk_aversion > 0)
    text = (
        f"A firm that could decide at every instant would have {dollars(limit.value)} of {value} "
        f"in one period, give or take {dollars(limit.error)}. Deciding weekly costs {weekly} of "
        f"that, and monthly {monthly}."
    )
    rows = [
        [f"{steps}{labels.get(steps, '')}", *(number(values[name][steps]) for name in markets)]
        for steps in values[_OWN]
    ]
    rows.append(["Extrapolated", *(number(limit.value) for limit in limits.values())])
    rows.append(["Its error", *(number(limit.error) for limit in limits.values())])
    if any(value is not None for value in exact.values()):
        rows.append(["Closed form", *("" if x is None else number(x) for x in exact.values())])
    method = (
        f"The oracle's {value} in dollars, by the steps n in the period. The limit is the "
        "V of V + (a·log n + b)/n + c/n² through the four finest. Its error is an estimate: "
        "how far V moves when the finest is left out."
    )
    figure = _draw(values, limits, exact, f"{value.capitalize()} ($)")
    return [
        text,
        Table(["Steps", *markets], rows, method),
        Plot("small-steps", figure, "The oracle's value against the number of steps."),
    ]


@styled
def _draw(
    values: Mapping[str, Mapping[int, float]],
    limits: Mapping[str, Limit],
    exact: Mapping[str, float | None],
    label: str,
) -> Figure:
    figure, (axes,) = panels(1, len(values), height=3.3)
    for panel, (name, by_steps) in zip(axes, values.items(), strict=True):
        panel.plot(list(by_steps), list(by_steps.values()), "o-", markersize=4, label="Oracle")
        panel.axhline(limits[name].value, color=style.VERMILION, label="Extrapolated")
        if exact[name] is not None:
            panel.axhline(exact[name], color=style.BLACK, linestyle=":", label="Closed form")
        panel.set(title=name, xlabel="Steps in the period", ylabel=label)
        panel.set_xscale("log")
        panel.set_xticks(LADDER, map(str, LADDER))
        panel.minorticks_off()
    return style.legend(figure)
