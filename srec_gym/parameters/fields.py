"""The kinds of value that a market's fields take, each with its check."""

import datetime
from collections.abc import Callable, Sized
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from srec_gym.errors import is_finite_number

# Far beyond any market, and near enough that products of several fields do not overflow.
_LARGEST, _SMALLEST, _STEEPEST = 1e15, 1e-15, 1e30
MAX_POINTS = 500  # of a curve: each adds to the time of every step


def _as_python(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _shown(value: Any) -> str:
    # Python refuses to print an integer of thousands of digits.
    return "one so large" if isinstance(value, int) and abs(value) > 1e308 else repr(value)


def _numbers(value: Any, *, depth: int = 0, least: float = -np.inf, most: float = _LARGEST) -> Any:
    """A number, or lists of numbers nested at most `depth` deep, as floats and tuples."""
    value = _as_python(value)
    if isinstance(value, list | tuple) and depth > 0:
        if not value:
            raise ValueError("must not be an empty list")
        items = tuple(_numbers(item, depth=depth - 1, least=least) for item in value)
        if len({type(item) for item in items}) > 1:
            raise ValueError("must be a list of numbers or a list of lists, not a mix")
        return items
    if not is_finite_number(value):
        raise ValueError(f"must be a finite number, not {_shown(value)}")
    if value < least:
        raise ValueError(f"must not be negative, but is {value!r}")
    if abs(value) > most:
        raise ValueError(f"must be at most {most:g} in size, but is {value:g}")
    return float(value) + 0.0


def _positive(value: Any, *, most: float = _LARGEST) -> float:
    number = _numbers(value, most=most)
    if number <= 0:
        raise ValueError(f"must be above 0, but is {value!r}")
    if number < _SMALLEST:
        raise ValueError(f"is too near 0: {value!r} is below {_SMALLEST:g}")
    return number


def _slope(value: Any) -> float:
    number = _numbers(value, most=_STEEPEST)
    if number < 0:
        raise ValueError(f"must be above 0, or 0 where a limit bounds the rate, but is {value!r}")
    return number and _positive(number, most=_STEEPEST)


def _count(value: Any, *, most: float = np.inf) -> int:
    value = _as_python(value)
    if not is_finite_number(value) or value != int(value) or value < 1:
        raise ValueError(f"must be a whole number of at least 1, not {_shown(value)}")
    if value > most:
        raise ValueError(f"must be at most {most:,}, not {value!r}")
    return int(value)


def _start(value: Any, *, least: float = -np.inf) -> Any:
    start = _numbers(value, depth=1, least=least)
    if isinstance(start, tuple) and (len(start) != 2 or start[0] > start[1]):
        raise ValueError(f"must be a number or [low, high], not {list(start)}")
    return start


def _two_way(value: Any, *, below: float = np.inf) -> Any:
    both = _numbers(value, depth=1, least=0)
    if isinstance(both, tuple) and len(both) != 2:
        raise ValueError(f"must be a number or [buy, sell], not {list(both)}")
    if np.max(both) >= below:
        raise ValueError(f"must be a share below {below:g}, not {value!r}: write 7% as 0.07")
    return both


def _curve(value: Any, *, least: float = -np.inf) -> Any:
    value = _as_python(value)
    if isinstance(value, list | tuple) and len(value) > MAX_POINTS:
        raise ValueError(f"has {len(value):,} points, above the limit of {MAX_POINTS}")
    points = _numbers(value, depth=2, least=least)
    if not isinstance(points, tuple) or any(np.shape(point) != (2,) for point in points):
        raise ValueError(f"must be a list of points [rate, dollars per SREC], not {value!r}")
    for before, after in pairwise(points):
        if after[0] < before[0]:
            raise ValueError(f"must be in order of rate, but {list(after)} follows {list(before)}")
        if after[1] < before[1]:
            raise ValueError(
                f"falls from {list(before)} to {list(after)}, but a marginal cost must not fall"
            )
    return points


def _deliveries(value: Any) -> Any:
    if not len(value := _as_python(value) if isinstance(value, Sized) else [value]):
        return None
    rows = _numbers(value, depth=2)
    if not isinstance(rows, tuple) or any(np.shape(row) not in ((2,), (3,)) for row in rows):
        raise ValueError(f"must be a list of [step, SRECs] or [step, SRECs, age], not {value!r}")
    for step, _, *age in rows:
        if any(number < 0 or number % 1 for number in (step, *age)):
            raise ValueError(f"needs steps and ages that are whole and at least 0: {value!r}")
    return tuple((int(step), srecs, *map(int, age)) for step, srecs, *age in rows)


def _months(value: Any) -> int:
    months = _numbers(value, least=0)
    if months % 1 or months > 11:
        raise ValueError(f"must be a whole number from 0 to 11, not {value!r}")
    return int(months)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"must be true or false, not {value!r}")
    return bool(value)


def _date(value: Any) -> datetime.date | None:
    if isinstance(value, datetime.datetime):
        return value.date()
    if value is None or isinstance(value, datetime.date):
        return value
    try:
        return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"must be a date such as 2026-06-01, not {value!r}") from None


def _checked(check: Callable[..., Any], **limits: float) -> BeforeValidator:
    return BeforeValidator(lambda value: check(value, **limits))


def _optional(check: Callable[..., Any], **limits: float) -> BeforeValidator:
    def validate(value: Any) -> Any:
        # TOML, and so `--set`, has no null.
        off = value is None or (isinstance(value, str) and value.lower() == "none")
        return None if off else check(value, **limits)

    return BeforeValidator(validate)


Series = tuple[float, ...]
Count = Annotated[int, _checked(_count)]
Positive = Annotated[float, _checked(_positive)]
Slope = Annotated[float, _checked(_slope)]
Signed = Annotated[float, _checked(_numbers)]
NonNegative = Annotated[float, _checked(_numbers, least=0)]
PerPeriod = Annotated[float | Series, _checked(_numbers, depth=1, least=0)]
Profile = Annotated[float | Series | tuple[Series, ...], _checked(_numbers, depth=2, least=0)]
SignedProfile = Annotated[float | Series | tuple[Series, ...], _checked(_numbers, depth=2)]
Start = Annotated[float | Series, _checked(_start, least=0)]
SignedStart = Annotated[float | Series, _checked(_start)]
TwoWay = Annotated[float | Series, _checked(_two_way)]
TwoWayShare = Annotated[float | Series, _checked(_two_way, below=1)]
OptionalTwoWay = Annotated[float | Series | None, _optional(_two_way)]
OptionalLife = Annotated[int | None, _optional(_count, most=1_000)]
OptionalMonth = Annotated[int | None, _optional(_count, most=12)]
OptionalNonNegative = Annotated[float | None, _optional(_numbers, least=0)]
OptionalProfile = Annotated[
    float | Series | tuple[Series, ...] | None, _optional(_numbers, depth=2, least=0)
]
OptionalDeliveries = Annotated[tuple[tuple[int | float, ...], ...] | None, _optional(_deliveries)]
Months = Annotated[int, _checked(_months)]
OptionalCurve = Annotated[tuple[Series, ...] | None, _optional(_curve, least=0)]
OptionalSignedCurve = Annotated[tuple[Series, ...] | None, _optional(_curve)]
Switch = Annotated[bool, _checked(_switch)]
OptionalDate = Annotated[datetime.date | None, _checked(_date)]
