"""Where a firm stands, and how an episode's first state is drawn."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from srec_gym.market import Market
from srec_gym.model.ledger import Ledger, ledger_of, new_ledger, vintages_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks.member_terms import MemberTerms


class State(NamedTuple):
    """Where a firm stands, in physical units: numbers for one env, and arrays for many.

    Attributes:
        step: the decisions made so far.
        bank: the SRECs held.
        price: dollars per SREC.
        ledger: the SRECs that lapse by each deadline ahead. It is empty if none expire.

    >>> State(step=3, bank=120.0, price=150.0, ledger=(20.0, 120.0)).vintages.tolist()
    [100.0, 20.0]
    """

    step: Any
    bank: Any
    price: Any
    ledger: Ledger = ()

    @property
    def vintages(self) -> np.ndarray:
        """The bank by age, newest first, as `reset` takes it."""
        return vintages_of(self.ledger)

    def repeated(self, paths: int) -> "State":
        """One firm's state, as the start of so many paths."""
        ledger = tuple(np.full(paths, float(entry)) for entry in self.ledger)
        bank = np.full(paths, float(self.bank))
        price = np.full(paths, float(self.price))
        return State(self.step, bank, price, ledger)


TaskState: TypeAlias = Any
"""A `State`, or a task's own named tuple: the fields of `State`, and then those that it adds.

The first fields are always the state in the oracle's market. In a batch, the last axis of every
array runs over the paths.
"""

Drawn: TypeAlias = Mapping[str, Any]
"""The market's fields that were drawn for an episode, by name. One market draws none."""


MARKET_FIELDS = len(State._fields)
make_record: Any = tuple.__new__
"""`make_record(State, fields)` is `State(*fields)`, and twice as fast. A single env notices."""


def added_fields(state: TaskState) -> tuple[Any, ...]:
    """The values that a task's state holds beyond those of `State`."""
    return tuple(state[MARKET_FIELDS:])


def draw_start(
    market: Market,
    rng: np.random.Generator,
    count: int | None,
    fixed: Mapping[str, Any],
    drawn: Drawn,
) -> State:
    """The start of `count` episodes as arrays, or of one as numbers if `count` is None.

    `fixed` may set the step, the bank, the price and the vintages. What is fixed is drawn too, so
    that later noise is the same.
    """
    bank = _draw(drawn.get("initial_bank", market.initial_bank), rng, count)
    price = _draw(drawn.get("initial_price", market.initial_price), rng, count)
    if "step" in fixed:
        price = np.minimum(price, cap_at(market, drawn, fixed["step"]))
    step = fixed.get("step", 0)
    bank = fixed.get("bank", bank)
    price = fixed.get("price", price)
    ledger = ledger_of(fixed["vintages"]) if "vintages" in fixed else new_ledger(market, bank)
    if count is None:
        return State(int(step), float(bank), float(price), tuple(map(float, ledger)))
    return State(shared_step(step), bank, price, ledger)


def cap_at(market: Market, drawn: Drawn, step: Any) -> Any:
    """The highest price at the start of a step."""
    return MemberTerms(market, drawn).cap(step) if drawn else schedule_of(market).cap[step]


def shared_step(step: Any) -> Any:
    """One int if every path is at the same step, and otherwise the array."""
    if isinstance(step, int) or np.ptp(step):
        return step
    return int(np.max(step))


def grouped_by_step(steps: np.ndarray) -> Iterator[tuple[int, Any]]:
    """Each step that some path is at, with an index that picks those paths."""
    distinct = np.unique(steps).tolist()
    for step in distinct:
        yield step, slice(None) if len(distinct) == 1 else steps == step


def merged(mask: np.ndarray, new: Any, old: Any) -> Any:
    """A batch of states, or any part of one: `new` on the paths in `mask`, and `old` elsewhere."""
    if isinstance(new, Mapping):
        return {name: merged(mask, new[name], old[name]) for name in new}
    if not isinstance(new, tuple):
        return np.where(mask, new, old)
    parts = [merged(mask, *pair) for pair in zip(new, old, strict=True)]
    return make_record(type(new), parts)


def of_path(value: Any, path: int) -> Any:
    """One path's part of a batch of states or of transitions, or of any field of one."""
    if isinstance(value, Mapping):
        return {name: of_path(part, path) for name, part in value.items()}
    if isinstance(value, tuple):
        return make_record(type(value), [of_path(part, path) for part in value])
    if not isinstance(value, np.ndarray):  # a number that all share
        return value
    return value[path].item() if value.ndim == 1 else value[..., path]


def _draw(start: Any, rng: np.random.Generator, count: int | None) -> Any:
    if isinstance(start, tuple):
        return rng.uniform(start[0], start[1], count)
    return start if count is None else np.full(count, start)
