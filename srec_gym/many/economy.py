"""An economy's parameters: the rules that all firms share, and the kinds of firm."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from srec_gym.errors import InputError, require_count, unknown_name
from srec_gym.market import Market, describe_invalid, is_by_period
from srec_gym.parameters import fields as kinds
from srec_gym.parameters.horizon import Horizon
from srec_gym.parameters.market_file import format_value, read_toml
from srec_gym.storage import StrPath, write_atomically

FORMAT_VERSION = 2  # which added extra_generation_limit
MAX_KINDS = 10_000
EXAMPLE = Path(__file__).with_name("example.toml")
_ROUNDED_SHARES = 0.002  # thirds may be written as 0.333


def _as_in_market(name: str) -> Any:
    field = Market.model_fields[name]
    return Field(default=field.default, description=field.description)


class _Record(BaseModel):
    """Frozen, and strict about its fields in plain words."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    _noun: ClassVar[str]

    def __init__(self, /, **fields: Any) -> None:
        own = type(self).model_fields
        for name in fields:
            if name not in own:
                raise InputError(_misplaced(name) or unknown_name(self._noun, name, own))
        try:
            super().__init__(**fields)
        except ValidationError as invalid:
            raise InputError("; ".join(map(describe_invalid, invalid.errors()))) from None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Fields that are newer than a pickle take their defaults."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__({**state, "__dict__": defaults | state["__dict__"]})

    def _as_toml(self) -> str:
        lines = []
        for name, value in self.model_dump(exclude={"firms"}, exclude_none=True).items():
            text = json.dumps(value, ensure_ascii=False) if name == "name" else format_value(value)
            lines.append(f"{name} = {text}  # {type(self).model_fields[name].description}\n")
        return "".join(lines)


class Kind(_Record):
    """Firms that are alike but for their luck. A field of `Market` means what it does there.

    >>> Kind(name="supplier", share=0.4, baseline=0).requirement
    500.0
    """

    _noun = "field of a kind of firm"

    name: str = Field(default="firm", description="what results call this kind")
    share: kinds.Positive = Field(default=1.0, description="of all firms; the shares sum to 1")
    requirement: kinds.PerPeriod = _as_in_market("requirement")
    baseline: kinds.Profile = _as_in_market("baseline")
    generation_noise: kinds.Profile = _as_in_market("generation_noise")
    generation_cost: kinds.Positive = _as_in_market("generation_cost")
    extra_generation_limit: kinds.OptionalNonNegative = _as_in_market("extra_generation_limit")
    trading_cost: kinds.Positive = _as_in_market("trading_cost")
    initial_bank: kinds.Signed = Field(default=0.0, description="mean SRECs held at the start")
    initial_bank_sd: kinds.NonNegative = Field(default=0.0, description="their s.d. across firms")

    @field_validator("name", mode="before")
    @classmethod
    def _check_name(cls, name: Any) -> str:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"must be one line of text, not {name!r}")
        return name


class Economy(_Record, Horizon):
    """A continuum of firms, of a few kinds, that trade only with each other.

    `firms` lists the kinds, each as a `Kind` or a dict of its fields. `penalty` and each
    `requirement` also take a list with one value per period; `baseline` and `generation_noise`
    also take a profile, as in `Market`. All quantities are for one firm.

    >>> supplier = {"name": "supplier", "share": 0.4, "baseline": 200}
    >>> owner = {"name": "owner", "share": 0.6, "requirement": 0, "baseline": 240}
    >>> Economy(steps_per_period=4, firms=[supplier, owner]).names
    ['supplier', 'owner']
    """

    _noun = "economy field"

    penalty: kinds.PerPeriod = Field(default=300.0, description="dollars per missing SREC")
    discount_rate: kinds.NonNegative = _as_in_market("discount_rate")
    firms: tuple[Kind, ...] = Field(default=(), description="the kinds of firm")

    def __init__(self, /, **fields: Any) -> None:
        firms = fields.get("firms", ())
        if not isinstance(firms, list | tuple):
            raise InputError(f"firms must be a list of kinds ([[firms]] in a file), not {firms!r}")
        require_count("the number of kinds in firms", len(firms), least=0, most=MAX_KINDS)
        fields["firms"] = [_as_kind(entry, place) for place, entry in enumerate(firms, 1)]
        super().__init__(**fields)

    @model_validator(mode="after")
    def _check_fields_agree(self) -> Self:
        if not self.firms:
            raise ValueError("firms must list at least one kind of firm")
        names = self.names
        if len(set(names)) < len(names):
            twice = max(names, key=names.count)
            raise ValueError(f"two kinds are called {twice!r}: give each a name of its own")
        total = math.fsum(kind.share for kind in self.firms)
        if abs(total - 1) > _ROUNDED_SHARES:
            raise ValueError(f"each kind's share is of all firms, but they sum to {total:g}, not 1")
        self.market_of(Kind())  # so that a fault in the shared rules is not laid on a kind
        for kind in self.firms:
            try:
                self.market_of(kind)
            except InputError as error:
                raise ValueError(f"kind {kind.name!r}: {error}") from None
        return self

    @property
    def names(self) -> list[str]:
        """The kinds' names, in the order of every result."""
        return [kind.name for kind in self.firms]

    def market_of(self, kind: Kind | str) -> Market:
        """One firm of a kind as a `Market`, with the mean opening bank and a price fixed at 0."""
        if isinstance(kind, str):
            kind = self.firms[self.index_of(kind)]
        shared = {name: value for name, value in (*self, *kind) if name in Market.model_fields}
        return Market(**shared, initial_price=0, volatility=0, generation_impact=0, trade_impact=0)

    def index_of(self, name: str) -> int:
        if name not in self.names:
            raise InputError(unknown_name("kind", name, self.names))
        return self.names.index(name)

    def replace(self, **fields: Any) -> Self:
        """A validated copy with these fields changed.

        A kind's field changes in every kind, or in one if it is written `"supplier.requirement"`.
        Shares that are not given shrink or grow in proportion, to make up the rest.
        """
        own = {name: value for name, value in fields.items() if name in Economy.model_fields}
        edits: list[dict[str, Any]] = [{} for _ in self.firms]
        for key in sorted(fields.keys() - own.keys(), key=lambda key: ("." in key, key)):
            owner, _, name = key.rpartition(".")
            if name not in Kind.model_fields:
                valid = [*Kind.model_fields, *([] if owner else Economy.model_fields)]
                raise InputError(_misplaced(name) or unknown_name("economy field", name, valid))
            if "firms" in own:
                raise InputError(f"change either firms or {key}, not both")
            for edit in [edits[self.index_of(owner)]] if owner else edits:
                edit[name] = fields[key]
        firms = [
            _as_kind({**dict(kind), **edit}, 0)
            for kind, edit in zip(self.firms, edits, strict=True)
        ]
        given = ["share" in edit for edit in edits]
        return type(self)(**{**dict(self), "firms": _making_room(firms, given), **own})

    def extended(self, periods: int) -> Self:
        """A copy with this many more periods, each like the last."""

        def longer(record: _Record) -> dict[str, Any]:
            return {
                name: (*value, *value[-1:] * periods) if is_by_period(name, value) else value
                for name, value in record
            }

        firms = [longer(kind) for kind in self.firms]
        return type(self)(**longer(self) | {"periods": self.periods + periods, "firms": firms})

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values; `Economy(**economy.to_dict())` is the same economy."""
        return self.model_dump(mode="json", exclude_none=True)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a TOML file with a `[[firms]]` table for each kind."""
        fields = read_toml(Path(path), FORMAT_VERSION)
        try:
            return cls(**fields)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: StrPath) -> None:
        """Write a TOML file, with each field's unit as a comment."""
        limited = any(kind.extra_generation_limit is not None for kind in self.firms)
        head = f"# An srec-gym economy.\nformat_version = {2 if limited else 1}\n"
        tables = [f"[[firms]]\n{kind._as_toml()}" for kind in self.firms]
        write_atomically(path, "\n".join([head, self._as_toml(), *tables]))


EconomyLike: TypeAlias = Economy | Mapping[str, Any] | StrPath | None


def as_economy(source: EconomyLike = None) -> Economy:
    """The economy that an `Economy`, a dict or a TOML path names; for None, the example."""
    if isinstance(source, Economy):
        return source
    if isinstance(source, Mapping):
        return Economy(**source)
    if source is None or isinstance(source, str | os.PathLike):
        return Economy.load(EXAMPLE if source is None else source)
    raise InputError(f"economy must be an Economy, a dict or a path, not a {type(source).__name__}")


def _as_kind(entry: Any, place: int) -> Kind:
    if isinstance(entry, Kind):
        return entry
    if not isinstance(entry, Mapping):
        raise InputError(
            f"entry {place} of firms must be a table of a kind's fields, not {entry!r}"
        )
    try:
        return Kind(**{str(name): value for name, value in entry.items()})
    except InputError as error:
        name = entry.get("name")
        raise InputError(f"kind {name if isinstance(name, str) else place!r}: {error}") from None


def _making_room(firms: Sequence[Kind], given: Sequence[bool]) -> Sequence[Kind]:
    """Scale the shares that were not `given`, so that all sum to 1 if they can."""
    taken = sum(kind.share for kind, fixed in zip(firms, given, strict=True) if fixed)
    if not any(given) or all(given) or taken >= 1:
        return firms
    scale = (1 - taken) / (sum(kind.share for kind in firms) - taken)
    return [
        kind if fixed else kind.model_copy(update={"share": kind.share * scale})
        for kind, fixed in zip(firms, given, strict=True)
    ]


def _misplaced(name: str) -> str | None:
    """Why a real field's name does not belong where it was given."""
    if name in Economy.model_fields:
        return f"{name} is the same for all firms: give it outside the kinds"
    if name in Kind.model_fields:
        return f"{name} belongs to a kind of firm: give it in an entry of firms"
    if name in Market.model_fields:
        return f"{name} is a field of a single firm's Market, which an economy does not support"
    return None
