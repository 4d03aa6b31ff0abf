"""Checks on a solution that share none of its numerics."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, nan
from typing import Any

import numpy as np

from oracle.dp.risk import tilts
from oracle.regret.brute_force import search_actions
from oracle.regret.counterexample import Gain, ScoreWarning, counterexample, largest_of
from oracle.scoring import evaluate
from oracle.solution import Solution
from srec_gym.adapters.run_info import warn_caller
from srec_gym.dynamics import allowed_rates, post_decision, transition
from srec_gym.errors import require_count
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import rollout

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_SHOCK_RANGE = 7.0  # standard deviations
_PATHS = 16


@dataclass(frozen=True)
class Verification:
    """What `verify` returns: four views of a solution's error, in dollars.

    Attributes:
        error: the solution's own estimate, from grid refinement.
        max_residual: the largest residual of the Bellman equation, `search_gain` included.
        mean_residual: the mean residual.
        states: the number of states that were tried.
        optimum: the solution's value at the start.
        simulated_profit, simulated_stderr: its mean profit in simulation, and the standard error.
        search_gain: the most by which a brute-force search beat the solution's action.
        counterexample: that action in words, if it proves the solution wrong. Otherwise None.
        certainty_equivalent, certainty_equivalent_stderr: those of the simulated profit under
            `risk_aversion`. Otherwise None.

    >>> from oracle import solve
    >>> abs(verify(solve({"steps_per_period": 2}), states=2, paths=100).z_score) < 4
    True
    """

    error: float
    max_residual: float
    mean_residual: float
    states: int
    optimum: float
    simulated_profit: float
    simulated_stderr: float
    search_gain: float = nan
    counterexample: str | None = None
    certainty_equivalent: float | None = None
    certainty_equivalent_stderr: float | None = None

    @property
    def z_score(self) -> float:
        """Standard errors from the optimum to its simulated value, allowing for `error`."""
        value, stderr = self.simulated_profit, self.simulated_stderr
        if self.certainty_equivalent is not None:
            value, stderr = self.certainty_equivalent, self.certainty_equivalent_stderr or 0.0
        scale = float(np.hypot(stderr, self.error))
        return (value - self.optimum) / scale if scale else 0.0


def verify(
    solution: Solution, states: int = 200, paths: int = 20_000, seed: int = 0
) -> Verification:
    """Check a solution in three ways that do not use the solver's own numerics.

    It measures the Bellman residual under another quadrature, searches by brute force for a better
    action, and simulates the profit. An action that proves the solution wrong draws a warning.

    Args:
        solution: the result of `solve`.
        states: the number of random states for the residual and the search.
        paths: the number of episodes to simulate.
        seed: of the states and the noise.

    Returns:
        A `Verification`.

    >>> from oracle import solve
    >>> print(verify(solve({"steps_per_period": 2}), states=2, paths=100).counterexample)
    None
    """
    residuals = [
        abs(bellman_residual(solution, step, *state))
        for step, banks, prices in _sample_states(solution, states, seed)
        for state in zip(banks, prices, strict=True)
    ]
    gain = largest_gain(solution, states, seed)
    if proof := counterexample(solution, gain):
        warn_caller(proof, ScoreWarning)
    score = evaluate(solution, solution, paths, seed, task=solution.market)
    averse = solution.market.risk_aversion > 0
    return Verification(
        error=solution.error,
        max_residual=max(*residuals, gain.dollars),
        mean_residual=float(np.mean(residuals)),
        states=states,
        optimum=solution.optimum,
        simulated_profit=score.profit,
        simulated_stderr=score.profit_stderr,
        search_gain=gain.dollars,
        counterexample=proof,
        certainty_equivalent=score.certainty_equivalent if averse else None,
        certainty_equivalent_stderr=score.certainty_equivalent_stderr if averse else None,
    )


def largest_gain(solution: Solution, states: int = 200, seed: int = 0) -> Gain:
    """The most by which a brute-force search beats the solution's action, over random states."""
    gains = []
    for step, bank, price in _sample_states(solution, states, seed):
        found = search_actions(solution, step, bank, price)
        gains.append(largest_of(solution, step, bank, price, found, found.gain))
    return max(gains)


def _sample_states(
    solution: Solution, count: int, seed: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Banks and prices by step. The first is a start. Half lie on optimal paths, a quarter where
    the grid is dense, and a quarter anywhere within its reach.
    """
    market = solution.market
    rng = np.random.default_rng(seed)
    steps = np.append(0, rng.integers(market.steps, size=require_count("states", count) - 1))
    for move in rollout(market, solution, _PATHS, seed):
        step, bank, price, _ = move.before
        kind = np.flatnonzero(steps == step) % 4
        if size := len(kind):
            knots = solution.stages.grids[step].bank
            path = rng.integers(_PATHS, size=size)
            dense = np.interp(rng.uniform(0, len(knots) - 1, size), range(len(knots)), knots)
            banks = bank[path], rng.uniform(knots[0], knots[-1], size), bank[path], dense
            anywhere = rng.uniform(0, schedule_of(market).cap[step], size)
            yield step, np.choose(kind, banks), np.where(kind % 2, anywhere, price[path])


def bellman_residual(solution: Solution, step: int, bank: float, price: float) -> float:
    """E[profit + β·value(next state)] − value(state) under the optimal action.

    The expectation runs the env's own dynamics over Gauss-Legendre nodes, in panels that end
    where the bank meets the requirement or zero, and where the price meets a bound. Like the
    value, it leaves out expiry after a life above 1.
    Under `risk_aversion`, E is the certainty equivalent.
    """
    market = solution.market
    schedule = schedule_of(market)
    terms = schedule.terms[step]._replace(discount=1.0)
    rates = (rate[0] for rate in solution._rates(step, np.array([bank]), np.array([price])))
    generation, trading = allowed_rates(terms, bank, *rates)
    mean_bank, mean_price = post_decision(terms, bank, price, generation, trading)
    to_bounds = np.array([0.0, terms.next_cap]) - mean_price

    # The three shocks act through two: the bank's own, and what is left of the price's.
    bank_sd = np.hypot(terms.bank_sd, terms.requirement_sd)
    made, owed = _ratio(np.array([terms.bank_sd, terms.requirement_sd]), bank_sd)
    impact = terms.generation_impact * terms.bank_sd
    shared_sd = impact * made
    own_sd = np.hypot(impact * owed, terms.price_sd)
    swap, move = _ratio(np.array([-impact * owed, terms.price_sd]), own_sd)

    # Risk aversion moves the weight out to the tails, which then need panels of their own.
    theta = market.risk_aversion * schedule.discount[step]
    operators = solution.stages.operators
    tilt = sum(tilts(solution.stages[step].future, operators.noise[step], theta))
    panels = 1 + ceil(tilt / _SHOCK_RANGE)
    ends = _SHOCK_RANGE * np.arange(-panels, panels + 1)
    first, first_logs = _normal_nodes(
        ends, [_ratio(terms.due - mean_bank, bank_sd), *_ratio(-to_bounds, shared_sd)]
    )
    rows = [_normal_nodes(ends, _ratio(to_bounds + shared_sd * e, own_sd)) for e in first]
    second, second_logs = (np.array(column) for column in zip(*rows, strict=True))
    output = made * first[:, None] + owed * swap * second
    surprise = made * swap * second - owed * first[:, None]
    moved = transition(
        terms, bank, price, generation, trading, output, move * second, requirement_shock=surprise
    )
    outcome = moved.profit + np.zeros_like(second)
    if step + 1 < market.steps:
        kept = 0.0 if terms.deadline and market.certificate_life == 1 else moved.bank
        outcome += schedule.step_discount * solution.value(step + 1, kept, moved.price)
    gaps = outcome - solution.value(step, bank, price)
    log_weights = first_logs[:, None] + second_logs
    if not theta:
        return float((np.exp(log_weights) * gaps).sum())
    if tilt > 1:
        return float(-np.logaddexp.reduce(log_weights - theta * gaps, axis=None) / theta)
    return float(-np.log1p((np.exp(log_weights) * np.expm1(-theta * gaps)).sum()) / theta)


def _ratio(distance: np.ndarray, sd: float) -> np.ndarray:
    return distance / sd if sd else 0 * distance


def _normal_nodes(ends: np.ndarray, cuts: Any) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and the logarithms of their weights."""
    edges = np.sort(np.clip([*ends, *cuts], ends[0], ends[-1]))
    half = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    log_weights = np.log((half * _WEIGHTS).ravel() + 1e-300) - nodes**2 / 2
    return nodes, log_weights - np.logaddexp.reduce(log_weights)
