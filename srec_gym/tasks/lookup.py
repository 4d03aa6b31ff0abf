"""From an env id, a file or a dict to the task that it names, and back."""

import os
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from srec_gym.errors import InputError
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.parameters.market_file import read_market
from srec_gym.parameters.registry import FAMILY_KEYS, REGISTERED, fields_of_id
from srec_gym.tasks.base import KINDS, BaseTask
from srec_gym.tasks.family import Family
from srec_gym.tasks.market_task import MarketTask
from srec_gym.tasks.scaling import Scaling
from srec_gym.tasks.weather import HiddenWeather

Task: TypeAlias = Market | BaseTask
"""What an env can pose. `posed` gives a `Market` the methods that every other task has."""
TaskLike: TypeAlias = Task | MarketLike


def as_task(source: TaskLike = None, /, **fields: Any) -> Task:
    """The task that an object, a dict, an env id or a TOML path names, with `fields` changed.

    A market that is given a kind's own keywords, here or in its dict or file, becomes a task of
    that kind.

    >>> as_task("SREC-v0", generation_impact=0, weather_sd=100).kind
    'hidden weather'
    """
    if (registered := fields_of_id(source)) is not None:
        source = registered
    if isinstance(source, MarketTask):
        source = source.market
    if isinstance(source, str | os.PathLike) and os.path.exists(source):  # noqa: PTH110
        source = _load(Path(source))
    if isinstance(source, Mapping) and source.keys() & FAMILY_KEYS:
        source = Family.from_dict(source)
    if isinstance(source, BaseTask):
        if others := sorted((fields.keys() & task_keywords()) - set(source.keywords)):
            raise InputError(f"{source.kind} cannot be combined with {', '.join(others)}")
        return source.replace(**fields) if fields else source
    if isinstance(source, Mapping):
        fields = {**source, **fields}
        source = None
    keywords = task_keywords()
    fields = {name: one for name, one in fields.items() if one is not None or name not in keywords}
    kind: Any
    for kind in reversed(KINDS):  # a class that was defined again, as in a notebook, wins
        if own := {name: fields.pop(name) for name in kind.keywords if name in fields}:
            if others := sorted(fields.keys() & keywords):
                raise InputError(f"{kind.kind} cannot be combined with {', '.join(others)}")
            return kind(as_market(source, **fields), **own)
    return as_market(source, **fields)


def task_keywords() -> tuple[str, ...]:
    """The keywords that make a market into a task of some other kind."""
    return tuple(name for kind in KINDS for name in kind.keywords)


def as_family(source: TaskLike, complaint: str) -> Family:
    """The family that `source` names. Any other task is refused with this complaint."""
    if not isinstance(task := as_task(source), Family):
        raise InputError(complaint)
    return task


def as_weather(source: TaskLike, complaint: str) -> HiddenWeather:
    """The hidden weather that `source` names. Any other task is refused with this complaint."""
    if not isinstance(task := as_task(source), HiddenWeather):
        raise InputError(complaint)
    return task


def posed(task: Task) -> BaseTask:
    """A task with all the methods of `BaseTask`, even if it is a plain `Market`.

    >>> posed(Market()).oracle_market == Market()
    True
    """
    return task if isinstance(task, BaseTask) else _market_task(task)


def scaling_of(task: Task) -> Scaling:
    """The units and the spaces of a task's env.

    >>> scaling_of(Market()).reward_scale
    0.001
    """
    return posed(task).scaling


def id_of(task: Task) -> str | None:
    """The env id of this task, or None if it has none.

    >>> id_of(Market(periods=5))
    'SRECMultiPeriod-v0'
    """
    return next((name for name in REGISTERED if as_task(name) == task), None)


def fullest(candidates: Iterable[object]) -> Task | None:
    """The task among these that says most. A plain market may be only another's reduction."""
    tasks = [one for one in candidates if isinstance(one, Task)]
    return min(tasks, key=lambda one: isinstance(one, Market), default=None)


def task_to_run(own: Task | None, given: Task) -> Task:
    """The task whose env runs a policy that was made for `own`, when it is asked to act in `given`.

    A market stands for any task that reduces to it: a family's policy acts in the family's env,
    with that market as its member.
    """
    if not (isinstance(own, BaseTask) and isinstance(given, Market)):
        return given
    return own if isinstance(own, Family) or own.oracle_market == given else given


@lru_cache(maxsize=32)
def _market_task(market: Market) -> MarketTask:
    return MarketTask(market)


def _load(path: Path) -> Task:
    fields = read_market(path)
    if fields.keys() & FAMILY_KEYS:
        return Family.load(path)  # which checks a format version of its own
    try:
        return as_task(fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
