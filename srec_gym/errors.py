"""The error that marks a user's mistake, and the checks that many callers share."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, and is fit to show as it is.

    Args:
        field: the market's field to change, for a caller that knows it by another name.

    >>> from srec_gym import Market
    >>> try:
    ...     Market(penalti=250)
    ... except InputError as error:
    ...     print("penalty" in str(error))
    True
    """

    def __init__(self, *message: object, field: str | None = None) -> None:
        super().__init__(*message)
        self.field = field


class InputWarning(UserWarning):
    """Input that can be used, but may not mean what its author meant.

    >>> import warnings
    >>> from srec_gym import Market
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     market = Market(periods=2, baseline=[500, 490])  # two seasons, or two years?
    >>> caught[0].category is InputWarning
    True
    """


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, with the nearest valid name or else all of them."""
    by_lower = {option.lower(): option for option in valid}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.55)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {by_lower[nearest[0]]!r}?"
    return f"unknown {kind} {name!r}; choose from {', '.join(by_lower.values())}"


def is_finite_number(value: Any) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def require_count(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, above the limit of {most:,}")
    return int(value)


def require_positive(name: str, value: Any) -> float:
    if not is_finite_number(value) or value <= 0:
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return float(value)
