"""The ranges from which a family draws its fields, and their checks."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from srec_gym.errors import InputError, is_finite_number, unknown_name
from srec_gym.market import Market

# All the other fields are numbers that leave the horizon and the observation's shape alone.
_FIXED = {
    *("periods", "steps_per_period", "period_length", "certificate_life"),
    *("short_selling", "sell_ahead", "sell_lapsing", "start_date", "profile_start_month"),
    *("generation_curve", "trading_curve", "deliveries"),
    *("true_up_months", "skip_first_deadline"),
}
RANGED_FIELDS = tuple(name for name in Market.model_fields if name not in _FIXED)


class Range(NamedTuple):
    """Uniform from `low` to `high`, or uniform in the logarithm."""

    low: float
    high: float
    log: bool

    def at(self, share: Any) -> Any:
        """The value that lies this share of the way from `low` to `high`."""
        if self.log:
            return self.low * np.exp(share * math.log(self.high / self.low))
        return self.low + share * (self.high - self.low)

    def position(self, value: Any, log: Callable[[Any], Any] = np.log) -> Any:
        """−1 at `low` and 1 at `high`."""
        if self.log:
            return log(value / self.low) * (2 / math.log(self.high / self.low)) - 1
        return (value - self.low) * (2 / (self.high - self.low)) - 1


def checked_ranges(base: Market, uniform: Any, log_uniform: Any) -> dict[str, Range]:
    """The ranges in the order of `Market`'s fields, however they were given."""
    ranges = {}
    for kind, table in ("uniform", uniform), ("log_uniform", log_uniform):
        if not isinstance(table, Mapping | None):
            raise InputError(f"{kind} must map fields to (low, high), not {table!r}")
        for name, ends in (table or {}).items():
            if name in ranges:
                raise InputError(f"{name} is in both uniform and log_uniform")
            _require_number_field(base, name)
            ranges[name] = _checked_range(name, ends, log=kind == "log_uniform")
    return {name: ranges[name] for name in RANGED_FIELDS if name in ranges}


def checked_hidden(hidden: Any, ranges: Mapping[str, Range]) -> tuple[str, ...]:
    """The hidden fields, in the order of `ranges`."""
    if isinstance(hidden, str) or not isinstance(hidden, Iterable):
        raise InputError(f"hidden must be a list of fields, not {hidden!r}")
    names = list(hidden)
    for name in names:
        if not isinstance(name, str) or name not in Market.model_fields:
            raise InputError(unknown_name("hidden field", name, ranges))
        if name not in ranges:
            raise InputError(f"{name} is hidden, but has no range: only a drawn field can be")
    return tuple(name for name in ranges if name in names)


def require_valid_members(base: Market, ranges: Mapping[str, Range]) -> None:
    """Try three corners of the ranges. If any member fails a market's checks, one of them does."""
    lows = {name: one.low for name, one in ranges.items()}
    highs = {name: one.high for name, one in ranges.items()}
    dearest = {name: high for name, high in highs.items() if name == "initial_price"}
    for corner in lows, highs, lows | dearest:
        try:
            base.replace(**corner)
        except InputError as error:
            raise InputError(f"the family's ranges hold invalid markets: {error}") from None


def why_outside(
    base: Market, ranges: Mapping[str, Range], market: object, extrapolate: bool
) -> str | None:
    """Why `market` is not `base` with fields from these ranges, or None if it is."""
    if not isinstance(market, Market):
        return f"it must be a Market, not {market!r}"
    for name, value in market:
        if name not in ranges:
            if value != getattr(base, name):
                return f"its {name} is {value}, but every member's is {getattr(base, name)}"
            continue
        low, high, log = ranges[name]
        if not isinstance(value, float) or (log and value <= 0):
            return f"its {name} is {value}, but must be one number from {low:g} to {high:g}"
        if not (extrapolate or low <= value <= high):
            return f"its {name} is {value:g}, beyond the range from {low:g} to {high:g}"
    return None


def _require_number_field(base: Market, name: str) -> None:
    if name in _FIXED:
        raise InputError(
            f"{name} cannot vary in a family: only numbers can, and only those that leave the "
            "horizon and the observation alone"
        )
    if name not in RANGED_FIELDS:
        raise InputError(unknown_name("market field", name, RANGED_FIELDS))
    if isinstance(getattr(base, name), tuple):
        raise InputError(
            f"a range draws one number for {name}, which would discard the base market's list: "
            f"give the base one number for {name}"
        )


def _checked_range(name: str, ends: Any, log: bool) -> Range:
    ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
    if not (isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_finite_number, ends))):
        raise InputError(f"the range of {name} must be two finite numbers, not {ends!r}")
    low, high = map(float, ends)
    if low >= high:
        raise InputError(
            f"the range of {name}, from {low:g} to {high:g}, is empty: give the lower end first, "
            "or set a fixed value in the base market"
        )
    if log and low < 1e-15:
        raise InputError(f"the log-uniform range of {name} must start above 0, not at {low:g}")
    return Range(low, high, log)
