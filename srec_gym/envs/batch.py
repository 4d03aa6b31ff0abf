"""Many copies of a market, stepped together: the core of `simulate` and the vector envs."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from srec_gym.dynamics import ARRAYS, Transition, transition
from srec_gym.envs.scaling import Extras, scaling_of
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger, ledger_of, new_ledger, vintages_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import Family, MemberTerms, Task

MAX_LEDGER_ENTRIES = 50_000_000  # over all copies; a step holds about five such ledgers: 2 GB


class State(NamedTuple):
    """Where a firm stands, in physical units: numbers for one env, and arrays for many."""

    step: Any
    bank: Any
    price: Any
    ledger: Ledger = ()

    @property
    def vintages(self) -> np.ndarray:
        """The bank by age, newest first, as `reset` takes it."""
        return vintages_of(self.ledger)


def opening_ledger(market: Market, bank: Any, fixed: Mapping[str, np.ndarray]) -> Ledger:
    return ledger_of(fixed["vintages"]) if "vintages" in fixed else new_ledger(market, bank)


def draw_start(
    market: Market,
    rng: np.random.Generator,
    count: int | None,
    fixed: Mapping[str, Any],
    values: Mapping[str, Any] | None = None,
) -> tuple[Any, Any]:
    """Starting banks and prices: `count` of each, or two numbers if that is None.

    `values` are the fields that a family drew. What is `fixed` is drawn too, so that later noise
    is the same.
    """
    values = values or {}
    bank = _draw(values.get("initial_bank", market.initial_bank), rng, count)
    price = _draw(values.get("initial_price", market.initial_price), rng, count)
    if "step" in fixed:
        price = np.minimum(price, cap_at(market, values, fixed["step"]))
    return fixed.get("bank", bank), fixed.get("price", price)


def cap_at(market: Market, values: Mapping[str, Any], step: Any) -> Any:
    return MemberTerms(market, values).cap(step) if values else schedule_of(market).cap[step]


def _draw(start: Any, rng: np.random.Generator, count: int | None) -> Any:
    if isinstance(start, tuple):
        return rng.uniform(start[0], start[1], count)
    return start if count is None else np.full(count, start)


class Batch:
    """The states of `count` copies. `step` is one int for as long as they keep together.

    Under hidden weather, the market and the states are the equivalent market's. Over a family,
    each copy has its own `values`, and `market` is only the member that sets the units.
    """

    values: Mapping[str, np.ndarray] = MappingProxyType({})
    extras: Extras = ()
    _member_terms: MemberTerms | None = None

    def __init__(self, task: Task, count: int) -> None:
        self.scaling = scaling_of(task)
        self.market = market = self.scaling.market
        self.count = count
        if count * (market.certificate_life or 0) > MAX_LEDGER_ENTRIES:
            raise InputError(
                f"{count:,} copies or paths times a certificate_life of {market.certificate_life} "
                f"is above the limit of {MAX_LEDGER_ENTRIES:,}"
            )
        self.schedule = schedule_of(market)
        self.step: int | np.ndarray = 0
        self.bank = np.zeros(count)
        self.price = np.zeros(count)
        self.ledger = new_ledger(market, self.bank)

    @property
    def state(self) -> State:
        return State(self.step, self.bank, self.price, self.ledger)

    @property
    def markets(self) -> list[Market]:
        """Each copy's market."""
        task = self.scaling.task
        if isinstance(task, Family):
            return task.members(self.values, self.count)
        return [self.market] * self.count

    def reset(
        self,
        rng: np.random.Generator,
        start: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
    ) -> None:
        """Start the copies in `mask`, or all. `start` is what `checked_start` returned."""
        start, task, whole = start or {}, self.scaling.task, mask is None or mask.all()

        def chosen(new: Any, old: Any) -> Any:
            return new if whole else np.where(mask, new, old)  # type: ignore[arg-type]

        positions: tuple[Any, ...] = ()
        if isinstance(task, Family):
            drawn = start["market"] if "market" in start else task.draw(rng, self.count)
            self.values = {name: chosen(drawn[name], self.values.get(name)) for name in drawn}
            self._member_terms = MemberTerms(self.market, self.values)
            positions = task.positions(self.values)
        bank, price = draw_start(self.market, rng, self.count, start, self.values)
        step = chosen(start.get("step", 0), self.step)
        self.step = step if np.ptp(step) else int(np.max(step))
        self.ledger = tuple(map(chosen, opening_ledger(self.market, bank, start), self.ledger))
        self.bank, self.price = chosen(bank, self.bank), chosen(price, self.price)
        extras = self.scaling.first_extras(np.zeros(self.count), positions)
        self.extras = tuple(map(chosen, extras, self.extras or extras))

    def place(self, copy: int, start: Mapping[str, Any], rng: np.random.Generator) -> None:
        """Move one copy, just reset, to what `checked_start` returned for it alone."""
        if "market" in start:
            self.reset(rng, start, np.arange(self.count) == copy)
            return
        if "step" in start:
            steps = np.full(self.count, self.step)
            steps[copy] = start["step"].item()
            self.step = steps if np.ptp(steps) else int(steps[0])
            self.price[copy] = min(self.price[copy], self.schedule.cap[steps[copy]])
        if "price" in start:
            self.price[copy] = start["price"].item()
        if "bank" in start:
            values = start["bank"], *opening_ledger(self.market, start["bank"], start)
            for column, value in zip((self.bank, *self.ledger), values, strict=True):
                column[copy] = value.item()

    def draw_shocks(self, rng: np.random.Generator) -> np.ndarray:
        """Rows for generation, the price and, only where it is uncertain, the requirement."""
        return rng.standard_normal((self.schedule.shocks, self.count))

    def advance(
        self, generation: np.ndarray, trading: np.ndarray, shocks: np.ndarray
    ) -> Transition:
        """Step every copy. One that has ended repeats its last step, until it is reset."""
        step = self.step
        if isinstance(step, np.ndarray):
            step = np.minimum(step, self.market.steps - 1)
        members = self._member_terms
        terms = self.schedule.terms_at(step) if members is None else members[step]
        moved = transition(
            terms,
            self.bank,
            self.price,
            generation,
            trading,
            shocks[0],
            shocks[1],
            ARRAYS,
            shocks[-1],
            self.ledger,
        )
        self.step, self.bank, self.price = step + 1, moved.bank, moved.price
        self.ledger, rates = moved.ledger, (generation, trading)
        self.extras = self.scaling.next_extras(self.extras, step, rates, shocks[0], moved.profit)
        return moved

    def act(self, actions: np.ndarray, rng: np.random.Generator) -> Transition:
        """Step every copy by the env's actions."""
        halves = actions.T.astype(float, order="C").clip(-1.0, 1.0)
        return self.advance(*self.scaling.rates(*halves), self.draw_shocks(rng))

    def ended(self) -> np.ndarray:
        return np.full(self.count, self.step == self.market.steps)

    def observe(self) -> np.ndarray:
        return self.scaling.observe(self.step, self.bank, self.price, self.ledger, self.extras)

    def info(self, moved: Transition | None = None) -> dict[str, np.ndarray]:
        """What the envs report of the step just made, or else of a reset."""
        moved = moved or Transition.before_any_step(self.bank, self.price, self.ledger)
        return self.scaling.shown(moved.info(), self.step, self.extras)
