"""Solving one market on one grid after another, within a budget of work."""

import math
from collections.abc import Callable
from contextlib import suppress

from oracle.dp.induction import MAX_NODES, Focus, Induction, backward_induction
from oracle.dp.risk import AversionError
from oracle.dp.table_store import Memory
from oracle.dp.threads import ThreadPool
from oracle.dp.tolerance import AccuracyError, default_tolerance
from oracle.dp.work import Work
from srec_gym.formatting import significant
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of

Progress = Callable[[int, int], None]

ERROR_ORDER = 4  # a smooth value's error falls as this power of the resolution
# Where one step can swing the price many times over, more nodes only delay the refusal.
_MANY_SWINGS = 4
_SWINGS_POWER = 3  # beyond so many, the nodes allowed fall as this power of the swings

_LEAST_GROWTH = 2.0  # a pass's work grows with a power of its resolution
_MOST_GROWTH = 4.5
_QUICKENING = 0.3  # that power is about this much higher on the next grid than on the last
_FEWEST_STEPS = 12  # from which to judge a pass's work
_HOPELESS = 1.3  # times the work left: a pass that is heading for this much is given up
_TRIAL_RESOLUTION = 0.1  # of the passes that look for the strongest aversion
_SEARCH_SHARE = 0.05  # of the budget, for that search over a whole market, where it is slow
_NEAR_ENOUGH = 1.08  # between an aversion that is solved and one that is refused
_AVERSION_MARGIN = 0.98  # finer grids may have slightly steeper slopes


class KinkError(AccuracyError):
    """The value's kinks stand in the way, and not a limit that the caller could raise."""


class Passes:
    """Solves one market at one resolution after another, and reports on the whole.

    `unit` is the resolution that the tolerance calls for, at which a pass counts as one.
    """

    def __init__(
        self,
        market: Market,
        unit: float,
        memory: Memory,
        work: Work,
        pool: ThreadPool,
        progress: Progress | None,
    ) -> None:
        self.market = market
        self.memory = memory
        self.work = work
        self._unit = unit
        self._pool = pool
        self._progress = progress
        self._done = 0.0
        excess_swings = max(_price_swings(market) / _MANY_SWINGS, 1.0)
        self.max_nodes = MAX_NODES * max(unit, 1.0) ** 2 / excess_swings**_SWINGS_POWER
        self.planned = unit  # the resolution that may take that many
        self.finest = 0.0  # of the passes that ran to their end
        self._history: list[tuple[float, float]] = []  # each one's resolution and work

    def run(self, resolution: float, *planned: float, focus: Focus | None = None) -> Induction:
        """One pass. The resolutions `planned` to follow it count towards the progress's total."""
        steps = len(focus.steps) if focus else self.market.steps
        weight, *later = ((r / self._unit) ** 2 for r in (resolution, *planned))
        total = round(self._done + steps * (weight + sum(later)))
        # One crowded step may be a deadline's alone, but not where the firm can pump the price.
        crowded = int(_price_swings(self.market) > 1)

        spent_before = self.work.spent
        solved = 0

        def on_step(out_of_nodes: bool) -> None:
            nonlocal crowded, solved
            solved += 1
            # Kinks pile up from step to step, so those to come seldom take less than these did.
            to_come = (self.work.spent - spent_before) / solved * (steps - solved)
            if solved >= _FEWEST_STEPS and to_come > _HOPELESS * self.work.left:
                raise self.work.exhausted()
            self._done += weight
            crowded += out_of_nodes
            if crowded > 1:
                tolerance = default_tolerance(self.market) / self._unit**ERROR_ORDER
                raise kink_error(
                    self.market,
                    f"a tolerance of ${significant(tolerance)} needs more than "
                    f"{self.max_nodes:,.0f} nodes in a step",
                )
            if self._progress is not None:
                self._progress(min(round(self._done), total), total)

        try:
            found = backward_induction(
                self.market,
                resolution,
                self.memory.limit,
                self._pool,
                on_step,
                self.max_nodes / self.planned**2,
                work=self.work,
                focus=focus,
            )
        except AversionError as refusal:
            raise self._with_its_limit(refusal, focus) from None
        self.finest = max(self.finest, resolution)
        self._history.append((resolution, self.work.spent - spent_before))
        return found

    def affordable(self) -> float:
        """The finest resolution that the work left should cover, by the last two passes."""
        (coarse, less), (fine, more) = self._history[-2:]
        growth = math.log(more / less) / math.log(fine / coarse)
        growth = min(max(growth + _QUICKENING, _LEAST_GROWTH), _MOST_GROWTH)
        return float(fine * (self.work.left / more) ** (1 / growth))

    def _with_its_limit(self, refusal: AversionError, focus: Focus | None) -> AversionError:
        """The refusal, with the strongest aversion that a coarse pass gets through."""
        asked = self.market.risk_aversion
        work = Work(self.work.budget if focus else _SEARCH_SHARE * self.work.budget)
        alone = focus and Focus(range(focus.steps.start, self.market.steps), focus.scale)

        def excess_at(aversion: float) -> float | None:
            market = self.market.replace(risk_aversion=aversion)
            try:
                backward_induction(
                    market, _TRIAL_RESOLUTION, self.memory.limit, self._pool, work=work, focus=alone
                )
            except AversionError as error:
                return error.excess
            return None

        refused = asked
        solved = asked / (2 * refusal.excess)
        try:
            while (excess := excess_at(solved)) is not None:
                refused = solved
                solved /= 2 * excess
        except AccuracyError:  # the budget is spent
            return refusal
        with suppress(AccuracyError):
            while refused > _NEAR_ENOUGH * solved:
                middle = math.sqrt(solved * refused)
                if excess_at(middle) is None:
                    solved = middle
                else:
                    refused = middle
        limit = _AVERSION_MARGIN * solved
        return AversionError(f"{refusal}, to {limit:.3g} or less", asked / limit, limit)


def kink_error(market: Market, symptom: str, alternative: str = "") -> KinkError:
    """Say why the value has kinks that the grid cannot follow, and what to do."""
    if _price_swings(market) > 1:
        return KinkError(
            f"{symptom}. With trade_impact at {market.trade_impact:g} and trading so cheap, one "
            "step's trades can drive the price from end to end, and it pays to: lower "
            f"trade_impact{alternative}",
            field="trade_impact",
        )
    advice = (
        f"{symptom}. The value has sharp kinks, as when little noise meets strong impact or a "
        "rising penalty: add noise"
    )
    if market.risk_aversion:
        return KinkError(f"{advice}, or lower risk_aversion{alternative}", field="risk_aversion")
    return KinkError(advice + alternative)


def _price_swings(market: Market) -> float:
    """How many times over one step's trades can move the price through its whole range."""
    terms = schedule_of(market).terms[0]
    price = scaling_of(market).price_unit
    return float(market.trade_impact * terms.costs.trading.max_rate(price) * terms.dt / price)
