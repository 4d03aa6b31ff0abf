"""A distribution over markets."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from srec_gym.errors import InputError, require_count, unknown_name
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.parameters.registry import FAMILY_KEYS
from srec_gym.storage import StrPath
from srec_gym.tasks.family_file import read_family, write_family
from srec_gym.tasks.ranges import (
    Range,
    checked_hidden,
    checked_ranges,
    require_valid_members,
    why_outside,
)

MAX_SAMPLE = 100_000
_SAMPLE_STREAM = 1  # apart from the stream of an env that has the same seed
_FRICTIONS = "generation_cost", "trading_cost", "trading_fee"  # less of these means higher rates

Ends = Mapping[str, Sequence[float]]


@dataclass(frozen=True, init=False, repr=False)
class Members:
    """Everything that a `Family` is as a distribution, apart from being a task."""

    base: Market
    hidden: tuple[str, ...]
    observe_last_step: bool
    _ranges: tuple[tuple[str, Range], ...]

    def __init__(
        self,
        base: MarketLike = None,
        uniform: Ends | None = None,
        log_uniform: Ends | None = None,
        hidden: Iterable[str] = (),
        observe_last_step: bool = False,
    ) -> None:
        base = as_market(base)
        ranges = checked_ranges(base, uniform, log_uniform)
        if not isinstance(observe_last_step, bool):
            raise InputError(f"observe_last_step must be true or false, not {observe_last_step!r}")
        # The class is frozen, so plain assignment is refused.
        object.__setattr__(self, "base", base)
        object.__setattr__(self, "hidden", checked_hidden(hidden, ranges))
        object.__setattr__(self, "observe_last_step", observe_last_step)
        object.__setattr__(self, "_ranges", tuple(ranges.items()))
        require_valid_members(base, ranges)

    @property
    def ranges(self) -> Mapping[str, Range]:
        return MappingProxyType(dict(self._ranges))

    @property
    def uniform(self) -> Ends:
        return MappingProxyType({name: one[:2] for name, one in self._ranges if not one.log})

    @property
    def log_uniform(self) -> Ends:
        return MappingProxyType({name: one[:2] for name, one in self._ranges if one.log})

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields that are drawn, in `Market`'s order."""
        return tuple(name for name, _ in self._ranges)

    @property
    def observed(self) -> tuple[str, ...]:
        """The fields that end the observation, in that order."""
        return tuple(name for name in self.fields if name not in self.hidden)

    @property
    def center(self) -> Market:
        """The member in the middle of every range."""
        return self.member({name: one.at(0.5) for name, one in self._ranges})

    @property
    def widest(self) -> Market:
        """The member with the largest rates, prices and banks. Its units serve all the others."""
        ends = {name: one.low if name in _FRICTIONS else one.high for name, one in self._ranges}
        if "initial_bank" in ends:
            ends["initial_bank"] = max(self.ranges["initial_bank"][:2], key=abs)
        return self.member(ends)

    def sample(self, count: int, seed: int = 0) -> list[Market]:
        """A list of `count` independent members. A larger count with the same seed extends it."""
        count = require_count("count", count, least=0, most=MAX_SAMPLE)
        seeds = np.random.SeedSequence(require_count("seed", seed, 0), spawn_key=[_SAMPLE_STREAM])
        return self.members(self.draw(np.random.default_rng(seeds), count), count)

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        """The values of `count` members, by field."""
        shares = rng.random((count, len(self._ranges))).T
        return {
            name: np.minimum(one.at(share), one.high)  # rounding can overshoot
            for (name, one), share in zip(self._ranges, shares, strict=True)
        }

    def member(self, values: Mapping[str, Any]) -> Market:
        return self.base.replace(**values)

    def members(self, values: Mapping[str, np.ndarray], count: int) -> list[Market]:
        rows = ({name: column[row] for name, column in values.items()} for row in range(count))
        return [self.member(row) for row in rows]

    def values_of(
        self, markets: Sequence[Market], extrapolate: bool = False
    ) -> dict[str, np.ndarray]:
        """The inverse of `members`. With `extrapolate`, a value may lie beyond its range."""
        for market in markets:
            if reason := why_outside(self.base, self.ranges, market, extrapolate):
                raise InputError(f"the market is outside the family: {reason}")
        return {name: np.array([getattr(one, name) for one in markets]) for name in self.fields}

    def positions(
        self, values: Mapping[str, Any], log: Callable[[Any], Any] = np.log
    ) -> tuple[Any, ...]:
        """Where each observed field lies in its range, from −1 to 1."""
        shown = (pair for pair in self._ranges if pair[0] not in self.hidden)
        return tuple(one.position(values[name], log) for name, one in shown)

    def __contains__(self, market: object) -> bool:
        return not why_outside(self.base, self.ranges, market, extrapolate=False)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other arguments, or with other fields in the base market.

        A field that is set here is no longer drawn.
        """
        fields = {name: value for name, value in changes.items() if name not in FAMILY_KEYS}
        kept: dict[str, Any] = {
            "base": self.base,
            "uniform": {name: ends for name, ends in self.uniform.items() if name not in fields},
            "log_uniform": {
                name: ends for name, ends in self.log_uniform.items() if name not in fields
            },
            "hidden": [name for name in self.hidden if name not in fields],
            "observe_last_step": self.observe_last_step,
        }
        kept |= {name: value for name, value in changes.items() if name in FAMILY_KEYS}
        return type(self)(as_market(kept.pop("base"), **fields), **kept)

    def to_dict(self) -> dict[str, Any]:
        """The arguments as JSON values; `Family(**family.to_dict())` is the same family."""
        return {
            "base": self.base.to_dict(),
            "uniform": {name: list(ends) for name, ends in self.uniform.items()},
            "log_uniform": {name: list(ends) for name, ends in self.log_uniform.items()},
            "hidden": list(self.hidden),
            "observe_last_step": self.observe_last_step,
        }

    @classmethod
    def from_dict(cls, arguments: Mapping[str, Any]) -> Self:
        for name in arguments:
            if name not in FAMILY_KEYS:
                message = unknown_name("family key", name, FAMILY_KEYS)
                if name in Market.model_fields:
                    message += "; a market's fields go under base"
                raise InputError(message)
        return cls(**arguments)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a TOML file, with the tables `base`, `uniform` and `log_uniform`."""
        arguments = read_family(path)
        try:
            return cls.from_dict(arguments)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: StrPath) -> None:
        """Write the TOML file that `load` reads."""
        write_family(path, self.to_dict())

    def __repr__(self) -> str:
        arguments = self.to_dict() | {"base": self.base}
        return f"Family({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"
