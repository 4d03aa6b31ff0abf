"""A task that draws another market for each episode."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from srec_gym.dynamics import ARRAYS, Ops, Transition
from srec_gym.errors import InputError
from srec_gym.market import Market, as_market
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import Terms
from srec_gym.parameters.registry import REGISTERED
from srec_gym.tasks.base import BaseTask
from srec_gym.tasks.held_out import LIST_LENGTH, LIST_NAMES, held_out_from
from srec_gym.tasks.member_terms import MemberTerms
from srec_gym.tasks.members import Members
from srec_gym.tasks.scaling import Rates, Scaling, within
from srec_gym.tasks.state import Drawn, State, make_record

_LARGEST_REWARD = 1e3  # that an observation shows
# The itemised costs and the shortfall would give a hidden field away.
_KNOWN_IF_HIDDEN = "bank", "price", "generation", "trading", "profit", "expired"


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
class Family(Members, BaseTask):
    """A distribution of markets. Its env draws one at each reset.

    Each field is drawn independently. A field may be drawn if it holds one number in `base`, and
    does not set the horizon, `certificate_life`, `true_up_months` or `profile_start_month`. A range
    that is empty, or that holds invalid markets, is refused.

    Args:
        base: the market that gives all the other fields. By default it is the paper's.
        uniform: `(low, high)` by field, in the field's own unit.
        log_uniform: likewise, for fields whose logarithm is uniform.
        hidden: the drawn fields that the env does not observe.
        observe_last_step: also observe the last action and reward. From these, a policy with a
            memory can infer what is hidden.

    >>> family = Family(uniform={"penalty": (200, 400)})
    >>> family.center.penalty
    300.0
    >>> [market in family for market in family.sample(2)]
    [True, True]
    """

    kind: ClassVar[str] = "a family of markets"
    noun: ClassVar[str] = "family"
    example_id: ClassVar[str] = "SRECFamily-v0"
    state_type: ClassVar[Any] = FamilyState
    reset_options: ClassVar[tuple[str, ...]] = "market", "extrapolate"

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
