"""The iteration: adjoints backwards, paths forwards, until the decisions stop changing."""

import warnings
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 - its own BLAS must be loaded before a run limits the threads

from agents.agent import Provenance
from agents.fbsde.backward import backward, first_guess
from agents.fbsde.forward import Sample, forward
from agents.fbsde.policy import AdjointAgent
from agents.fbsde.regression import Fit
from agents.fbsde.scope import require_treatable
from agents.learners.base import Learner
from agents.settings import Settings
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.tasks import Task

_PATHS_PER_KNOT = 4


class AdjointLearner(Learner):
    def __init__(self, task: Task, settings: Settings, seed: int, device: str) -> None:
        super().__init__(task, settings, seed, device)
        market = self.market
        require_treatable(market)
        self._knots = settings["bank_knots"], settings["price_knots"]
        _check(settings, self._knots)
        self._rng = np.random.default_rng(seed)
        self._fits, self._settled = first_guess(market), False
        self._post_states: list[np.ndarray] = []
        # Each path takes one step forwards, and two mirrored ones for the regression.
        self._round = 3 * settings["paths"] * market.steps
        self.total = min(settings["steps"], settings["rounds"] * self._round)

    def advance(self) -> float:
        market, paths, rng, earlier = self.market, self.settings["paths"], self._rng, self._fits
        guessed = not self._post_states
        post_states = (
            forward(market, earlier, earlier, paths, rng).post_states
            if guessed
            else self._post_states
        )
        damping = 0.0 if guessed else self.settings["damping"]
        self._fits = backward(market, post_states, earlier, damping, self._knots, rng)
        sample = forward(market, self._fits, earlier, paths, rng)
        self._post_states = sample.post_states
        self.steps += self._round

        change = sample.change / (1 - damping) ** 2  # or heavy damping would pass for settling
        allowed = self.settings["tolerance"] * sample.turnover
        self._settled = bool(not guessed and change <= allowed)
        if self._settled:
            _refuse_lapses(market, sample, allowed)
            self.total = self.steps
        elif self.steps >= self.total:
            limit = "steps" if self.steps >= self.settings["steps"] else "rounds"
            warnings.warn(
                f"fbsde did not settle: round {self.steps // self._round} still changed its "
                f"decisions by about ${change:,.2f}, where ${allowed:,.2f} is allowed. The policy "
                f"may be far from the best: raise {limit} or paths",
                stacklevel=2,
            )
        return sample.profit

    def policy(self, provenance: Provenance) -> AdjointAgent:
        return AdjointAgent(self.task, self._fits, self._settled, provenance)

    def state(self) -> dict[str, Any]:
        return {
            "fits": self._fits,
            "aims": self._post_states,  # the post-decision states, by their stored name
            "settled": self._settled,
            "total": self.total,
            "rng": self._rng.bit_generator.state,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._fits = [Fit(*arrays) for arrays in state["fits"]]
        self._post_states, self._settled, self.total = (
            state["aims"],
            state["settled"],
            state["total"],
        )
        self._rng.bit_generator.state = state["rng"]


def _check(settings: Settings, knots: tuple[int, int]) -> None:
    if min(knots) < 4:
        raise InputError(f"bank_knots and price_knots must be at least 4, not {min(knots)}")
    if settings["paths"] < (least := _PATHS_PER_KNOT * knots[0] * knots[1]):
        raise InputError(
            f"paths must be at least {least:,} to fit {knots[0]} bank_knots by {knots[1]} "
            f"price_knots, not {settings['paths']}"
        )


def _refuse_lapses(market: Market, sample: Sample, allowed: float) -> None:
    """The adjoints know no vintages. That is exact if nothing lapses, or if nothing is banked."""
    if market.certificate_life != 1 and sample.lapsed > allowed:
        raise InputError(
            f"fbsde cannot treat this certificate_life: its adjoints know no vintages, and its "
            f"plan lets SRECs worth ${sample.lapsed:,.2f} lapse. Use the oracle or another agent"
        )
