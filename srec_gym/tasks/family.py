"""A distribution over markets."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from srec_gym.dynamics import ARRAYS, Ops, Transition
from srec_gym.errors import InputError, require_count, unknown_name
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import Terms
from srec_gym.parameters.registry import FAMILY_KEYS, REGISTERED
from srec_gym.storage import StrPath
from srec_gym.tasks.base import BaseTask
from srec_gym.tasks.family_file import read_family, write_family
from srec_gym.tasks.held_out import LIST_LENGTH, LIST_NAMES, held_out_from
from srec_gym.tasks.member_terms import MemberTerms
from srec_gym.tasks.ranges import (
    Range,
    checked_hidden,
    checked_ranges,
    require_valid_members,
    why_outside,
)
from srec_gym.tasks.scaling import Rates, Scaling, within
from srec_gym.tasks.state import Drawn, State, make_record

MAX_SAMPLE = 100_000
_SAMPLE_STREAM = 1  # apart from the stream of an env that has the same seed
_FRICTIONS = "generation_cost", "trading_cost", "trading_fee"  # less of these means higher rates
_LARGEST_REWARD = 1e3  # that an observation shows
# The itemised costs and the shortfall would give a hidden field away.
_KNOWN_IF_HIDDEN = "bank", "price", "generation", "trading", "profit", "expired"

Ends = Mapping[str, Sequence[float]]


class FamilyState(NamedTuple):
    """The state in the episode's own member."""

    step: Any
    bank: Any
    price: Any
    ledger: Ledger
    drawn: Drawn  # the member's fields
    positions: tuple[Any, ...]  # of the observed ones, in their ranges
    last_step: tuple[Any, ...]  # the two halves of the action and the reward, if they are observed


@dataclass(frozen=True, init=False, repr=False)
class Family(BaseTask):
    """The markets that differ from `base` in some fields, each drawn from its own range.

    `uniform` and `log_uniform` map a field to `(low, high)`. An env observes the drawn fields,
    except those that are `hidden`. With `observe_last_step` it also observes its last action and
    reward, from which a policy with a memory can infer what is hidden.

    >>> family = Family(uniform={"penalty": (200, 400)})
    >>> family.center.penalty
    300.0
    >>> [market in family for market in family.sample(2)]
    [True, True]
    """

    base: Market
    hidden: tuple[str, ...] = field()  # with no default, whatever the base class has
    observe_last_step: bool = field()
    _ranges: tuple[tuple[str, Range], ...]

    kind: ClassVar[str] = "a family of markets"
    noun: ClassVar[str] = "family"
    example_id: ClassVar[str] = "SRECFamily-v0"
    state_type: ClassVar[Any] = FamilyState
    reset_options: ClassVar[tuple[str, ...]] = "market", "extrapolate"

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
        """Independent members. A larger count with the same seed extends the list."""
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

    # As a task.

    @property
    def stated_market(self) -> Market:
        return self.base

    @cached_property
    def oracle_market(self) -> Market:
        return self.center

    @property
    def reduced(self) -> Self:
        return self

    def one_market(self, user: str) -> Market:
        raise InputError(
            f"{user} needs one market, and a family has many: give one of its members, such as "
            "family.center, or use oracle.evaluate_family"
        )

    def require_poses(self, market: Market, extrapolate: bool = False) -> None:
        """Refuse a market that is no member. The built-in family's list beyond it is let in."""
        if self.ranges == _built_in()[0].ranges and market in _held_out("beyond"):
            extrapolate = True
        self.values_of([market], extrapolate)

    def given(self, market: Market) -> Market:
        return market

    def options_for(self, market: Market) -> dict[str, Any]:
        return {"market": market, "extrapolate": True}

    def markets_to_score(self, count: int, seed: int) -> dict[str, list[Market]]:
        """A built-in family has two fixed lists. Any other is sampled."""
        if self not in _built_in():
            return {"test": self.sample(count, seed)}
        if count > LIST_LENGTH:
            raise InputError(
                f"--members is {count}, but the fixed lists hold {LIST_LENGTH} markets"
            )
        return {name: held_out_markets(name)[:count] for name in LIST_NAMES}

    @property
    def why_overstated(self) -> str | None:
        return "the fields that are hidden" if self.hidden else None

    def chosen_by(self, options: Mapping[str, Any], count: int) -> Drawn | None:
        if (given := options.get("market")) is None:
            return None
        listed = given if isinstance(given, list | tuple) else [given]
        markets = [as_market(one) for one in listed]
        if len(markets) not in (1, count):
            raise InputError(f"market must be one market or {count}, not {len(markets)}")
        values = self.values_of(markets, bool(options.get("extrapolate")))
        return {name: np.full(count, column) for name, column in values.items()}

    def drawn_in(self, state: FamilyState) -> Drawn:
        return state.drawn

    def market_with(self, drawn: Drawn) -> Market:
        return self.member(drawn)

    @cached_property
    def scaling(self) -> Scaling:
        """One set of units serves every member."""
        bounds = [1.0] * len(self.observed)
        if self.observe_last_step:
            bounds = [1.0, 1.0, _LARGEST_REWARD, *bounds]
        return Scaling(self.widest, self, bounds)

    def first_state(self, start: State, drawn: Drawn, log: Any = np.log) -> FamilyState:
        zero = 0.0 * abs(start.bank)
        last_step = (zero, zero, zero) if self.observe_last_step else ()
        return FamilyState(*start, drawn, self.positions(drawn, log), last_step)

    def terms_in(self, state: FamilyState) -> Callable[[Any], Terms]:
        return MemberTerms(self.scaling.market, state.drawn).__getitem__

    def advance(
        self, state: FamilyState, rates: Rates, shocks: Any, terms: Terms, ops: Ops = ARRAYS
    ) -> tuple[FamilyState, Transition]:
        after, moved = super().advance(state, rates, shocks, terms, ops)
        last_step: tuple[Any, ...] = ()
        if self.observe_last_step:
            action = [within(half, 1.0, ops) for half in self.scaling.halves(*rates)]
            reward = within(moved.profit * self.scaling.reward_scale, _LARGEST_REWARD, ops)
            last_step = (*action, reward)
        return make_record(FamilyState, (*after, state.drawn, state.positions, last_step)), moved

    def added_features(self, state: FamilyState, ops: Ops = ARRAYS) -> tuple[Any, ...]:
        return state.last_step + state.positions

    def info(self, state: FamilyState, moved: Transition) -> dict[str, Any]:
        info = super().info(state, moved)
        if self.hidden:
            return {name: info[name] for name in _KNOWN_IF_HIDDEN if name in info}
        return info


def held_out_markets(name: str = "test") -> list[Market]:
    """64 markets on which to score a policy for `SRECFamily-v0` or `SRECHiddenFamily-v0`.

    Those of `"test"` are from the family's own ranges. In each of `"beyond"`, three fields lie
    outside their ranges, by up to a quarter of the width.

    >>> len(held_out_markets("beyond"))
    64
    """
    return list(_held_out(name))


@cache
def _built_in() -> tuple[Family, ...]:
    return tuple(Family(**REGISTERED[name]) for name in ("SRECFamily-v0", "SRECHiddenFamily-v0"))


@cache
def _held_out(name: str) -> tuple[Market, ...]:
    return tuple(held_out_from(_built_in()[0], name))
