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


def assume_horizon(draft: Draft) -> None:
    horizon = dict(presets.HORIZON)
    for name, value in draft.fixed.items():
        if value and is_by_period(name, _as_tuples(value)):
            horizon["periods"] = len(value)
    draft.assume({name: Setting(value, "Assumed.") for name, value in horizon.items()})


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def apply_state(draft: Draft, state: State, start: date) -> None:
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
    draft.remarks.append(f"The preset for {state.name} describes {state.covers}.")


def stand_in_for_prices(draft: Draft) -> None:
    schedule = draft.schedule()
    penalty, cap = schedule.penalty[0], schedule.cap[0]
    size, bound = min((penalty, "penalty"), (cap, "price cap"))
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
        beside = f", beside a price of ${price:,.2f}" * ("initial_price" not in draft.preset)
        draft.warnings.append(
            f"penalty = {draft.schedule().penalty[0]:g} is a stand-in{beside}, and profits depend "
            "on it: give --state, or your market's with --set penalty=..."
        )


def apply_role(draft: Draft, role: Role) -> None:
    sized_by = "baseline" if role == "seller" else "requirement"
    if draft.is_unset(sized_by):
        size = presets.STAND_IN_SIZE[role]
        draft.assume({sized_by: Setting(size, "A stand-in: give the firm's own.")})
        draft.warnings.append(
            f"{sized_by} = {size:g} SRECs a year is a stand-in: give the firm's own with "
            f"{'--generation or ' * (role == 'seller')}--set {sized_by}=..."
        )
    draft.assume({"baseline": Setting(0, "Assumed: a buyer has no plant.")})
    schedule = draft.schedule()
    market, output = schedule.market, float(schedule.baseline.mean())
    size = max(output if role == "seller" else float(schedule.requirement.max()), 1)
    price = float(np.mean(draft.fields()["initial_price"])) or schedule.penalty[0]
    draft.assume(presets.role_assumptions(role, size, price))
    draft.assume({"generation_noise": presets.usual_noise(output)})
    # In one decision, a seller can sell all that it could hold, and a buyer buy two years' need.
    years = (market.certificate_life or market.periods) if role == "seller" else 2
    most = (years * size + max(np.max(market.initial_bank), 0)) / market.dt
    draft.preset |= presets.role_limits(role, float(f"{most:.2g}"))
