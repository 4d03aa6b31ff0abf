"""The forward pass: which banks and prices a policy can reach from some states, step by step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oracle.values.bellman import MarkovPolicy, Noise, decide
from oracle.values.splines import Span
from srec_gym.dynamics import ARRAYS, transition
from srec_gym.market import Market
from srec_gym.model.ledger import new_ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of

PATHS = 200
# These are shares of the width of the paths, which is over five standard deviations.
_ROOM = 0.2  # for other paths from the same states
_MARGIN = 0.3  # beyond that, for the paths from the outermost of those
_NOISE_MARGIN = 5.0  # standard deviations of a step's noise, on top
_LEAST_ROOM = 1e-4  # of the env's units, where there is no noise


class Points(NamedTuple):
    """States, each with the rates that are taken there, or with NaN if the policy chooses them."""

    step: np.ndarray
    bank: np.ndarray
    price: np.ndarray
    generation: np.ndarray
    trading: np.ndarray

    @classmethod
    def of_states(cls, step: np.ndarray, bank: np.ndarray, price: np.ndarray) -> "Points":
        return cls(step, bank, price, *np.full((2, len(bank)), np.nan))

    def where(self, chosen: np.ndarray) -> "Points":
        return Points(*(column[chosen] for column in self))

    def joined(self, others: "Points") -> "Points":
        return Points(*map(np.concatenate, zip(self, others, strict=True)))


@dataclass(frozen=True)
class Range:
    """One step's spans of the bank and the price, and a sample of the paths inside them."""

    before: tuple[Span, Span]
    after: tuple[Span, Span]  # the decision, but before the noise
    sample: Points


def ranges_from(market: Market, policy: MarkovPolicy, starts: Points) -> dict[int, Range]:
    """A range for each step from the earliest start on. Each start joins the paths at its step."""
    schedule, rng = schedule_of(market), np.random.default_rng(0)
    paths, ranges = starts.where(np.zeros(0, int)), {}
    for step in range(starts.step.min(), market.steps):
        terms = schedule.terms[step]
        paths = paths.joined(starts.where(starts.step == step))
        paths = paths.where(np.resize(np.arange(len(paths.bank)), max(len(paths.bank), PATHS)))
        _, bank, price, *given = paths
        rates = np.where(np.isnan(given), _sampled_rates(market, policy, paths, rng), given)
        after = decide(terms, bank, price, *rates)[1:]
        kept = _thinned([bank, price, *after], rng)
        ranges[step] = Range(
            _spans_before(market, step, bank, price),
            _spans(market, step, *after),
            Points(paths.step, bank, price, *rates).where(kept),
        )
        _, bank, price, generation, trading = ranges[step].sample
        shocks = rng.standard_normal((3, len(bank)))
        ledger = new_ledger(market, bank) if market.certificate_life == 1 else ()
        moved = transition(
            terms, bank, price, generation, trading, shocks[0], shocks[1], ARRAYS, shocks[2], ledger
        )
        paths = Points.of_states(np.full(len(bank), step + 1), moved.bank, moved.price)
    return ranges


def _sampled_rates(
    market: Market, policy: MarkovPolicy, paths: Points, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    choice = policy(int(paths.step[0]), paths.bank, paths.price)
    return choice if isinstance(choice, tuple) else scaling_of(market).rates(*choice.sample(rng).T)


def _thinned(columns: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """The indices of about `PATHS` paths. The extremes of each column come first."""
    extremes = np.unique([np.argmin(columns, axis=1), np.argmax(columns, axis=1)])
    others = np.setdiff1d(np.arange(len(columns[0])), extremes)
    return np.append(extremes, rng.permutation(others)[: PATHS - len(extremes)])


def _spans(market: Market, step: int, bank: np.ndarray, price: np.ndarray) -> tuple[Span, Span]:
    scaling, noise = scaling_of(market), Noise.of(schedule_of(market).terms[step])
    bank_span = _span(bank, noise.bank_sd, scaling.bank_unit)
    return bank_span, _span(price, noise.price_sd, scaling.price_unit)


def _spans_before(
    market: Market, step: int, bank: np.ndarray, price: np.ndarray
) -> tuple[Span, Span]:
    """A policy is asked only about prices that can occur."""
    bank_span, price_span = _spans(market, step, bank, price)
    cap = max(schedule_of(market).cap[step], _LEAST_ROOM)
    return bank_span, Span(*np.clip(price_span, 0, cap))


def _span(visited: np.ndarray, noise_sd: float, unit: float) -> Span:
    width = np.ptp(visited)
    room = _ROOM * width + noise_sd + _LEAST_ROOM * unit
    low, high = visited.min() - room, visited.max() + room
    margin = _MARGIN * width + _NOISE_MARGIN * noise_sd + _LEAST_ROOM * unit
    return Span(low - margin, low, high, high + margin)
