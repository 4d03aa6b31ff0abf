"""Backward induction, on knots that follow the value function's features from step to step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oracle.compute import Arena, Cores
from oracle.expectation import REACH, expectation
from oracle.greedy import sweep
from oracle.stage import Stage, Step, make_stage, step_of
from oracle.surface import Accuracy, Fit, Surface, fit, redistribute
from srec_gym.market import Market
from srec_gym.scaling import scaling_of
from srec_gym.schedule import schedule_of

Progress = Callable[[int, int], None]

_BYTES_PER_NODE = 32
_BELOW_ZERO = -1e-100  # the left side of the kink that a ban on short sales puts at bank 0
_AROUND_KINK = np.array([0.0, 0.4, 0.8, 1.2, 1.7, 2.2, 2.7, 3.3, 4.0, 4.9, REACH])


class Induction(NamedTuple):
    stages: list[Stage]
    rough: bool  # did some step run out of knots, or have several optima at many prices?
    peak_nodes: int  # in the largest table of V


def default_tolerance(market: Market) -> float:
    """The error in dollars that `solve` aims to stay under: 1.5 millionths of the summed P·R.

    R is held between a fifth of what the firm turns over in a period, and 20 times what its
    decisions can move, so that the tolerance is neither out of reach nor blind to them.
    """
    schedule, price = schedule_of(market), scaling_of(market).price_unit
    rate = schedule.baseline.mean() + price / (market.generation_cost + market.trading_cost)
    if not schedule.requirement.any():
        rate = max(rate, price / market.trading_cost)
    sway = price * (1 / market.generation_cost + 1 / market.trading_cost) * market.period_length
    quantity = np.maximum(schedule.requirement, rate * market.period_length / 5).clip(
        None, 20 * sway
    )
    return 1.5e-6 * float(np.maximum(schedule.penalty, price / 10) @ quantity)


def memory_estimate(market: Market, resolution: float) -> float:
    """Bytes that a solution takes, for a market with no unusually sharp features."""
    nodes = 3_000 * math.sqrt(market.steps_per_period) * market.periods**0.6 * resolution**2
    return market.steps * nodes * _BYTES_PER_NODE


def backward_induction(
    market: Market, resolution: float, memory_limit: float, cores: Cores, progress: Progress | None
) -> Induction:
    """Wₖ = β·E[penalty + Vₖ₊₁] and Vₖ = min(cost + Wₖ), from the last step to the first."""
    schedule = schedule_of(market)
    tolerance = _step_tolerance(market) / resolution**4
    bank, price = np.linspace(0.0, 1.0, 2), np.linspace(0.0, _top_price(market, -1), 5)
    value = Surface(bank, price, np.zeros((2 * len(price), 2 * len(bank))))
    stages: list[Stage] = []
    rough, peak_nodes, memory = False, 0, memory_limit
    kept, scratch = Arena(), Arena()
    for index in reversed(range(market.steps)):
        accuracy = _accuracy(market, index, tolerance, resolution, memory / (index + 1))
        terms = schedule.terms[index]
        if terms.deadline:
            value = _before_handing_in(value, terms.due, schedule.cap[index])
            bank = terms.due + bank
        step = step_of(market, index, tolerance)
        future = _expected_cost(market, index, value, bank, price, accuracy, cores, kept)
        kept.keep(future.surface.table)
        stages.append(make_stage(step, future.surface))
        # Several optima at most prices mean kinks in V, which the cells' errors understate.
        rough |= future.limited or bool(np.less(*stages[-1].rugged.T).mean() > 0.3)
        memory -= future.surface.table.nbytes
        if index > 0:
            bank = _bank_knots(market, index, _traced_back(step, value, bank))
            price = price * (_top_price(market, index) / price[-1])
            best = _least_cost(
                stages[-1], bank, price, _pinned(market, index), accuracy, cores, scratch
            )
            value, rough = best.surface, rough or best.limited
            peak_nodes = max(peak_nodes, value.table.size // 4)
            bank = redistribute(value.bank, best.bank_demand)
            price = redistribute(value.price, best.price_demand)
        if progress is not None:
            progress(len(stages), market.steps)
    return Induction(stages[::-1], rough, peak_nodes)


def _step_tolerance(market: Market) -> float:
    """One step's share of the default tolerance."""
    # Errors add up within a period. A few steps average out less than many, and cost little.
    share = min(0.8 / market.steps_per_period, 1.25 / (market.steps_per_period + 28))
    cancelling = max(1.0, math.sqrt(market.periods / 2))  # between periods
    return default_tolerance(market) / market.periods * share * cancelling


def _accuracy(
    market: Market, index: int, tolerance: float, resolution: float, memory: float
) -> Accuracy:
    bank_knots, price_knots = 1200 * resolution, 300 * resolution
    shrink = min(1.0, math.sqrt(max(memory, 0) / (_BYTES_PER_NODE * bank_knots * price_knots)))
    schedule, nearby = schedule_of(market), slice(max(index - 1, 0), index + 1)
    return Accuracy(
        tolerance,
        leeway=max(1.0, market.steps_per_period / 3),
        bank_blur=schedule.bank_sd[nearby].min() / resolution,
        price_blur=schedule.price_sd[nearby].min() / resolution,
        max_bank_knots=max(8, int(bank_knots * shrink)),
        max_price_knots=max(8, int(price_knots * shrink)),
        resolution=resolution,
    )


def _pinned(market: Market, index: int) -> bool:
    """Does a penalty of 0 hold the price at 0? Then V is stored as flat over a nominal range."""
    return bool(schedule_of(market).cap[index] < 1e-8 * scaling_of(market).price_unit)


def _top_price(market: Market, index: int) -> float:
    return (
        scaling_of(market).price_unit if _pinned(market, index) else schedule_of(market).cap[index]
    )


def _before_handing_in(value: Surface, requirement: float, penalty: float) -> Surface:
    """P·max(R − b, 0) + V(max(b − R, 0), S), given V from bank 0 upwards."""
    short = value.table[:, :2].copy()
    short[0::2, 1], short[1::2, 1] = -penalty, 0.0
    bank = requirement + np.concatenate([[0.0], value.bank])
    return Surface(bank, value.price, np.hstack([short, value.table]))


def _expected_cost(
    market: Market,
    index: int,
    value: Surface,
    bank: np.ndarray,
    price: np.ndarray,
    accuracy: Accuracy,
    cores: Cores,
    arena: Arena,
) -> Fit:
    """W, on the knots that suit V and a cluster around each kink that the noise rounds off."""
    schedule, scaling = schedule_of(market), scaling_of(market)
    terms = schedule.terms[index]
    # A trace of noise, worth a fiftieth of the tolerance, spares the noiseless case its own code.
    trace = 0.05 * accuracy.tolerance
    bank_sd = max(terms.bank_sd, trace / scaling.price_unit)
    shared_sd = market.generation_impact * terms.bank_sd
    exposure = scaling.max_trading * market.steps * market.dt
    price_sd = max(math.hypot(terms.price_sd, shared_sd), trace / exposure)
    correlation = -shared_sd * terms.bank_sd / (bank_sd * price_sd)

    def sample(bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        table = arena.borrow(2 * len(price), 2 * len(bank))
        expectation(
            value,
            bank,
            price,
            bank_sd,
            price_sd,
            correlation,
            schedule.step_discount,
            accuracy.tolerance,
            cores,
            table,
        )
        # W is linear beyond its ends, as V is, and with the very same slopes.
        table[0::2, 1], table[1::2, 1] = schedule.step_discount * value.table[0, 1], 0.0
        table[:, -1] = 0.0
        return table

    kinks = value.bank[1:][np.diff(value.bank) < 1e-30]
    bank = _with_clusters(bank, kinks, bank_sd, accuracy.resolution)
    price = _with_clusters(price, value.price[[0, -1]], price_sd, accuracy.resolution)
    return fit(sample, bank, price, accuracy)


def _with_clusters(
    knots: np.ndarray, kinks: np.ndarray, sd: float, resolution: float
) -> np.ndarray:
    """`knots`, no denser than noise of this size calls for, and that dense around each kink."""
    apart = np.diff(knots // (0.25 * sd), prepend=-np.inf) > 0
    knots = np.append(knots[:-1][apart[:-1]], knots[-1])
    parts, cells = max(1, int(resolution)), len(_AROUND_KINK) - 1
    side = np.interp(np.linspace(0, cells, parts * cells + 1), range(cells + 1), _AROUND_KINK)
    offsets = sd * np.concatenate([-side[:0:-1], side])
    for kink in kinks:
        cluster = kink + offsets
        nearest = np.abs(cluster[:, None] - knots).min(axis=1)
        knots = np.sort(np.concatenate([knots, cluster[nearest > 0.3 * sd / parts]]))
    return knots


def _least_cost(
    stage: Stage,
    bank: np.ndarray,
    price: np.ndarray,
    pinned: bool,
    accuracy: Accuracy,
    cores: Cores,
    arena: Arena,
) -> Fit:
    """V. When cells are split, the nodes that were there keep their values."""
    earlier = Surface(np.empty(0), price, np.empty((0, 0)))

    def sample(bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        nonlocal earlier
        known = earlier._replace(table=earlier.table.copy())  # the arena lends the same memory
        table = arena.borrow(2 * len(price), 2 * len(bank))
        cores.run(sweep, len(price), len(bank), stage, bank, price * (not pinned), known, table)
        if pinned:
            table[1::2] = 0.0
        earlier = Surface(bank, price, table)
        return table

    return fit(sample, bank, price, accuracy)


def _traced_back(step: Step, value: Surface, bank: np.ndarray) -> np.ndarray:
    """The banks from which a firm, at a middling price, aims at `bank`."""
    row = min(value.price.searchsorted(value.price[-1] / 2), len(value.price) - 1)
    worth = -np.interp(bank, value.bank, value.table[2 * row, 1::2])
    generation = step.baseline + worth / step.generation_cost
    trading = (worth - value.price[row]) / step.trading_cost
    return np.sort(bank - step.dt * (generation + trading))


def _bank_knots(market: Market, index: int, knots: np.ndarray) -> np.ndarray:
    """`knots`, cut or stretched to the range beyond which V is linear in the bank."""
    schedule, scaling = schedule_of(market), scaling_of(market)
    period, steps_left = schedule.period[index], schedule.steps_left[index]
    spread = (REACH + 1) * np.linalg.norm(schedule.bank_sd[index:])
    # Above this the firm can sell flat out, generate nothing, and still meet every deadline.
    high = schedule.requirement[period:].sum() + spread
    high += 1.1 * scaling.max_trading * (market.steps - index) * market.dt
    if steps_left == market.steps_per_period:
        low = 0.0  # handing in leaves no debt
    else:  # below this it is sure to fall short
        low = schedule.requirement[period] if market.short_selling else 0.0
        low -= (
            spread + 1.1 * (scaling.max_generation + scaling.max_trading) * steps_left * market.dt
        )
    fixed = [low, high] if market.short_selling or low == 0 else [low, _BELOW_ZERO, 0.0, high]
    knots = knots[(knots > low) & (knots < high)]
    # Knots that nearly coincide would turn the optimiser's small errors into large slopes.
    gaps = np.diff(np.concatenate([[low], knots, [high]]))
    apart = gaps[:-1] > 0.05 * gaps[1:]
    clear = np.abs(knots[:, None] - np.array(fixed)).min(axis=1) > 0.2 * np.minimum(
        gaps[:-1], gaps[1:]
    )
    knots = np.sort(np.concatenate([fixed, knots[apart & clear]]))
    return knots if len(knots) > 4 else np.union1d(knots, np.linspace(low, high, 8))
