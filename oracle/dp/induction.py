"""Backward induction, on knots that follow the value function's features from step to step."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from oracle.dp import initial_knots
from oracle.dp.adaptive_fit import Accuracy, Fit, fit
from oracle.dp.bellman import Operators
from oracle.dp.precompile import compile_greedy_step_elsewhere
from oracle.dp.risk import tilts
from oracle.dp.step_problem import nonconvex_share
from oracle.dp.table_store import BYTES_PER_NODE, NO_GRID, Grid, Memory, Stages
from oracle.dp.threads import Arena, ThreadPool
from oracle.dp.tolerance import firm_scale, step_tolerance
from oracle.dp.work import Work
from oracle.kernels.cell_errors import Axis, Scale
from oracle.kernels.knots import Allowance
from oracle.kernels.records import Stage, Surface
from srec_gym.market import Market
from srec_gym.model.costs import costs_of

MAX_NODES = 1_500_000  # in one step at resolution 1; past this, solving takes many minutes
_INFLOW = 1.6
_MOSTLY_NONCONVEX = 0.3  # of the prices


class Induction(NamedTuple):
    stages: Stages
    resolution: float
    rough: bool  # did some step run out of knots, or have several optima at many prices?


class Focus(NamedTuple):
    """The part of a market to solve: a run of steps, at the banks within a `scale`."""

    steps: range
    scale: Scale
    later: Stages | None = None  # has the steps after the run, if the market does


def backward_induction(
    market: Market,
    resolution: float,
    memory_limit: float,
    pool: ThreadPool,
    on_step: Callable[[bool], None] | None = None,
    max_nodes: float = MAX_NODES,
    *,
    work: Work | None = None,
    focus: Focus | None = None,
) -> Induction:
    """Fit W and then V, from the last step to the first.

    `on_step` hears whether each wanted more than `max_nodes`, scaled to this resolution. `work`
    counts the work. Without a `focus`, every step is solved at the firm's own scale.
    """
    if focus is None:
        # Errors flow in from a little way outside, as the bank grows.
        scale = Scale(*(_INFLOW * size for size in firm_scale(market)))
        focus = Focus(range(market.steps), scale)
    first, end = focus.steps.start, focus.steps.stop
    work = work or Work()
    operators = Operators(market, step_tolerance(market) / resolution**4)
    memory = Memory(memory_limit, market.steps)
    wanted = max_nodes * resolution**2
    fitting = memory.largest_table / BYTES_PER_NODE
    fitter = _Fitter(operators, resolution, focus.scale, min(wanted, fitting), work, pool)
    wait_for_compiler = compile_greedy_step_elsewhere(market, pool.size)
    grids = [NO_GRID] * market.steps
    kept: dict[int, Stage] = {}
    if focus.later is None:
        final = operators.final_value()
        later = Fit(final, (np.ones(len(final.bank) - 1), np.ones(len(final.price) - 1)))
    else:
        grids[end:] = focus.later.grids[end:]
        kept = {index: focus.later[index] for index in focus.later.tables if index >= end}
        known = focus.later.grids[end - 1]
        later = fitter.fit_least_cost(end, focus.later[end], known.later_bank, known.later_price)
    rough = False
    spare = 0.0  # bytes that may still be kept
    for index in reversed(focus.steps):
        work.step()
        bank = later.knots(0) + operators.schedule.terms[index].due
        price = later.knots(1)
        future = fitter.expected_cost(index, later, bank, price)
        stage = operators.stage(index, future.surface, pool)
        wait_for_compiler()
        grids[index] = Grid(*future.surface[:2], *later.surface[:2])
        table = future.surface.table
        spare += memory.kept / market.steps
        if table.nbytes <= spare or index in (first, market.steps - 1):
            fitter.keep(table)
            kept[index] = stage
            spare -= table.nbytes
        # Several optima at most prices mean kinks in V, which the cells' errors understate.
        rough |= nonconvex_share(stage) > _MOSTLY_NONCONVEX
        rough |= any(one.limited or not one.converged for one in (future, later))
        if index > first:
            later = fitter.least_cost(index, stage, future, bank, price)
        if on_step is not None:
            on_step((future.limited or later.limited) and wanted < fitting)
    tables = {index: stage.future.table for index, stage in kept.items()}
    stages = Stages(operators, grids, tables, pool.size, memory_limit, kept)
    return Induction(stages, resolution, bool(rough))


class _Fitter:
    """Applies each operator on knots that it starts from a guess, and refines."""

    def __init__(
        self,
        operators: Operators,
        resolution: float,
        scale: Scale,
        max_nodes: float,
        work: Work,
        pool: ThreadPool,
    ) -> None:
        market = operators.market
        self._operators = operators
        self._resolution = resolution
        self._work = work
        self._pool = pool
        self._kink_widths = operators.kink_widths
        transient_factor = max(1.0, min(market.steps_per_period, 50) / 3)
        self._allowance = Allowance(operators.tolerance, transient_factor)
        self._scale = scale
        self._max_nodes = max_nodes
        self._quadratic = all(curve.quadratic for curve in costs_of(market))
        self._kept, self._scratch = Arena(), [Arena(), Arena()]
        self.keep = self._kept.keep
        self._last_future: Fit | None = None

    def expected_cost(self, index: int, later: Fit, bank: np.ndarray, price: np.ndarray) -> Fit:
        """W, from the next step's V and the knots that suit it."""
        terms = self._operators.schedule.terms[index]
        noise, (bank_width, price_width) = self._operators.noise[index], self._kink_widths
        # Without noise on an axis, V's own knots spare W a second interpolation.
        bank = bank if noise.bank_sd else later.surface.bank + terms.due
        price = price if noise.price_sd else later.surface.price
        kinks = later.kinks(0) + terms.due
        if terms.deadline:
            kinks = np.concatenate([initial_knots.bracket([terms.due], bank_width), kinks])
        bank = initial_knots.smoothed_knots(
            bank, kinks, noise.bank_sd, bank_width, self._resolution
        )
        if noise.price_sd and self._last_future and self._alike(index):
            price = self._last_future.knots(1)  # noise leaves W much as it was
        bounds = initial_knots.bracket([0.0, later.surface.price[-1]], price_width)
        kinks = np.concatenate([bounds, later.kinks(1)])
        price = initial_knots.smoothed_knots(
            price, kinks, noise.price_sd, price_width, self._resolution
        )
        if aversion := self._operators.aversion(index):
            bank_tilt = aversion * noise.bank_sd * self._operators.scaling.price_unit
            price_tilt, top = tilts(later.surface, noise, aversion)[1], later.surface.price[-1]
            bank = initial_knots.with_tails(bank, terms.due, terms.due, noise.bank_sd, bank_tilt)
            price = initial_knots.with_tails(price, 0.0, top, noise.price_sd, price_tilt)
        apply = partial(self._operators.expected_cost, index, later.surface, self._pool)

        def sample(bank: np.ndarray, price: np.ndarray, _: Surface | None) -> Surface:
            return apply(_borrowed(self._kept, bank, price), self._work)

        accuracy = self._accuracy(index, smoothed=False)
        self._last_future = fit(sample, bank, price, accuracy, self._pool)
        return self._last_future

    def least_cost(
        self, index: int, stage: Stage, future: Fit, bank: np.ndarray, price: np.ndarray
    ) -> Fit:
        """V, from this step's W and the knots that suited the next step's V."""
        operators, price_width = self._operators, self._kink_widths[1]
        bank = initial_knots.bank_knots(operators, index, bank, future)
        price = initial_knots.price_knots(
            stage, price, future, operators.top_price(index), price_width
        )
        return self.fit_least_cost(index, stage, bank, price)

    def fit_least_cost(self, index: int, stage: Stage, bank: np.ndarray, price: np.ndarray) -> Fit:
        """V, on these knots and any more that it needs."""

        def sample(bank: np.ndarray, price: np.ndarray, known: Surface | None) -> Surface:
            self._scratch.reverse()  # `known` is still in the other one
            out = _borrowed(self._scratch[0], bank, price)
            return self._operators.least_cost(index, stage, known, self._pool, out, self._work)

        return fit(sample, bank, price, self._accuracy(index, smoothed=True), self._pool)

    def _alike(self, index: int) -> bool:
        """Do this step and the next end under one cap on the price, with much the same noise?"""
        now, then = (self._operators.schedule.terms[k] for k in (index, index + 1))
        noise, later = (self._operators.noise[k].price_sd for k in (index, index + 1))
        return bool(now.next_cap == then.next_cap and 0.8 * later <= noise <= 1.25 * later)

    def _accuracy(self, index: int, smoothed: bool) -> Accuracy:
        """V is seen only through the noise of the step before, which `smoothed` allows for."""
        now, before = self._operators.noise[index], self._operators.noise[max(index - 1, 0)]
        bank, price = (
            Axis(
                noise=min(now[axis], before[axis]) / self._resolution,
                smoothing=2 * before[axis] * smoothed,
                kink_width=self._operators.bracket_widths[axis],
                kinked=not self._quadratic,
            )
            for axis in range(2)
        )
        # Features move fast near a deadline, and stay sharp without noise.
        steps_left = self._operators.schedule.steps_left[index]
        refine_above = min(
            steps_left / 2, self._allowance.transient_factor if bank.noise and price.noise else 6.0
        )
        market = self._operators.market
        faint = now.price_sd < 1e-4 * self._operators.top_price(index)
        oblique_kinks = faint and market.trade_impact + market.generation_impact > 0
        return Accuracy(
            self._allowance,
            self._scale,
            max(refine_above, 2.5),
            bank,
            price,
            self._max_nodes,
            oblique_kinks,
        )


def _borrowed(arena: Arena, bank: np.ndarray, price: np.ndarray) -> Surface:
    return Surface(bank, price, arena.borrow(2 * len(price), 2 * len(bank)))
