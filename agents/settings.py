"""Hyperparameters: the defaults kept in `hyperparameters.toml`, and checks on overrides."""

import math
import tomllib
import warnings
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from agents.aids.choices import ACTIONS, FEATURES
from agents.registry import (
    AGENTS,
    FAST_VARIANTS,
    AgentSpec,
    has_filter,
    require_trainable,
    spec_named,
    spec_of_stored,
)
from agents.tracks import UNAIDED
from srec_gym.errors import (
    InputError,
    is_finite_number,
    require_count,
    require_positive,
    unknown_name,
)
from srec_gym.tasks import Task, TaskLike, as_task, posed

Settings = dict[str, Any]

_FILES = "hyperparameters.toml", "tuned/tuning.toml"
_TABLES = {
    name: table
    for path in map(files("agents").joinpath, _FILES)
    for name, table in tomllib.loads(path.read_text("utf-8")).items()
}
NAMES = tuple(AGENTS)
ALGORITHMS = tuple(name for name, spec in AGENTS.items() if spec.stored_as is None)

# What may be typed, and the released word that settings and files hold for it.
_STORED_NAMES = {"proximal_penalty": "tether", "final_proximal_penalty": "final_tether"}
_STORED_CHOICES = {"raw": "plain"}
# The fast variants count in episodes, and take the same sizes in env steps too.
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
    **_TABLES.get("ranges", {}),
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


def default_settings(algorithm: str, market: TaskLike = None, *, plain: bool = False) -> Settings:
    """The hyperparameters that `train` uses unless told otherwise, as a new dict.

    Args:
        algorithm: the agent's name.
        market: any task. All markets share one set, but a family may have its own.
        plain: as in `train`.

    >>> default_settings("ppo-plain")["episodes"]
    40000
    """
    return resolve_settings(algorithm, market, {}, plain)


def resolve_settings(
    algorithm: str, market: TaskLike, overrides: Mapping[str, Any], plain: bool = False
) -> Settings:
    """A run's full, checked settings. Given to `train` as keywords, they repeat it."""
    return resolve_agent(algorithm, market, overrides, plain)[1]


def resolve_agent(
    name: str,
    market: TaskLike,
    overrides: Mapping[str, Any],
    plain: bool = False,
    earlier: Mapping[str, Any] | None = None,
) -> tuple[AgentSpec, Settings]:
    """The agent that was asked for, and its full, checked settings.

    `earlier` are the settings of a checkpoint or policy that the run goes on from.
    """
    task = as_task(market)
    given = {_STORED_NAMES.get(key, key): value for key, value in overrides.items()}
    if len(given) < len(overrides):
        raise InputError("proximal_penalty and tether are one setting: give only one of them")
    plain = _checked("plain", given.pop("plain", False), False) or plain
    aids_named = [aid for aid in UNAIDED if aid in given]
    # With `plain`, to name an aid is to ask for the learner that has aids, with the others off.
    spec = spec_named(name, plain and not aids_named)

    if spec.name in FAST_VARIANTS.values():
        if aids_named:
            raise InputError(
                f"{spec.name} has no aids, so it takes no {aids_named[0]}: they belong to "
                f"{spec.algorithm}, which is another algorithm"
            )
        if earlier is None or not UNAIDED.items() <= earlier.items():
            given = _in_episodes(spec.algorithm, given, task.steps)
            settings = _settings(spec.name, _TABLES[spec.name], given, task.steps)
            return spec, {**spec.fixed_settings, **settings}
        given = _as_begun(spec.algorithm, given, earlier)
        spec = spec_of_stored(spec.algorithm, UNAIDED)

    require_trainable(spec, task)
    aids_off = plain or spec.fixed_settings == UNAIDED
    settings = _settings(spec.name, _defaults(spec, task, aids_off), given, task.steps)
    for setting, value in spec.fixed_settings.items():
        if settings[setting] != value:
            raise InputError(f"{spec.name} has every aid off: for {setting}, use {spec.algorithm}")
    return spec_of_stored(spec.algorithm, settings, has_filter(task)), settings


def _defaults(spec: AgentSpec, task: Task, aids_off: bool) -> Settings:
    table = _TABLES[spec.based_on or spec.name] | _TABLES.get(spec.name, {})
    defaults = {key: value for key, value in table.items() if not isinstance(value, dict)}
    defaults |= table.get(posed(task).noun, {})  # such as the table `family`
    if aids_off:
        defaults |= {key: value for key, value in UNAIDED.items() if key in defaults}
        defaults |= table.get("unaided", {})
    return defaults


def _in_episodes(algorithm: str, given: Settings, horizon: int) -> Settings:
    """The aided learner's settings, as far as its fast variant has a use for them."""
    aided = _TABLES[algorithm]
    fast = _TABLES[FAST_VARIANTS[algorithm]]
    for name in [name for name in given if name in aided and name not in (*fast, "steps")]:
        value = _checked(name, given.pop(name), aided[name])
        if name in _IN_EPISODES:
            given[_IN_EPISODES[name]] = max(math.ceil(value / horizon), 2)
        else:
            warnings.warn(f"the model-free {algorithm} has no use for {name}", stacklevel=4)
    return given


def _as_begun(algorithm: str, given: Settings, earlier: Mapping[str, Any]) -> Settings:
    """In release 0.1.0, `plain` meant stable-baselines3 with the aids off. Such a run stays so."""
    warnings.warn(
        "this goes on from stable-baselines3 on the bare env, and so with that learner. "
        "A fresh run of the model-free track learns far better",
        stacklevel=4,
    )
    fast = _TABLES[FAST_VARIANTS[algorithm]]
    changed = {name: value for name, value in given.items() if value != fast.get(name)}
    return {name: one for name, one in {**earlier, **changed}.items() if name in _TABLES[algorithm]}


def _settings(agent: str, defaults: Settings, given: Settings, horizon: int) -> Settings:
    if {"steps", "episodes"} <= given.keys():
        raise InputError("give the length of the training in steps or in episodes, not both")
    if "episodes" in given and "steps" in defaults:
        given["steps"] = _checked("episodes", given.pop("episodes"), 1) * horizon
    if "steps" in given and "episodes" in defaults:
        defaults = {"steps" if name == "episodes" else name: one for name, one in defaults.items()}
    for name in given.keys() - defaults:
        raise InputError(unknown_name(f"{agent} hyperparameter", name, defaults))
    settings = defaults | {name: _checked(name, one, defaults[name]) for name, one in given.items()}
    _require_room(agent, settings, horizon)
    return settings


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
        known = [*_STORED_CHOICES, *_CHOICES[name]]
        if not isinstance(value, str) or value not in known:
            raise InputError(unknown_name(f"choice of {name}", value, known))
        return _STORED_CHOICES.get(value, value)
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
