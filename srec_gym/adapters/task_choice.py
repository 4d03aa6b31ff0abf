"""Which env a policy sees while it acts in one market: that market's, a family's or a weather's."""

from functools import cache
from typing import Any

from srec_gym.errors import InputError
from srec_gym.market import Market, require_same_market
from srec_gym.tasks import Family, HiddenWeather, Task, as_task, held_out_markets


def task_seen(own: Task | None, given: Task) -> Task:
    """For a policy that was made for `own`, if that is known.

    The bank of a weather's equivalent market is a belief, so only a policy that was made for that
    market is shown it.
    """
    if isinstance(given, HiddenWeather):
        return given.equivalent if own == given.equivalent else given
    if isinstance(given, Family) or own == given:
        return given
    if isinstance(own, Family):
        return own
    weathers = (one for one in (own, _built_in_weather()) if isinstance(one, HiddenWeather))
    return next((one for one in weathers if one.equivalent == given), given)


def require_posed(task: Task | None, market: Market, extrapolate: bool = False) -> None:
    """Refuse a market that the task's env does not pose. A family's list beyond it is let in."""
    if isinstance(task, Family):
        ranges, beyond = _built_in_beyond()
        task.values_of([market], extrapolate or (market in beyond and task.ranges == ranges))
    elif task is not None:
        require_same_market("the solution", market, solved_market(task))


def solved_market(task: Market | HiddenWeather) -> Market:
    """The market that the oracle solves for this task."""
    return task.equivalent if isinstance(task, HiddenWeather) else task


def one_market(task: Task, user: str) -> Market:
    if isinstance(task, Family):
        raise InputError(
            f"{user} needs one market, and a family has many: give one of its members, such as "
            "family.center, or use oracle.evaluate_family"
        )
    return solved_market(task)


@cache
def _built_in_weather() -> Task:
    return as_task("SRECHiddenWeather-v0")


@cache
def _built_in_beyond() -> tuple[Any, set[Market]]:
    family: Any = as_task("SRECFamily-v0")
    return family.ranges, set(held_out_markets("beyond"))
