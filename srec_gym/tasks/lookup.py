"""From an env id, a file or a dict to the task that it names, and back."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from srec_gym.errors import InputError
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.parameters.market_file import read_market
from srec_gym.parameters.registry import FAMILY_KEYS, REGISTERED, fields_of_id
from srec_gym.tasks.family import Family
from srec_gym.tasks.weather import HiddenWeather

Task: TypeAlias = Market | Family | HiddenWeather
TaskLike: TypeAlias = Task | MarketLike


def as_task(source: TaskLike = None, /, **fields: Any) -> Task:
    """The task that an object, a dict, an env id or a TOML path names, with `fields` changed.

    A market that is given a `weather_sd`, here or in its dict or file, has hidden weather.
    """
    if (registered := fields_of_id(source)) is not None:
        source = registered
    if isinstance(source, str | os.PathLike) and os.path.exists(source):  # noqa: PTH110
        source = _load(Path(source))
    if isinstance(source, Mapping) and source.keys() & FAMILY_KEYS:
        source = Family.from_dict(source)
    if isinstance(source, Family | HiddenWeather):
        return source.replace(**fields) if fields else source
    if isinstance(source, Mapping):
        fields, source = {**source, **fields}, None
    weather_sd = fields.pop("weather_sd", None)
    market = as_market(source, **fields)
    return market if weather_sd is None else HiddenWeather(market, weather_sd)


def id_of(task: Task) -> str | None:
    """The env id of this task, if it has one."""
    return next((name for name in REGISTERED if as_task(name) == task), None)


def _load(path: Path) -> Task:
    fields = read_market(path)
    if fields.keys() & FAMILY_KEYS:
        return Family.load(path)  # which checks a format version of its own
    try:
        return as_task(fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
