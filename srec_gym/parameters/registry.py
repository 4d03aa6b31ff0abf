"""The registered env ids. A change to an id's dynamics, spaces or reward is a new `-vN`."""

import math
from typing import Any

import gymnasium as gym

_SEASONS = [round(500 * (1 + 0.5 * math.cos(2 * math.pi * (k + 0.5) / 50)), 6) for k in range(50)]

TASKS: dict[str, dict[str, Any]] = {
    "SREC-v0": {},
    "SRECMultiPeriod-v0": {"periods": 5},
    "SRECRandomStart-v0": {"initial_bank": [0, 500], "initial_price": [25, 275]},
    "SRECVolatile-v0": {
        "generation_noise": 60,
        "volatility": 80,
        "generation_impact": 0.1,
        "trade_impact": 0.1,
    },
    "SRECSeasonal-v0": {"periods": 3, "generation_noise": 40, "baseline": _SEASONS},
    # The statutory penalties of energy years 2027 to 2031. The other figures are illustrative.
    "SRECNewJersey-v0": {
        "periods": 5,
        "steps_per_period": 12,
        "penalty": [188, 178, 168, 158, 148],
        "volatility": 25,
        "generation_noise": 20,
        "initial_price": 170,
    },
}

_FAMILY: dict[str, Any] = {
    "uniform": {
        "requirement": [350, 650],
        "penalty": [200, 400],
        "baseline": [300, 600],
        "drift": [-40, 40],
        "generation_impact": [0, 0.1],
        "trade_impact": [0, 0.1],
        "initial_price": [60, 190],
    },
    "log_uniform": {
        "generation_noise": [5, 60],
        "volatility": [5, 60],
        "generation_cost": [0.3, 1.5],
        "trading_cost": [0.3, 1.5],
    },
}
# No episode could teach the requirement or the penalty before the deadline, so those are shown.
_HIDDEN = sorted({*_FAMILY["uniform"], *_FAMILY["log_uniform"]} - {"requirement", "penalty"})

_EXTENDED: dict[str, dict[str, Any]] = {
    "SRECFamily-v0": _FAMILY,
    "SRECHiddenFamily-v0": {**_FAMILY, "hidden": _HIDDEN, "observe_last_step": True},
    "SRECHiddenWeather-v0": {
        "weather_sd": 100,
        "generation_noise": 20,
        "volatility": 30,
        "generation_impact": 0,
        "initial_bank": [0, 250],
    },
    # An electricity supplier, which has no output and buys against an uncertain obligation.
    "SRECSupplier-v0": {
        "periods": 5,
        "steps_per_period": 12,
        "requirement": 200_000,
        "requirement_noise": 6_000,
        "penalty": [188, 178, 168, 158, 148],
        "baseline": 0,
        "generation_noise": 0,
        "extra_generation_limit": 0,
        "volatility": 20,
        "initial_price": 170,
        "generation_impact": 0,
        "trade_impact": 2e-5,
        "trading_cost": 5e-5,
        "trading_fee": [5, 2.5],
        "trading_limit": 1_200_000,
        "short_selling": False,
        "discount_rate": 0.04,
    },
    "SRECRiskAverse-v0": {
        "risk_aversion": 1e-4,
        "steps_per_period": 24,
        "baseline": 0,
        "generation_noise": 20,
        "volatility": 60,
        "generation_impact": 0,
        "trading_cost": 0.1,
    },
}

FLEET_MARKET: dict[str, Any] = {"volatility": 30, "generation_impact": 0}
_FLEETS = {
    "SRECFleet8-v0": {**FLEET_MARKET, "plants": 8},
    "SRECFleet64-v0": {**FLEET_MARKET, "plants": 64},
}

REGISTERED = TASKS | _EXTENDED | _FLEETS
SUITES = {"core": tuple(TASKS), "extended": tuple(_EXTENDED), "fleet": tuple(_FLEETS)}
FLEET_KEYS = "plants", "weather_correlation"
FAMILY_KEYS = "base", "uniform", "log_uniform", "hidden", "observe_last_step"


def fields_of_id(source: object) -> dict[str, Any] | None:
    """The dict that describes a task, if `source` is an env id."""
    return REGISTERED.get(source.removeprefix("srec_gym:")) if isinstance(source, str) else None


def env_arguments(fields: dict[str, Any]) -> dict[str, Any]:
    """A task's dict as an env's keywords, each of which `gym.make` can then override."""
    if fields.keys() & FAMILY_KEYS:
        return {"family": fields}
    market = dict(fields)
    weather = {"weather_sd": market.pop("weather_sd")} if "weather_sd" in market else {}
    return {"market": market, **weather}


def register_tasks() -> None:
    for task, fields in REGISTERED.items():
        if task not in gym.registry:
            gym.register(
                task,
                entry_point="srec_gym.env:SRECEnv",
                vector_entry_point="srec_gym.vector:SRECVectorEnv",
                kwargs=env_arguments(fields),
            )
