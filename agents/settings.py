"""Hyperparameters: the defaults kept in `hyperparameters.toml`, and checks on overrides."""

import math
import tomllib
import warnings
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from agents.aids.choices import ACTIONS, FEATURES
from agents.tracks import PLAIN_NAMES, UNAIDED, algorithm_of
from srec_gym.errors import (
    InputError,
    is_finite_number,
    require_count,
    require_positive,
    unknown_name,
)
from srec_gym.market import MarketLike, as_market, task_of

Settings = dict[str, Any]

_TABLES = tomllib.loads(files("agents").joinpath("hyperparameters.toml").read_text("utf-8"))
ALGORITHMS = tuple(_TABLES)
NAMES = (*PLAIN_NAMES, *ALGORITHMS)  # of every agent, in the order of the tracks

# The model-free learners count in episodes, and take the same sizes in env steps too.
_IN_EPISODES = {"batch_size": "batch_episodes", "buffer_size": "buffer_episodes"}
_CHOICES: dict[str, Mapping[str, Any]] = {"features": FEATURES, "actions": ACTIONS}
_RANGES = {
    "log_std": (-20, 2),
    "final_log_std": (-20, 2),
    "gae_lambda": (0, 1),
    "final_gae_lambda": (0, 1),
    "warm_up": (0, 1),
    "tau": (0, 1),
    "damping": (0, 0.99),
    "decay": (0, 10),
    "narrowing": (0, 10),
    "tether": (0, 1e6),
    "final_tether": (0, 1e6),
    "entropy": (0, 1e6),
}
_MOST = {
    "steps": 10**12,
    "width": 4_096,
    "critic_width": 4_096,
    "units": 512,
    "critic_units": 512,
    "depth": 32,
    "episodes": 10**9,
    "batch_episodes": 100_000,
    "buffer_episodes": 10_000_000,
    "copies": 100_000,
    "rollout_steps": 1_000_000,
    "batch_size": 1_000_000,
    "buffer_size": 100_000_000,
    "epochs": 10_000,
    "bank_knots": 512,
    "price_knots": 128,
    "gradient_steps": 10_000,
}
_MOST_HELD = 20_000_000  # env steps that one update holds in memory


def default_settings(algorithm: str, market: MarketLike = None, *, plain: bool = False) -> Settings:
    """The hyperparameters that `train` uses on this market, unless told otherwise."""
    return resolve_settings(algorithm, market, {}, plain)


def resolve_settings(
    algorithm: str, market: MarketLike, overrides: Mapping[str, Any], plain: bool = False
) -> Settings:
    """A run's full, checked settings. Given to `train` as keywords, they repeat it."""
    if algorithm not in NAMES:
        raise InputError(unknown_name("agent", algorithm, NAMES))
    algorithm, plain = algorithm_of(algorithm), plain or algorithm in PLAIN_NAMES
    table, market, overrides = _TABLES[algorithm], as_market(market), dict(overrides)
    plain = _checked("plain", overrides.pop("plain", False), False) or plain
    settings = {name: value for name, value in table.items() if not isinstance(value, dict)}
    # To name an aid is to ask for the learner that has them.
    if plain and "plain" in table and not overrides.keys() & UNAIDED:
        settings = _model_free(algorithm, market.steps, overrides, aided=settings)
    else:
        settings |= table.get(task_of(market), {})
        if plain:
            settings |= {name: value for name, value in UNAIDED.items() if name in settings}
            settings |= table.get("unaided", {})
        settings = _overridden(algorithm, settings, overrides)
    _require_room(algorithm, settings, market.steps)
    return settings


def _model_free(algorithm: str, horizon: int, overrides: Settings, aided: Settings) -> Settings:
    defaults = dict(_TABLES[algorithm]["plain"])
    if "steps" in overrides:
        if "episodes" in overrides:
            raise InputError("give the length of the training in steps or in episodes, not both")
        defaults["steps"] = defaults.pop("episodes")
    for name in [name for name in overrides if name in aided and name not in defaults]:
        value = _checked(name, overrides.pop(name), aided[name])
        if name in _IN_EPISODES:
            overrides[_IN_EPISODES[name]] = max(math.ceil(value / horizon), 2)
        else:
            warnings.warn(f"the model-free {algorithm} has no use for {name}", stacklevel=4)
    return {"plain": True, **_overridden(f"model-free {algorithm}", defaults, overrides)}


def _overridden(owner: str, defaults: Settings, overrides: Settings) -> Settings:
    for name in overrides.keys() - defaults:
        raise InputError(unknown_name(f"{owner} hyperparameter", name, defaults))
    return defaults | {name: _checked(name, one, defaults[name]) for name, one in overrides.items()}


def _require_room(algorithm: str, settings: Settings, horizon: int) -> None:
    length = settings.get("rollout_steps", 1 if "buffer_size" in settings else horizon)
    held = {"copies": settings.get("copies", 1) * length}
    held |= {name: settings.get(name, 0) * horizon for name in (*_IN_EPISODES.values(), "paths")}
    for name, count in held.items():
        if count > _MOST_HELD:
            raise InputError(
                f"{algorithm} would hold {count:,} env steps at once, above the limit of "
                f"{_MOST_HELD:,}: lower {name}"
            )


def _checked(name: str, value: Any, default: Any) -> Any:
    if name in _CHOICES:
        if not isinstance(value, str) or value not in _CHOICES[name]:
            raise InputError(unknown_name(f"choice of {name}", value, _CHOICES[name]))
        return value
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value
    if isinstance(default, int):
        whole = is_finite_number(value) and value == int(value)
        least = 2 if name in ("batch_size", "batch_episodes", "copies") else 1
        return require_count(name, int(value) if whole else value, least, _MOST.get(name))
    if name in _RANGES:
        low, high = _RANGES[name]
        if not (is_finite_number(value) and low <= value <= high):
            raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
        return float(value)
    return require_positive(name, value)
