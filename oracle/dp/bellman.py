"""The two halves of the Bellman operator, on knots that are given."""

import math

import numpy as np

from oracle.dp.expectation import Noise, expectation
from oracle.dp.risk import certainty_equivalent, tilts
from oracle.dp.step_problem import convex_stage, curve_tables, step_of, with_nonconvexity
from oracle.dp.threads import ThreadPool
from oracle.dp.tolerance import step_tolerance
from oracle.dp.work import Work
from oracle.kernels.multistart import workspace
from oracle.kernels.nodes import fill_mixed_derivatives, samples_of, sweep
from oracle.kernels.records import Stage, Surface
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.tasks import scaling_of

_BATCH_NODES = 100_000


class Operators:
    """Wₖ = β·E[penalty + Vₖ₊₁] and Vₖ = min(cost + Wₖ), in cost terms."""

    def __init__(self, market: Market, tolerance: float) -> None:
        self.market = market
        self.tolerance = tolerance  # dollars, for one step
        self.schedule, self.scaling = schedule_of(market), scaling_of(market)
        # The widths, in bank and price, within which a kink's place is worth next to nothing.
        negligible, price, bank = tolerance / 32, self.scaling.price_unit, self.scaling.max_bank
        traded = max(self.scaling.max_trading * market.dt, bank / 500)
        self.kink_widths = (
            max(negligible / price, 1e-14 * bank),
            max(negligible / traded, 1e-12 * price),
        )
        # Either side of a threshold in the price, the better rates must win by a clear margin.
        self.bracket_widths = self.kink_widths[0], 30 * self.kink_widths[1]
        self.noise = [self._noise(terms) for terms in self.schedule.terms]
        # A coarse grid still gets exact decisions, or recomputing a step would move its values.
        self._decision_tolerance = min(tolerance, step_tolerance(market))
        self._curves = curve_tables(costs_of(market))

    def stage(self, index: int, future: Surface, pool: ThreadPool) -> Stage:
        """The decision problem of the step whose W this is."""
        return with_nonconvexity(self.convex_stage(index, future), pool)

    def convex_stage(self, index: int, future: Surface) -> Stage:
        """The same, with no look at whether it is convex."""
        last = index == self.market.steps - 1
        step = step_of(
            self.schedule.terms[index],
            self.scaling,
            last,
            self.kink_widths[0],
            self._decision_tolerance,
        )
        return convex_stage(step, self._curves, future)

    def final_value(self) -> Surface:
        """V after the last deadline, which is 0."""
        bank = np.linspace(0.0, self.scaling.bank_unit, 2)
        price = np.linspace(0.0, self.top_price(-1), 5)
        return Surface(bank, price, np.zeros((2 * len(price), 2 * len(bank))))

    def expected_cost(
        self, index: int, later: Surface, pool: ThreadPool, out: Surface, work: Work | None = None
    ) -> Surface:
        """Fill `out` with W, from the next step's V. `work` counts what that takes."""
        schedule = self.schedule
        if schedule.deadline[index]:
            later = _all_expiring(later) if self.market.certificate_life == 1 else later
            later = _before_handing_in(later, schedule.terms[index].due, schedule.penalty_at[index])
        noise, discount = self.noise[index], schedule.step_discount
        aversion = self.aversion(index)
        if work is not None:
            tilt = sum(tilts(later, noise, aversion)) if aversion else 0.0
            work.expectations(len(out.bank) * len(out.price), noise.correlation, tilt)
        if aversion:
            certainty_equivalent(later, noise, aversion, discount, self.tolerance, pool, out)
        else:
            expectation(later, noise, discount, self.tolerance, pool, out)
        return out

    def aversion(self, index: int) -> float:
        """θ for the noise of this step, per dollar of the next."""
        schedule = self.schedule
        return self.market.risk_aversion * schedule.discount[index] * schedule.step_discount

    def least_cost(
        self,
        index: int,
        stage: Stage,
        known: Surface | None,
        pool: ThreadPool,
        out: Surface,
        work: Work | None = None,
    ) -> Surface:
        """Fill `out` with V. The nodes of `known`, which must be among its own, are copied."""
        bank, price, table = out
        if self._pinned(index):
            price, known = 0 * price, None
        known = known or Surface(bank[:0], price[:0], table)
        banks, prices = map(samples_of, (bank, price), known, self.bracket_widths)

        nodes = Surface(bank, price, table)
        work = work or Work()
        work.decisions(len(bank) * len(price) - len(known.bank) * len(known.price))
        evaluations: list[int] = []

        def sweep_rows(first: int, last: int, start: int) -> None:
            starts, search = workspace(stage)
            rows = start + first, start + last
            sweep(*rows, stage, starts, search, (banks, prices), known.table, nodes)
            if search is not None:
                evaluations.append(int(search.last_scan[0]["evaluations"]))

        # One sweep with the wider search can take minutes, so its work is counted in batches.
        batch = len(price) if stage.convex else math.ceil(_BATCH_NODES / len(bank))
        for start in range(0, len(price), batch):
            pool.run(sweep_rows, min(batch, len(price) - start), len(bank), start)
            work.searched(sum(evaluations))
            evaluations.clear()
        pool.run(fill_mixed_derivatives, len(price), len(bank) / 40, out, self.kink_widths[0])
        if self._pinned(index):
            table[1::2] = 0.0
        return out

    def _noise(self, terms: Terms) -> Noise:
        """A step's noise. Less than a kink width counts as none."""
        bank_width, price_width = self.kink_widths
        shared_sd = terms.generation_impact * terms.bank_sd
        bank_sd = math.hypot(terms.bank_sd, terms.requirement_sd)
        price_sd = math.hypot(terms.price_sd, shared_sd)
        bank_sd, price_sd = bank_sd * (bank_sd > bank_width), price_sd * (price_sd > price_width)
        both = bank_sd * price_sd
        return Noise(bank_sd, price_sd, -shared_sd * terms.bank_sd / both if both else 0.0)

    def top_price(self, index: int) -> float:
        """Where V's price knots end."""
        cap = self.schedule.cap[index]
        return self.scaling.price_unit if self._pinned(index) else cap

    def _pinned(self, index: int) -> bool:
        """Does a cap of 0 hold the price at 0? Then V is flat over a nominal range."""
        return bool(self.schedule.cap[index] < 1e-8 * self.scaling.price_unit)


def _all_expiring(value: Surface) -> Surface:
    """V(0, S) at every bank, given V from bank 0 upwards."""
    empty = value.table[:, :2] * [1.0, 0.0]
    return Surface(value.bank[[0, -1]], value.price, np.hstack([empty, empty]))


def _before_handing_in(value: Surface, requirement: float, penalty: float) -> Surface:
    """P·max(R − b, 0) + V(max(b − R, 0), S), given V from bank 0 upwards."""
    short = value.table[:, :2].copy()
    short[0::2, 1], short[1::2, 1] = -penalty, 0.0
    bank = requirement + np.concatenate([[0.0], value.bank])
    return Surface(bank, value.price, np.hstack([short, value.table]))
