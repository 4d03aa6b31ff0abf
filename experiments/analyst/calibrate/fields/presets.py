"""The fields that a state and a role give to a market."""

from datetime import date
from typing import Any

import numpy as np

from experiments.analyst.calibrate import presets
from experiments.analyst.calibrate.draft import Draft
from experiments.analyst.calibrate.presets import Role, Setting, State
from srec_gym.errors import InputError
from srec_gym.market import is_by_period

_STAND_INS = {"initial_price": 0.85, "volatility": 0.1}  # shares of the penalty
_YEARS_A_PURCHASE = 2  # the years of need that a buyer can meet in one decision


def assume_horizon(draft: Draft) -> None:
    horizon = dict(presets.HORIZON)
    for name, value in draft.fixed.items():
        if value and is_by_period(name, _as_tuples(value)):
            horizon["periods"] = len(value)
    draft.assume({name: Setting(value, "Assumed.") for name, value in horizon.items()})


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def true_up_months(draft: Draft, state: State | None, role: Role | None) -> int:
    """The months for which the firm may still buy after a year's end."""
    if state and role is Role.BUYER and draft.is_unset("true_up_months"):
        return state.true_up_months
    return draft.schedule().market.true_up_months


def apply_state(draft: Draft, state: State, role: Role | None, start: date) -> None:
    market = draft.schedule().market
    if market.period_length != 1:
        raise InputError("a state's rules need period_length = 1")
    if "penalty" not in draft.fixed:
        penalties, warnings = state.penalties_from(start, market.periods)
        draft.preset["penalty"] = Setting(penalties, state.source("penalties"))
        draft.warnings += warnings
    draft.preset["certificate_life"] = Setting(state.certificate_life, state.source("life"))
    if draft.is_unset("commission"):
        fees = Setting(state.fees, f"One broker's, for {state.source('fees')}")
        draft.assume({"trading_fee": fees})
    # A start in another month was moved to the true-up date, and so has the window already.
    if role is Role.BUYER and state.true_up_months and start.month == state.first_month:
        draft.assume({"true_up_months": Setting(state.true_up_months, state.source("true_up"))})
    draft.remarks.append(f"The preset for {state.name} describes {state.covers}.")
    if state.caveat and "certificate_life" not in draft.fixed:
        draft.remarks.append(state.caveat)


def apply_load(draft: Draft, state: State | None, load: float, start: date) -> None:
    """Each year's requirement is the state's solar share of `load`, in MWh a year."""
    if state is None:
        raise InputError("--load needs --state, whose solar share of the load is the requirement")
    due, warnings = state.requirements_from(start, draft.schedule().market.periods, load)
    note = f"On a load of {load:,.0f} MWh a year. {state.source('solar_percent')}"
    draft.preset["requirement"] = Setting(due, note)
    draft.warnings += warnings


def stand_in_for_prices(draft: Draft) -> None:
    schedule = draft.schedule()
    size, bound = min((schedule.penalty[0], "penalty"), (schedule.cap[0], "price cap"))
    guessed = {
        name: Setting(round(share * size), f"A stand-in: {share:.0%} of the {bound}.")
        for name, share in _STAND_INS.items()
        if draft.is_unset(name)
    }
    draft.assume(guessed)
    if guessed:
        values = " and ".join(f"{name} = {one.value}" for name, one in guessed.items())
        draft.warnings.append(f"with no --prices, the market has a stand-in for {values}")


def warn_of_default_penalty(draft: Draft) -> None:
    if draft.is_unset("penalty"):
        price = np.mean(draft.fields().get("initial_price", 0))
        beside = "" if "initial_price" in draft.preset else f", beside a price of ${price:,.2f}"
        draft.warnings.append(
            f"penalty = {draft.schedule().penalty[0]:g} is a stand-in{beside}, and profits depend "
            "on it: give --state, or your market's with --set penalty=..."
        )


def apply_role(draft: Draft, role: Role) -> None:
    _stand_in_for_size(draft, role)
    draft.assume({"baseline": Setting(0, "Assumed: a buyer has no plant.")})
    schedule = draft.schedule()
    market = schedule.market
    output = float(schedule.baseline.mean())
    if role is Role.SELLER:
        size = max(output, 1)
        years_a_trade = market.certificate_life or market.periods  # all that it could hold
    else:
        size = max(float(schedule.requirement.max()), 1)
        years_a_trade = _YEARS_A_PURCHASE
    price = float(np.mean(draft.fields()["initial_price"])) or schedule.penalty[0]
    draft.assume(presets.role_assumptions(role, size, price, market.requirement))
    draft.assume({"generation_noise": presets.usual_noise(output)})
    most = (years_a_trade * size + max(np.max(market.initial_bank), 0)) / market.dt
    draft.preset |= presets.role_limits(role, float(f"{most:.2g}"))


def _stand_in_for_size(draft: Draft, role: Role) -> None:
    if role is Role.SELLER:
        name, flag = "baseline", "--generation"
    else:
        name, flag = "requirement", "--load"
    if draft.is_unset(name):
        size = presets.STAND_IN_SIZE[role]
        draft.assume({name: Setting(size, "A stand-in: give the firm's own.")})
        draft.warnings.append(
            f"{name} = {size:g} SRECs a year is a stand-in: give the firm's own with {flag} or "
            f"--set {name}=..."
        )
