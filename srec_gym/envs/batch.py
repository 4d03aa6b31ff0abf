"""Many copies of a market, stepped together: the core of `simulate` and the vector envs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from srec_gym.dynamics import ARRAYS, Transition, transition
from srec_gym.envs.scaling import scaling_of
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger, ledger_of, new_ledger, vintages_of
from srec_gym.model.schedule import schedule_of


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
    market: Market, rng: np.random.Generator, count: int | None, fixed: Mapping[str, Any]
) -> tuple[Any, Any]:
    """Starting banks and prices: `count` of each, or two numbers if that is None.

    What is `fixed` is drawn too, so that later noise is the same.
    """
    bank, price = _draw(market.initial_bank, rng, count), _draw(market.initial_price, rng, count)
    if "step" in fixed:
        price = np.minimum(price, schedule_of(market).cap[fixed["step"]])
    return fixed.get("bank", bank), fixed.get("price", price)


def _draw(start: Any, rng: np.random.Generator, count: int | None) -> Any:
    if isinstance(start, tuple):
        return rng.uniform(start[0], start[1], count)
    return start if count is None else np.full(count, start)


class Batch:
    """The states of `count` copies. `step` is one int for as long as they keep together."""

    def __init__(self, market: Market, count: int) -> None:
        self.market = market
        self.count = count
        self.schedule = schedule_of(market)
        self.scaling = scaling_of(market)
        self.step: int | np.ndarray = 0
        self.bank = np.zeros(count)
        self.price = np.zeros(count)
        self.ledger = new_ledger(market, self.bank)

    @property
    def state(self) -> State:
        return State(self.step, self.bank, self.price, self.ledger)

    def reset(
        self,
        rng: np.random.Generator,
        start: Mapping[str, np.ndarray] | None = None,
        mask: np.ndarray | None = None,
    ) -> None:
        """Start the copies in `mask`, or all. `start` is what `checked_start` returned."""
        start = start or {}
        bank, price = draw_start(self.market, rng, self.count, start)
        step, ledger = start.get("step", 0), opening_ledger(self.market, bank, start)
        if mask is None or mask.all():
            self.step = step if np.ptp(step) else int(np.max(step))
            self.bank, self.price, self.ledger = bank, price, ledger
        else:
            self.step = np.where(mask, step, self.step)
            self.bank = np.where(mask, bank, self.bank)
            self.price = np.where(mask, price, self.price)
            self.ledger = tuple(
                np.where(mask, *pair) for pair in zip(ledger, self.ledger, strict=True)
            )

    def place(self, copy: int, start: Mapping[str, np.ndarray]) -> None:
        """Move one copy, just reset, to what `checked_start` returned for it alone."""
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
        terms = self.schedule.terms_at(step)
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
        self.ledger = moved.ledger
        return moved

    def act(self, actions: np.ndarray, rng: np.random.Generator) -> Transition:
        """Step every copy by the env's actions."""
        halves = actions.T.astype(float, order="C").clip(-1.0, 1.0)
        return self.advance(*self.scaling.rates(*halves), self.draw_shocks(rng))

    def ended(self) -> np.ndarray:
        return np.full(self.count, self.step == self.market.steps)

    def observe(self) -> np.ndarray:
        return self.scaling.observe(self.step, self.bank, self.price, self.ledger)
