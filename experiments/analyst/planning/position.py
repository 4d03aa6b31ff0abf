"""Where a firm stands on the day that it asks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.analyst.planning.contracts import Deliveries, read_contracts
from experiments.analyst.planning.holdings import read_holdings
from experiments.reports.tables import dollars
from srec_gym.envs.batch import State
from srec_gym.envs.validation import checked_start
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import ledger_of, new_ledger
from srec_gym.model.schedule import schedule_of


@dataclass(frozen=True, eq=False)
class Position:
    market: Market
    state: State  # at the start of the decision, before its deliveries
    quote: float  # as given; the state's price is at most the cap
    deliveries: Deliveries
    by_vintage: bool = False  # was the bank given so?
    warnings: Sequence[str] = ()

    @property
    def period(self) -> int:
        return int(self.state.step // self.market.steps_per_period)

    @property
    def this_year(self) -> slice:
        """The steps from now to the next deadline."""
        return slice(self.state.step, (self.period + 1) * self.market.steps_per_period)

    @property
    def due(self) -> float:
        return float(schedule_of(self.market).requirement[self.period])

    @property
    def owes(self) -> bool:
        """Can the firm fall short at the next deadline?"""
        uncertain = schedule_of(self.market).requirement_sd[self.state.step]
        return bool(self.due or uncertain or self.deliveries.sold[self.this_year].any())

    @property
    def gap(self) -> float:
        """The SRECs that it expects to lack then, with its baseline and its contracts alone."""
        output = schedule_of(self.market).baseline[self.this_year].sum() * self.market.dt
        return float(
            self.due - self.state.bank - output - self.deliveries.net[self.this_year].sum()
        )

    @property
    def risk_aversion(self) -> float:
        """Per dollar of today. The market's own is per dollar of its first day."""
        return float(self.market.risk_aversion * schedule_of(self.market).discount[self.state.step])


def position_of(
    market: Market, step: int, bank: Sequence[str], quote: float, contracts: Sequence[Path] = ()
) -> Position:
    """From what the user typed. A quote above the price's cap is taken as the cap."""
    if step >= market.steps:
        raise InputError(f"--step must be from 0 to {market.steps - 1}, not {step}")
    if not 0 <= quote < math.inf:
        raise InputError(f"--price must be a number of dollars, at least 0, not {quote:g}")
    held, vintages, warnings = read_holdings(bank, market, step // market.steps_per_period)
    checked_start(market, {"bank": held}, 1)
    ledger = new_ledger(market, held) if vintages is None else ledger_of(np.array(vintages))
    deliveries, doubts = read_contracts(list(contracts), market, step)
    cap, name = float(schedule_of(market).cap[step]), cap_name(market)
    if quote > cap:
        doubts.append(
            f"the quote of {dollars(quote)} is above the {name} of {dollars(cap)}, the highest "
            f"price in this market. Later prices start from the {name}: check it, and the quote"
        )
    state = State(step, held, min(float(quote), cap), ledger)
    return Position(market, state, quote, deliveries, vintages is not None, [*warnings, *doubts])


def cap_name(market: Market) -> str:
    """What bounds the price from above."""
    return "penalty" if market.price_cap is None else "price cap"
