"""Values by dynamic programming. A state beyond the tables gets tables of its own."""

from functools import cached_property
from typing import Any

import numpy as np

from oracle.dp.tolerance import AccuracyError, default_tolerance
from oracle.values.bellman import Noise, Objective
from oracle.values.induction import Tables
from oracle.values.ranges import PATHS, Points
from oracle.values.subject import Subject
from srec_gym.formatting import significant
from srec_gym.model.risk import Estimate
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks.state import grouped_by_step

_STEP_SHARE = 0.04  # of the tolerance, for each spline. Their errors mostly cancel.
_WIDE = 20.0  # starts that differ by so many deviations of a step's noise need more knots
_WIDER = 2.0  # and so do questions that spread over so many times the own paths' range
_EFFORTS = 1, 4, 16, 64  # each halves the gaps between the knots
_SURPRISE = 4.0  # times the error on the sampled paths, which were not all that can occur
_START_NODES = 60  # of the quadrature over each range of a random start


class ByTables:
    """With a `tolerance`, the knots are doubled until the error is within it.

    No certificate can lapse in these markets, so the methods ignore any `vintages`.
    """

    method = "dynamic programming"

    def __init__(self, subject: Subject, objective: Objective, tolerance: float | None) -> None:
        self._subject = subject
        self._market = subject.market
        self._objective = objective
        self._tolerance = tolerance
        noise = Noise.of(schedule_of(self._market).terms[0])
        spread = np.ptp(self._start_ranges(), axis=1)
        is_wide = (spread > _WIDE * np.array([noise.bank_sd, noise.price_sd])).any()
        self._own = self._solved(self._start_points(), bool(is_wide))
        self._wider: Tables | None = None
        self.error = self._own.error

    @cached_property
    def start(self) -> Estimate:
        """The value before any random start is drawn."""
        nodes, weights = np.polynomial.legendre.leggauss(_START_NODES)
        axes = []
        for low, high in self._start_ranges():
            if low < high:
                axes.append((np.interp(nodes, [-1, 1], [low, high]), weights / 2))
            else:
                axes.append((np.array([low]), np.ones(1)))
        (bank, bank_chances), (price, price_chances) = axes
        banks, prices = (grid.ravel() for grid in np.meshgrid(bank, price, indexing="ij"))
        chances = np.outer(bank_chances, price_chances).ravel()
        values, errors = self.values(Points.of_states(np.zeros(len(banks), int), banks, prices))
        return Estimate(float(self._objective.mean(values, chances)), float(errors @ chances))

    def values(self, points: Points, vintages: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """V, or Q if the points have rates, and its error, in dollars of each point's step."""
        found = np.full((2, len(points.step)), np.nan)
        for tables in filter(None, (self._own, self._wider)):
            asked = np.isnan(found[0]) & tables.covers(points)
            values, errors = tables.at(points.where(asked))
            # A corner of the ranges can lead beyond later ones, and then the two passes disagree.
            found[:, asked] = np.where(errors <= _SURPRISE * tables.error, [values, errors], np.nan)
        if (beyond := np.isnan(found[0])).any():
            starts = points.where(beyond)
            if self._wider:
                starts = self._wider.starts.joined(starts)
            self._wider = self._solved(starts, self._are_wide(starts))
            found[:, beyond] = self._wider.at(points.where(beyond))
        self.error = float(found[1].max(initial=self.error))
        return found[0], found[1]

    def advantages(self, points: Points, vintages: Any = None) -> tuple[np.ndarray, np.ndarray]:
        q, q_error = self.values(points)
        (step, *state), each = np.unique(points[:3], axis=1, return_inverse=True)
        value, value_error = self.values(Points.of_states(step.astype(int), *state))
        return q - value[each], np.maximum(q_error, value_error[each])

    def _are_wide(self, starts: Points) -> bool:
        """Whether they spread over far more than the policy's own paths ever do."""
        own = np.max([self._own.widths(step) for step in range(self._market.steps)], axis=0)
        spreads = [
            (np.ptp(starts.bank[now]), np.ptp(starts.price[now]))
            for _, now in grouped_by_step(starts.step)
        ]
        return bool((spreads > _WIDER * own).any())

    def _start_ranges(self) -> list[np.ndarray]:
        starts = self._market.initial_bank, self._market.initial_price
        return [np.broadcast_to(start, 2).astype(float) for start in starts]

    def _start_points(self) -> Points:
        """Draws of the start, and its corners."""
        shares = np.random.default_rng(0).random((2, PATHS))
        shares[:, :4] = [[0, 0, 1, 1], [0, 1, 0, 1]]
        low, high = np.transpose(self._start_ranges())[:, :, None]
        bank, price = low + shares * (high - low)
        return Points.of_states(np.zeros(PATHS, int), bank, price)

    def _solved(self, starts: Points, is_wide: bool) -> Tables:
        aim = _STEP_SHARE * (self._tolerance or default_tolerance(self._market))
        is_network = self._subject.model is not None
        for effort in _EFFORTS[1:] if is_wide else _EFFORTS:
            tables = Tables(
                self._market,
                self._subject.choice_at,
                self._objective,
                starts,
                aim,
                effort,
                is_network,
            )
            if not np.isfinite(tables.error):
                raise AccuracyError("the policy's values are too large to be computed")
            if self._tolerance is None or tables.error <= self._tolerance:
                return tables
            aim /= 4
        raise AccuracyError(
            f"the policy's values have an error of ${significant(tables.error)} on the finest "
            f"grid, so a tolerance of ${significant(self._tolerance or 0)} is out of reach"
        )
