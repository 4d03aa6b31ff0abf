"""Simulated futures of a firm that follows a policy from its position."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from experiments.analyst.planning.limits import with_lapse_sales
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.trades import MarketWithSwaps, Trader, Trades
from srec_gym.model.risk import Estimate, sample_mean
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import complied
from srec_gym.tasks.paths import Move, step_paths
from srec_gym.tasks.state import TaskState


class Sample(NamedTuple):
    """Which futures. They come in antithetic pairs, so whatever is linear averages exactly."""

    paths: int
    seed: int


class Miss(NamedTuple):
    """On each path, at one deadline."""

    chance: np.ndarray
    shortfall: np.ndarray  # expected


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays of (paths, decisions from now). Amounts are SRECs in a decision."""

    position: Position
    price: np.ndarray  # at the decision's start
    opening_bank: np.ndarray
    closing_bank: np.ndarray  # at its end, before any handing in
    generated: np.ndarray  # as planned
    weather: np.ndarray  # the standard normal surprise in generation
    bought: np.ndarray  # apart from contracts; negative when sold
    swapped: np.ndarray  # old ones sold and as many new ones bought, which `bought` leaves out
    surprise: np.ndarray  # what noise added to the bank
    shortfall: np.ndarray
    expired: np.ndarray
    cash: np.ndarray  # dollars of the day, with contracts and penalties
    discounted_cash: np.ndarray  # dollars of today

    @property
    def profit(self) -> np.ndarray:
        """Each path's total, in dollars of today."""
        return self.discounted_cash.sum(axis=1)

    def columns_of(self, period: int) -> slice:
        """The decisions that lead to this period's deadline."""
        steps, today = self.position.steps_of(period), self.position.state.step
        return slice(steps.start - today, steps.stop - today)

    def miss_in(self, period: int) -> Miss:
        """The last decision's noise is integrated and not drawn, which removes most error."""
        position, schedule = self.position, schedule_of(self.position.market)
        last, column = position.steps_of(period).stop - 1, self.columns_of(period).stop - 1
        planned = self.closing_bank[:, column] - self.surprise[:, column]
        gap = schedule.requirement[period] - planned
        if not position.owes_in(period):
            return Miss(np.zeros_like(gap), np.zeros_like(gap))
        if not (sd := schedule.surprise_sd[last]):
            missed = ~complied(position.market, gap)
            return Miss(missed.astype(float), np.where(missed, gap, 0.0))
        chance = ndtr(gap / sd)
        density = np.exp(-0.5 * (gap / sd) ** 2) / np.sqrt(2 * np.pi)
        return Miss(chance, gap * chance + sd * density)

    @property
    def miss(self) -> Miss:
        """This year's."""
        return self.miss_in(self.position.period)


def forecast(
    position: Position,
    act: Trader,
    sample: Sample,
    first: tuple[float, ...] | None = None,
    until: int | None = None,
) -> Forecast:
    """Follow `act` in the position's market, after the `first` rates if they are given."""
    task, start = MarketWithSwaps(with_lapse_sales(position.market)), position.state
    made: dict[int, Trades] = {}

    def trades(state: TaskState) -> Any:
        rates = first if first and state.step == start.step else act(task.reduce(state))
        made[state.step] = Trades(*(np.broadcast_to(rate, sample.paths) for rate in rates))
        return made[state.step]

    shocks = _antithetic(sample, task.shocks, (until or task.steps) - start.step)
    moves = step_paths(task, start.repeated(sample.paths), trades, shocks)
    rows = [_row(position, made.pop(move.step), move) for move in moves]
    return Forecast(position, **{name: np.array([row[name] for row in rows]).T for name in rows[0]})


def _antithetic(sample: Sample, shocks: int, steps: int) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(sample.seed)
    for _ in range(steps):
        draws = rng.standard_normal((shocks, (sample.paths + 1) // 2))
        yield np.stack([draws, -draws], axis=-1).reshape(shocks, -1)[:, : sample.paths]


def _row(position: Position, trades: Trades, move: Move) -> dict[str, np.ndarray]:
    """One decision's entries in a forecast."""
    schedule, start = schedule_of(position.market), position.state
    step, moved = move.step, move.result
    terms = schedule.terms[step]
    bought, generated = moved.trading * terms.dt, moved.generation * terms.dt
    flow = (moved.profit + moved.penalty) / terms.discount + position.flows.cash[step]
    if step == start.step:
        flow -= bought * (position.quote - start.price)
    closing = moved.bank + terms.due - moved.shortfall + moved.expired
    return {
        "price": move.price,
        "opening_bank": move.bank,
        "closing_bank": closing,
        "generated": generated,
        "weather": move.shocks[0],
        "bought": bought,
        "swapped": trades.swapped(terms.dt),
        "surprise": closing - move.bank - schedule.deliveries[step] - generated - bought,
        "shortfall": moved.shortfall,
        "expired": np.broadcast_to(moved.expired, closing.shape),
        "cash": flow - moved.shortfall * schedule.penalty_at[step],
        "discounted_cash": (flow * terms.discount - moved.penalty) / schedule.discount[start.step],
    }


def pair_means(values: np.ndarray) -> np.ndarray:
    """The mean of each antithetic pair. Unlike the paths, these are independent."""
    return values[: len(values) // 2 * 2].reshape(-1, 2).mean(axis=1)


def mean_of_pairs(values: np.ndarray) -> Estimate:
    """The mean over a forecast's paths, with its standard error."""
    pairs = pair_means(values)
    return Estimate(float(values.mean()), sample_mean(pairs).stderr if len(pairs) > 1 else np.inf)
