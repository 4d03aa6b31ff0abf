"""A market's parameters."""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import ConfigDict, Field, ValidationError, model_validator

from srec_gym.errors import InputError, InputWarning, unknown_name
from srec_gym.parameters import fields as types
from srec_gym.parameters.horizon import Horizon
from srec_gym.parameters.market_file import (
    BY_PERIOD_OR_STEP,
    FORMAT_1_FIELDS,
    SHOWN_ONLY_IF_USED,
    format_market,
    is_nested,
    read_market,
)
from srec_gym.parameters.registry import FAMILY_KEYS, FLEET_KEYS, REGISTERED, TASKS, fields_of_id
from srec_gym.storage import StrPath, write_atomically

MAX_STEPS = 1_000_000
_BY_PERIOD = "requirement", "penalty", *BY_PERIOD_OR_STEP
_PROFILES = "baseline", "generation_noise", "drift", "volatility"


def _field(default: Any, description: str) -> Any:
    return Field(default=default, description=description)


class Market(Horizon):
    """One firm in an SREC market. The defaults are those of Shrivats and Jaimungal.

    A market is frozen, and takes its fields as keywords. Several fields also take a list:

    - `requirement` and `penalty` take one value per period.
    - `price_cap`, `requirement_noise` and `long_run_price` take one value per period, or a list for
      each period with one value per step.
    - `baseline`, `generation_noise`, `drift` and `volatility` take a profile. That is a list of any
      length, spread evenly over a period, or one such list per period.
    - `initial_bank` and `initial_price` take `[low, high]`, and are then drawn uniformly.
    - `trading_fee`, `commission` and `trading_limit` take `[buy, sell]`.

    A curve is linear between its points and flat beyond them. Two points at one rate make a jump.

    `deliveries` enter the bank at the start of their step, and have been paid for. A third number
    in a row gives their age in periods. Without it, a purchase is new and a sale takes the oldest.

    Raises:
        InputError: if a field is unknown or invalid. The message names it.

    >>> market = Market(periods=2, steps_per_period=12, penalty=[300, 250])
    >>> market.steps
    24
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    requirement: types.PerPeriod = _field(500.0, "SRECs due at the end of a period")
    penalty: types.PerPeriod = _field(300.0, "dollars per missing SREC; also caps the price")
    baseline: types.Profile = _field(500.0, "SRECs a year generated at no cost")
    generation_noise: types.Profile = _field(10.0, "s.d. of a year's generation, SRECs")
    drift: types.SignedProfile = _field(0.0, "trend of the price, dollars a year")
    volatility: types.Profile = _field(10.0, "s.d. of a year's price change, dollars")
    generation_impact: types.NonNegative = _field(0.01, "dollars off the price per SREC generated")
    trade_impact: types.NonNegative = _field(0.01, "dollars on the price per SREC bought")
    generation_cost: types.Slope = _field(
        0.6, "x SRECs a year above the baseline cost this times x^2/2, dollars a year"
    )
    trading_cost: types.Slope = _field(
        0.6, "trading x SRECs a year costs this times x^2/2, dollars a year"
    )
    initial_bank: types.SignedStart = _field(0.0, "SRECs held at the start")
    initial_price: types.Start = _field(150.0, "dollars per SREC at the start")
    short_selling: types.Switch = _field(True, "may the firm sell SRECs that it does not have?")
    discount_rate: types.NonNegative = _field(0.0, "a year, continuous: 0.05 is 5%")
    start_date: types.OptionalDate = _field(None, "first day of the first period")
    trading_fee: types.TwoWay = _field(0.0, "dollars per SREC traded, or [buy, sell]")
    commission: types.TwoWayShare = _field(0.0, "share of the price: 0.07 is 7%; or [buy, sell]")
    trading_limit: types.OptionalTwoWay = _field(None, "most SRECs a year traded, or [buy, sell]")
    extra_generation_limit: types.OptionalNonNegative = _field(
        None, "most SRECs a year above the baseline"
    )
    sell_ahead: types.Switch = _field(True, "may the firm sell SRECs before they are in its bank?")
    generation_curve: types.OptionalCurve = _field(
        None, "marginal cost, as points [SRECs a year above the baseline, dollars per SREC]"
    )
    trading_curve: types.OptionalSignedCurve = _field(
        None, "marginal cost above the price, as points [SRECs a year bought, dollars per SREC]"
    )
    requirement_noise: types.Profile = _field(0.0, "s.d. of a year's surprise in the SRECs due")
    price_reversion: types.NonNegative = _field(0.0, "a year: the pull towards long_run_price")
    long_run_price: types.OptionalProfile = _field(None, "dollars per SREC that it reverts to")
    certificate_life: types.OptionalLife = _field(
        None, "periods in which an SREC can be used, counting its first"
    )
    profile_start_month: types.OptionalMonth = _field(
        None, "month (1 to 12) in which profiles begin; they then stay put when start_date moves"
    )
    risk_aversion: types.NonNegative = _field(
        0.0, "per dollar: the firm maximises the certainty equivalent of exponential utility"
    )
    price_cap: types.OptionalProfile = _field(
        None, "the highest price, dollars per SREC; by default, the penalty"
    )
    sell_lapsing: types.Switch = _field(
        False, "where trading_limit allows no sales, may advise still sell what would lapse?"
    )
    deliveries: types.OptionalDeliveries = _field(
        None, "SRECs that contracts bring in, as rows [step, SRECs]; negative if they take them out"
    )
    true_up_months: types.Months = _field(
        0, "months after a year's end in which advise may still buy for that year"
    )
    skip_first_deadline: types.Switch = _field(
        False, "does the first period run on into the second, with nothing due or lapsing between?"
    )

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as invalid:
            raise InputError("; ".join(map(describe_invalid, invalid.errors()))) from None
        for name in _PROFILES:
            if self._looks_yearly(getattr(self, name)):
                warnings.warn(_seasons_or_years(name, getattr(self, name)), InputWarning, 2)

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        unused = SHOWN_ONLY_IF_USED & self._unused()
        return ((name, value) for name, value in self if name not in unused)

    @model_validator(mode="after")
    def _check_fields_agree(self) -> Self:
        if self.steps > MAX_STEPS:
            raise ValueError(f"periods times steps_per_period must be at most {MAX_STEPS:,}")
        if self.discount_rate * self.periods * self.period_length > 30:
            raise ValueError("discount_rate leaves the last period worthless; write 5% as 0.05")
        for name, value in self:
            if is_by_period(name, value) and len(value) != self.periods:
                raise ValueError(
                    f"{name} has {len(value)} entries, but periods is {self.periods}: "
                    "give one entry per period"
                )
        for name in BY_PERIOD_OR_STEP:
            value = getattr(self, name)
            if is_nested(value) and any(len(row) != self.steps_per_period for row in value):
                raise ValueError(
                    f"{name} has a list for each period, so each list needs one entry per step: "
                    f"{self.steps_per_period}"
                )
        self._check_deliveries()
        if self.skip_first_deadline and (self.periods < 2 or np.ravel(self.requirement)[0]):
            raise ValueError(
                "skip_first_deadline needs a second period, and a first requirement of 0"
            )
        if self.true_up_months and self.period_length != 1:
            raise ValueError("true_up_months needs period_length = 1")
        bound = "penalty" if self.price_cap is None else "price_cap"
        highest, cap = np.max(self.initial_price), np.ravel(getattr(self, bound))[0]
        if highest > cap:
            raise ValueError(
                f"initial_price ({highest:g}) is above the first period's {bound} ({cap:g}), "
                "which caps the price"
            )
        for cost, limit in (
            ("generation_cost", "extra_generation_limit"),
            ("trading_cost", "trading_limit"),
        ):
            if getattr(self, cost) == 0 and getattr(self, limit) is None:
                raise ValueError(
                    f"{cost} must be above 0 unless {limit} is set: nothing else bounds that rate"
                )
        if self.price_reversion and self.long_run_price is None:
            raise ValueError("price_reversion needs a long_run_price to revert to")
        if self.profile_start_month and self.period_length != 1:
            raise ValueError(
                "profile_start_month needs period_length = 1: a profile is then a year"
            )
        return self

    def _check_deliveries(self) -> None:
        for step, _, *age in self.deliveries or ():
            if step >= self.steps:
                raise ValueError(f"deliveries has step {step}, but the last is {self.steps - 1}")
            if age and self.certificate_life and age[0] >= self.certificate_life:
                raise ValueError(
                    f"deliveries has SRECs of age {age[0]}, which have expired: certificate_life "
                    f"is {self.certificate_life}"
                )

    def replace(self, **fields: Any) -> Self:
        """A validated copy with these fields changed.

        >>> Market().replace(penalty=250).penalty
        250.0
        """
        return type(self)(**{**dict(self), **fields})

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values; `Market(**market.to_dict())` is the same market.

        Fields that are None are left out, and so are those of later formats at their defaults.
        """
        return self.model_dump(mode="json", exclude_none=True, exclude=self._unused())

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a flat TOML file. Fields that it leaves out keep their defaults."""
        fields = read_market(Path(path))
        _require_one_market(fields, path)
        try:
            return cls(**fields)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(
        self,
        path: StrPath,
        notes: Mapping[str, str] | None = None,
        calibration: Mapping[str, Any] | None = None,
    ) -> None:
        """Write a flat TOML file, with each field's unit as a comment.

        Args:
            path: the file.
            notes: more words for the comments, by field.
            calibration: what `srec calibrate` keeps for its next update. `load` passes over it.

        >>> Market(penalty=250).save("market.toml")
        >>> Market.load("market.toml").penalty
        250.0
        """
        comments = {
            name: "\n".join(filter(None, [field.description, (notes or {}).get(name)]))
            for name, field in Market.model_fields.items()
        }
        if self.price_cap is not None:
            comments["penalty"] = comments["penalty"].replace("; also caps the price", "", 1)
        fields = self.model_dump(exclude_none=True)
        write_atomically(path, format_market(fields, comments, self._unused(), calibration or {}))

    def _looks_yearly(self, profile: Any) -> bool:
        """Whether a profile of seasons could have been meant as one value for each period."""
        flat = isinstance(profile, tuple) and not isinstance(profile[0], tuple)
        seasons = flat and len(set(profile)) > 1
        return seasons and len(profile) == self.periods and not self.profile_start_month

    def _unused(self) -> set[str]:
        """Left out when stored, so that the market keeps its format and its results their keys."""
        return {
            name
            for name, value in self
            if name not in FORMAT_1_FIELDS and value == Market.model_fields[name].default
        }


MarketLike: TypeAlias = Market | Mapping[str, Any] | StrPath | None


def as_market(source: MarketLike = None, /, **fields: Any) -> Market:
    """The market that a `Market`, a dict, an env id or a TOML path names, with `fields` changed."""
    if isinstance(source, Market):
        return source.replace(**fields) if fields else source
    if (registered := fields_of_id(source)) is not None:
        _require_one_market(registered, source)
        source = registered
    described: Any = getattr(source, "to_dict", lambda: source)()
    if isinstance(described, Mapping):
        _require_one_market(described, "this task")
    if source is None or isinstance(source, Mapping):
        return Market(**{**(source or {}), **fields})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"market must be a Market, a dict, an env id or a path, not {source!r}")
    if not Path(source).suffix and not os.path.exists(source):  # noqa: PTH110
        raise InputError(unknown_name("market id or file", str(source), REGISTERED))
    return as_market(Market.load(source), **fields)


def is_by_period(name: str, value: Any) -> bool:
    """Whether this value of a field has an entry for each period."""
    if not isinstance(value, tuple):
        return False
    return name in _BY_PERIOD or (name in _PROFILES and isinstance(value[0], tuple))


def task_of(market: Market) -> str | None:
    """The id of this market in the core suite, if it has one."""
    return next((task for task in TASKS if as_market(task) == market), None)


def require_same_market(path: StrPath, saved: Market, wanted: MarketLike) -> None:
    """Refuse a file that was made for another market than `wanted`, if that is given."""
    if wanted is not None and (wanted := as_market(wanted)) != saved:
        names = ", ".join(name for name, value in saved if getattr(wanted, name) != value)
        raise InputError(f"{path} was made for another market: it differs in {names}")


def _require_one_market(fields: Mapping[str, Any], name: object) -> None:
    if fields.keys() & FAMILY_KEYS:
        raise InputError(
            f"{name} is a family of markets, but one market is needed here: see Family.sample"
        )
    if "weather_sd" in fields:
        raise InputError(
            f"{name} has hidden weather, but an ordinary market is needed here: "
            "HiddenWeather.equivalent is the one with the same optimum"
        )
    if fields.keys() & FLEET_KEYS:
        raise InputError(
            f"{name} is a fleet, but an ordinary market is needed here: "
            "Fleet.equivalent is the one with the same optimum"
        )


def _seasons_or_years(name: str, profile: tuple[float, ...]) -> str:
    values = [f"{value:g}" for value in profile[:6]]
    more = ", ..." if len(profile) > 6 else ""
    return (
        f"{name} has {len(profile)} values, as many as there are periods, but they are read as "
        f"seasons that repeat in every period. For one value a period, write {name} = "
        f"[[{'], ['.join(values)}]{more}]. If seasons are meant, giving each period its own list "
        "of them silences this warning."
    )


def describe_invalid(error: Mapping[str, Any]) -> str:
    if error["type"] == "extra_forbidden":
        return unknown_name("market field", error["loc"][0], Market.model_fields)
    reason = error["msg"].removeprefix("Value error, ")
    return f"{error['loc'][0]} {reason}" if error["loc"] else reason
