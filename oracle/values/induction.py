"""Policy evaluation by backward induction, with a second, rougher pass to measure its error."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from oracle.values.action_rules import ORDERS
from oracle.values.bellman import Expectation, MarkovPolicy, Noise, Objective, Stage, decide
from oracle.values.ranges import Points, ranges_from
from oracle.values.splines import Fitter, OnGrid, Span, Table
from srec_gym.actor_critic.distributions import Gaussian
from srec_gym.actor_critic.opened import Choice
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of

# Limits on one step's table, at an `effort` of 1. A cell costs about four knots.
_MOST_CELLS = 500
_MOST_CELLS_OF_A_NETWORK = 200  # which may be slow to ask
_MOST_ACTIONS = 10_000  # the cells times the nodes of the rule for the action
_LEAST_CELLS = 50
_DEADLINE_BONUS = 10  # with n steps to a deadline, `_MOST_ACTIONS` is times 1 + (this)/n²
_HIGHEST_ORDER = 24
_ROUGH_SPREAD = 1.5
# Wider action noise than this loses so many dollars that the rule may err in proportion.
_NARROW_NOISE = 0.1
_ERROR_STEPS = 3
_PROBES = 24
_QUIET = 0.05  # of the gap between knots: a bank with less noise than this counts as having none


class _Probe(NamedTuple):
    """A few of one step's states, with the extremes among them, and what the policy does there."""

    bank: np.ndarray
    price: np.ndarray
    choice: Choice


class Tables:
    """A policy's values on all that it can reach from `starts`, in dollars of time 0.

    Each spline aims at `tolerance`, with up to `effort` times the usual number of knots. The rough
    pass has every other knot, narrower margins and fewer nodes, so it shares none of the fine
    one's errors, and its own are several times larger.
    """

    def __init__(
        self,
        market: Market,
        policy: MarkovPolicy,
        objective: Objective,
        starts: Points,
        tolerance: float,
        effort: int,
        is_network: bool,
    ) -> None:
        self._market, self._policy, self._objective = market, policy, objective
        self._most_cells = _MOST_CELLS_OF_A_NETWORK if is_network else _MOST_CELLS
        self.starts = starts
        self._ranges = ranges_from(market, policy, starts)
        self._stages: dict[int, tuple[Stage, Stage]] = {}
        self._errors = np.zeros(market.steps)  # in dollars of each step
        self._solve(tolerance, effort)

    @property
    def error(self) -> float:
        """The largest of any step."""
        return float(self._errors.max())

    def widths(self, step: int) -> np.ndarray:
        """Of the banks and of the prices that are covered."""
        return np.array([span.high - span.low for span in self._ranges[step].before])

    def covers(self, points: Points) -> np.ndarray:
        """Whether each point lies where the paths that set the ranges went."""
        covered = np.zeros(len(points.step), bool)
        for step in self._ranges.keys() & set(points.step.tolist()):
            now, spans = points.step == step, self._ranges[step]
            _, bank, price, generation, trading = points.where(now)
            where = spans.before
            if not np.isnan(generation).all():
                where = spans.after
                terms = schedule_of(self._market).terms[step]
                _, bank, price = decide(terms, bank, price, generation, trading)
            covered[now] = where[0].holds(bank) & where[1].holds(price)
        return covered

    def at(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """V, or Q if the points have rates, and its error. Both are in dollars of each step."""
        found = np.empty((2, len(points.step)))
        for step in np.unique(points.step).tolist():
            now = points.step == step
            _, bank, price, *rates = points.where(now)
            for row, stage in zip(found, self._stages[step], strict=True):
                if np.isnan(rates).all():
                    row[now] = stage.value_under(self._policy, bank, price)
                else:
                    row[now] = stage.q(bank, price, *rates)
        fine, rough = found / schedule_of(self._market).discount[points.step]
        return fine, np.maximum(np.abs(fine - rough), self._errors[points.step])

    def _solve(self, tolerance: float, effort: int) -> None:
        market, objective = self._market, self._objective
        future_fitter, value_fitter = Fitter(tolerance), Fitter(tolerance)
        values = rough_values = None
        level = 1
        for step, spans in reversed(self._ranges.items()):
            bank, price = spans.sample.bank[:_PROBES], spans.sample.price[:_PROBES]
            probe = _Probe(bank, price, self._policy(step, bank, price))

            expected = Expectation(market, objective, step, values)
            future = future_fitter.fit(expected.on_grid, spans.after, effort * _MOST_CELLS)
            stage = Stage(market, objective, step, expected.future(future), ORDERS[level])
            level = _level_of_order(stage, probe, max(level - 1, 1), tolerance, effort)
            stage = replace(stage, order=ORDERS[level])

            expected = Expectation(market, objective, step, rough_values, _ROUGH_SPREAD)
            future = _thinned(future, expected.on_grid, spans.after)
            rough = Stage(market, objective, step, expected.future(future), ORDERS[level - 1])
            self._stages[step] = stage, rough
            self._measure_error(stage, rough, probe)

            if step - 1 in self._ranges:
                cells = effort * self._affordable_cells(stage, probe)
                values = value_fitter.fit(partial(self._on_grid, stage), spans.before, cells)
                rough_values = _thinned(values, partial(self._on_grid, rough), spans.before)

    def _measure_error(self, fine: Stage, rough: Stage, probe: _Probe) -> None:
        step = fine.step
        _, *decisions = self._ranges[step].sample
        gaps = [fine.q(*decisions) - rough.q(*decisions), fine.value(*probe) - rough.value(*probe)]
        terms, banks = fine.future.terms, fine.future.table.bank
        is_quiet = Noise.of(terms).bank_sd < _QUIET * np.diff(banks).min()
        if is_quiet:
            # Nothing smooths a kink, and the paths may be too few to show what it costs.
            prices = decide(terms, *decisions)[2]
            grid = banks[self._ranges[step].after[0].holds(banks)][:, None], prices[:_PROBES]
            gaps.append((fine.future(*grid) - rough.future(*grid)).ravel())
        error = np.abs(np.concatenate(gaps)).max() / schedule_of(self._market).discount[step]
        # At one step the passes may agree by chance, the more so if it has only one state.
        reach = step if is_quiet else _ERROR_STEPS
        near = slice(max(step - reach, 0), step + 1)
        self._errors[near] = np.maximum(self._errors[near], error)

    def _affordable_cells(self, stage: Stage, probe: _Probe) -> float:
        nodes = sum(len(rule.weights) for rule in stage.rules(probe.bank, probe.choice))
        steps_left = schedule_of(self._market).steps_left[stage.step]
        actions = _MOST_ACTIONS * (1 + _DEADLINE_BONUS / steps_left**2)
        return min(max(actions / nodes, _LEAST_CELLS), self._most_cells)

    def _on_grid(self, stage: Stage, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        cap = schedule_of(self._market).cap[stage.step]
        banks, prices = np.meshgrid(bank, np.minimum(price, cap), indexing="ij")
        return stage.value_under(self._policy, banks.ravel(), prices.ravel()).reshape(banks.shape)


def _level_of_order(stage: Stage, probe: _Probe, level: int, tolerance: float, effort: int) -> int:
    """The first index in `ORDERS`, from `level` on, whose rule agrees with the one before."""
    if not isinstance(probe.choice, Gaussian):
        return level
    allowed = tolerance * max(1.0, probe.choice.std.mean() / _NARROW_NOISE)
    before = replace(stage, order=ORDERS[level - 1]).value(*probe)
    for index in range(level, len(ORDERS)):
        values = replace(stage, order=ORDERS[index]).value(*probe)
        if np.abs(values - before).max() <= allowed or ORDERS[index] >= effort * _HIGHEST_ORDER:
            break
        before = values
    return index


def _thinned(table: Table, function: OnGrid, spans: tuple[Span, Span]) -> Table:
    bank, price = spans[0].thinned(table.bank), spans[1].thinned(table.price)
    return Table(bank, price, function(bank, price))
