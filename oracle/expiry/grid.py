"""Where the expiry cost is tabulated."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oracle.dp.value_function import ValueFunction
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import rollout
from srec_gym.tasks import scaling_of

# With this many tables, each quantity's knot is about e^0.42 times the last. With more tables the
# knots are sparser, and the more so where costs are nearly linear, since D then is too.
_TABLES, _SPACING = 40, 0.42
_DENSEST, _SPARSEST, _SPARSEST_IF_LINEAR = 2.0, 0.6, 0.35
_PRICE_KNOTS = 30
_PRICE_KNOTS_FROM_ONE_STATE = 18  # where only the prices that can follow it count
_NEAR_KINK = np.array([1.0, 2.5])  # knots, in standard deviations of the noise that rounds a kink


class Axis(NamedTuple):
    """Knots, and for each cell the Lagrange cubic through the four knots from `first` on."""

    knots: np.ndarray
    first: np.ndarray
    basis: np.ndarray  # [cell, knot, power of the distance into the cell]


class Grid(NamedTuple):
    """The three states of a table, which `ExpiryCost` defines."""

    excess: Axis
    surplus: Axis
    price: Axis

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.knots) for axis in self)


class Flows(NamedTuple):
    """What is sure to move the bank between one step's decision and a later deadline."""

    due: float  # takes the SRECs that expire by then: requirements and sales, less old purchases
    output: float  # adds newer SRECs: the baseline, and other deliveries


def flows_until(market: Market, step: int, deadline: int) -> Flows:
    """`deadline` counts from 0, which is the end of the step's own period."""
    schedule = schedule_of(market)
    period = schedule.period[step] + deadline
    later = np.arange(step + 1, (period + 1) * market.steps_per_period)
    entry = np.minimum(period - schedule.period[later], len(schedule.ledger_deliveries) - 1)
    expiring = schedule.ledger_deliveries[entry, later].sum()
    due = schedule.requirement[schedule.period[step] : period + 1].sum() - expiring
    output = schedule.baseline[later].sum() * market.dt + schedule.deliveries[later].sum()
    return Flows(due, output - expiring)


def nodes(*knots: np.ndarray) -> list[np.ndarray]:
    """The coordinates of every combination of these knots, as flat arrays."""
    return [x.ravel() for x in np.meshgrid(*knots, indexing="ij")]


class Grids:
    """A grid for each step. Its knots are densest where the plan without expiry goes."""

    def __init__(self, solution: ValueFunction, tables: int, resolution: float) -> None:
        market = solution.market
        self._schedule = schedule = schedule_of(market)
        first, bank, price = solution.start or (0, None, None)
        moves = list(rollout(market, solution._rates, 32, 0, first, bank=bank, price=price))
        acquired = [move.result.generation + move.result.trading.clip(0) for move in moves]
        a_period = np.mean(acquired) * market.period_length
        prices = [moves[0].price] * first + [move.price for move in moves]
        self._prices = np.reshape(prices, (market.periods, -1))
        scaling = scaling_of(market)
        opening = float(np.max(market.initial_bank if bank is None else bank))
        sizes = a_period, schedule.requirement.mean(), opening / 8, scaling.bank_unit / 100
        delivered = np.abs(schedule.deliveries).sum() / market.periods
        self.volume = float(max(*sizes, delivered))  # the SRECs that the firm handles in a period

        slope = max((part.slope for curve in costs_of(market) for part in curve.pieces), default=0)
        linear = slope * self.volume / market.period_length < 0.05 * scaling.price_unit
        sparsest = _SPARSEST_IF_LINEAR if linear else _SPARSEST
        self._density = resolution * min(max(math.sqrt(_TABLES / tables), sparsest), _DENSEST)
        knots = _PRICE_KNOTS_FROM_ONE_STATE if solution.start else _PRICE_KNOTS
        self._price_knots = round(resolution * knots)

        self._life = life = market.certificate_life or 1
        years = (life - 1) * market.period_length
        # The solver's knots end where more SRECs are worth nothing.
        self._most = max(
            4 * self.volume, *(grid.bank[-1] for grid in solution.stages.grids[first:])
        )
        promised = schedule.deliveries.clip(max=0).reshape(market.periods, -1).sum(axis=1)
        self._taken = schedule.requirement - promised  # from the bank, in each period
        self._least = -(life - 1) * self._taken.max() - self.volume
        # The s.d. of the requirements that a vintage can still meet.
        self._surprise = np.max(market.requirement_noise) * math.sqrt(years)

    def at(self, step: int, deadlines: int) -> Grid:
        schedule = self._schedule
        terms, period = schedule.terms[step], schedule.period[step]
        # More excess than can be sold in time will lapse, as will more surplus than is ever due.
        sales = -terms.costs.trading.low * terms.dt
        capacities = [sales * steps for steps in (schedule.steps_left[step] - 1, 1) if steps]
        dues = [
            self._taken[last + 1 : last + self._life].sum()
            for last in range(period, period + deadlines)
        ]
        bank_sd = math.hypot(terms.bank_sd, terms.requirement_sd) if terms.deadline else 0.0
        price_sd = math.hypot(terms.price_sd, terms.generation_impact * terms.bank_sd)
        above = self._outwards(self._most, 3)
        far_below = np.array([4 * self._surprise] if self._surprise else [])
        return Grid(
            _around_zero(far_below, above, self._surprise, capacities),
            _around_zero(self._outwards(-self._least, 1), above, bank_sd, dues),
            self._price_axis(step, terms.next_cap, price_sd),
        )

    def _outwards(self, end: float, fewest: int) -> np.ndarray:
        """Knots above 0: even at first, then geometric, and sparser past two lives' volume."""
        unit = self.volume / 2
        reach = math.asinh(end / unit)
        usual = min(math.asinh(4 * self._life), reach)
        length = (usual + reach) / 2
        count = max(fewest, math.ceil(length * self._density / _SPACING))
        places = np.linspace(0, length, count + 1)
        return unit * np.sinh(places + (places - usual).clip(0))[1:]

    def _price_axis(self, step: int, cap: float, sd: float) -> Axis:
        """Knots gather at the prices that occur and at the bounds, and some lie beyond those."""
        top, seen = cap or 1.0, self._prices[self._schedule.period[step] :][:2]
        shares = np.linspace(0, 1, 201)
        near = np.exp(-0.5 * ((top * shares - seen.mean()) / max(1.5 * seen.std(), top / 8)) ** 2)
        weights = 1 + 1.5 * near + 1.5 * (2 * shares - 1) ** 4
        mass = np.cumsum(weights)
        knots = np.interp(np.linspace(mass[0], mass[-1], self._price_knots), mass, top * shares)
        beyond = _NEAR_KINK * sd if sd > 1e-6 * top else _NEAR_KINK[:0]
        return _axis(np.concatenate([-beyond[::-1], knots, top + beyond]), [0.0, top])


def _around_zero(below: np.ndarray, above: np.ndarray, sd: float, kinks: list[float]) -> Axis:
    """An axis with a kink at 0, which noise of this `sd` rounds, and with these `kinks` above."""
    above, near = above.copy(), _NEAR_KINK * sd
    moved = {int(np.abs(above - kink).argmin()): kink for kink in kinks[::-1]}
    moved = {place: kink for place, kink in moved.items() if above[0] / 2 < kink < above[-2]}
    above[list(moved)] = list(moved.values())
    sides, kinks = [], [0.0, *moved.values()]
    for sign, knots in (-1, below), (1, above):
        if len(knots) and 1e-6 * knots[0] < near[-1] < knots[0] / 1.5:
            knots = np.concatenate([near, knots])
            kinks.append(sign * near[-1])
        sides.append(sign * knots)
    return _axis(np.concatenate([sides[0][::-1], [0.0], sides[1]]), kinks)


def _axis(knots: np.ndarray, kinks: list[float]) -> Axis:
    """No polynomial reaches across one of the `kinks`, which must be among the knots."""
    return _axis_through(tuple(knots.tolist()), tuple(kinks))


@lru_cache(maxsize=64)  # the steps of a period mostly share their axes
def _axis_through(points: tuple[float, ...], kinks: tuple[float, ...]) -> Axis:
    knots = np.array(points)
    count = len(knots)
    first, basis = np.zeros(count - 1, np.int64), np.zeros((count - 1, 4, 4))
    for low, high in pairwise(np.union1d([0, count - 1], np.searchsorted(knots, kinks))):
        size = min(4, high - low + 1)
        for cell in range(low, high):
            start = min(max(cell - 1, low), high + 1 - size)
            first[cell] = min(start, count - 4)
            width = knots[cell + 1] - knots[cell]
            places = (knots[start : start + size] - knots[cell]) / width
            powers = np.linalg.inv(np.vander(places, increasing=True)).T / width ** np.arange(size)
            powers[:, 0] = places == 0  # exactly, so that a point on a knot reads that knot alone
            basis[cell, start - first[cell] :][:size, :size] = powers
    return Axis(knots, first, basis)
