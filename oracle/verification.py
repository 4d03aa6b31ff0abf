"""Checks on a solution that share none of its numerics."""

from dataclasses import dataclass

import numpy as np

from oracle.scoring import evaluate
from oracle.solution import Solution
from srec_gym.dynamics import allowed_rates, transition
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import rollout

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_SHOCK_RANGE = 7.0


@dataclass(frozen=True)
class Verification:
    """Three views of a solution's error, in dollars."""

    error: float  # from grid refinement
    max_residual: float  # of the Bellman equation, over the states tried
    mean_residual: float
    states: int
    optimum: float
    simulated_profit: float
    simulated_stderr: float

    @property
    def z_score(self) -> float:
        """Standard errors from the optimum to the simulated profit, allowing for `error`."""
        scale = float(np.hypot(self.simulated_stderr, self.error))
        return (self.simulated_profit - self.optimum) / scale if scale else 0.0


def verify(
    solution: Solution, states: int = 200, paths: int = 20_000, seed: int = 0
) -> Verification:
    """Measure the error, the Bellman residual at random states, and the profit in simulation.

    Half the states lie on optimal paths, and half anywhere within reach of the grid.
    """
    market, rng = solution.market, np.random.default_rng(seed)
    visited = list(rollout(market, solution, 16, seed))
    residuals = []
    for index, step in enumerate(np.sort(rng.integers(market.steps, size=states)).tolist()):
        if index % 2:
            path = rng.integers(16)
            bank, price = visited[step].bank[path], visited[step].price[path]
        else:
            bank = rng.uniform(*solution.stages.grids[step].bank[[0, -1]])
            price = rng.uniform(0, schedule_of(market).cap[step])
        residuals.append(abs(bellman_residual(solution, step, bank, price)))
    score = evaluate(solution, solution, paths, seed)
    return Verification(
        error=solution.error,
        max_residual=max(residuals),
        mean_residual=float(np.mean(residuals)),
        states=states,
        optimum=solution.optimum,
        simulated_profit=score.profit,
        simulated_stderr=score.profit_stderr,
    )


def bellman_residual(solution: Solution, step: int, bank: float, price: float) -> float:
    """E[profit + β·value(next state)] − value(state) under the optimal action.

    The expectation runs the env's own dynamics over Gauss-Legendre nodes, in panels that end
    where the bank meets the requirement or zero, and where the price meets a bound. Like the
    value, it leaves expiry out.
    """
    market, schedule = solution.market, schedule_of(solution.market)
    terms = schedule.terms[step]._replace(discount=1.0)
    rates = (rate[0] for rate in solution._rates(step, np.array([bank]), np.array([price])))
    generation, trading = allowed_rates(terms, bank, *rates)
    mean_bank = bank + (generation + trading) * terms.dt
    push = terms.drift + terms.trade_impact * trading - terms.generation_impact * generation
    mean_price = price + push * terms.dt + terms.pull * (terms.long_run_price - price)
    to_bounds = np.array([0.0, terms.next_cap]) - mean_price

    # The three shocks act through two: the bank's own, and what is left of the price's.
    bank_sd = np.hypot(terms.bank_sd, terms.requirement_sd)
    made, owed = _ratio(np.array([terms.bank_sd, terms.requirement_sd]), bank_sd)
    impact = terms.generation_impact * terms.bank_sd
    shared_sd, own_sd = impact * made, np.hypot(impact * owed, terms.price_sd)
    swap, move = _ratio(np.array([-impact * owed, terms.price_sd]), own_sd)

    first, first_weights = _normal_nodes(
        [_ratio(terms.due - mean_bank, bank_sd), *_ratio(-to_bounds, shared_sd)]
    )
    rows = [_normal_nodes(_ratio(to_bounds + shared_sd * e, own_sd)) for e in first]
    second, second_weights = (np.array(column) for column in zip(*rows, strict=True))
    output = made * first[:, None] + owed * swap * second
    surprise = made * swap * second - owed * first[:, None]
    moved = transition(
        terms, bank, price, generation, trading, output, move * second, requirement_shock=surprise
    )
    outcome = moved.profit + np.zeros_like(second)
    if step + 1 < market.steps:
        outcome += schedule.step_discount * solution.value(step + 1, moved.bank, moved.price)
    gaps = outcome - solution.value(step, bank, price)
    return float(first_weights @ (gaps * second_weights).sum(axis=1))


def _ratio(distance: np.ndarray, sd: float) -> np.ndarray:
    return distance / sd if sd else 0 * distance


def _normal_nodes(cuts: list[np.ndarray] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.sort(np.clip([-np.inf, 0.0, *cuts, np.inf], -_SHOCK_RANGE, _SHOCK_RANGE))
    half = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    weights = (half * _WEIGHTS).ravel() * np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()
