"""The plan and its bounds, on seeded markets where expiry binds:  python benchmarks/expiry.py [N]

Each plan is run beside two rules on the same noise, and compared by plain profit.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from measure import machine

import oracle
from experiments.reports.tables import Table
from oracle import expiry
from srec_gym import Market, Policy, rules, simulate
from srec_gym.model.risk import sample_mean

FIRST_SEED = 2_000  # the method was tuned on lower ones
PATHS = 1_000
LOOSENESS = 100  # times the default tolerance, so about 0.015% of the summed P·R


class Result(NamedTuple):
    life: int
    over_rule: float  # the plan's gain, in standard errors
    over_years: float
    below_value: float  # `expiry_width`, as a share of the summed penalty times yearly volume
    between_bounds: float  # likewise
    seconds: float


def random_market(seed: int) -> Market:
    """Producers, brokers' clients and buyers, with a reason to hold SRECs for years."""
    rng = np.random.default_rng(seed)
    life = int(rng.choice([1, 2, 2, 2, 2, 3, 3, 3, 3]))
    periods = life + int(rng.integers(1, 3 if life < 3 else 4))
    trading_cost = float(np.exp(rng.uniform(np.log(0.1), np.log(1.0))))
    impact = rng.choice([0, 0.01, 0.1, 0.5]) * trading_cost * (2 if life == 1 else 1)
    fields = {
        "periods": periods,
        "steps_per_period": int(rng.choice([2, 3, 4])),
        "certificate_life": life,
        "requirement": (rng.choice([0, 100, 500]) * rng.uniform(0.4, 1.6, periods))
        .round()
        .tolist(),
        "generation_noise": rng.uniform(10, 50),
        "volatility": rng.uniform(10, 40),
        "drift": rng.uniform(0, 70),
        "initial_price": rng.uniform(20, 150),
        "initial_bank": rng.choice([0, 0, 1_000, 3_000]),
        "discount_rate": rng.choice([0, 0.05]),
        "trading_cost": trading_cost,
        "trade_impact": impact,
        "generation_impact": rng.choice([0, 0.01]),
        "commission": rng.choice([0, 0.07]),
    }
    firms = [
        {},
        {"extra_generation_limit": 0, "sell_ahead": False, "trading_limit": [0, 2_000]},
        {"baseline": 0, "generation_noise": 0, "generation_impact": 0, "extra_generation_limit": 0}
        | {"requirement": 500, "requirement_noise": 30, "trading_fee": 3, "short_selling": False},
    ]
    return Market(**fields | firms[rng.choice([0, 0, 1, 2])])


def solve(market: Market) -> oracle.Solution:
    """A tolerance would refuse a wide bracket, so the grid is set by its resolution."""
    with warnings.catch_warnings(action="ignore"):
        return oracle.solve(market, resolution=LOOSENESS**-0.25, threads=1)


def each_year_alone(market: Market) -> Policy:
    dues = np.broadcast_to(market.requirement, market.periods).tolist()
    alone = {"periods": 1, "certificate_life": None}
    solutions = {due: solve(market.replace(**alone, requirement=due)) for due in set(dues)}

    def policy(step: int, bank: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        period, within = divmod(step, market.steps_per_period)
        return solutions[dues[period]](within, bank, price)

    return policy


def stake(market: Market) -> float:
    """The penalty times the larger of what is made and what is due, over all periods."""
    dues = np.broadcast_to(market.requirement, market.periods)
    return float(market.penalty * np.maximum(dues, market.baseline).sum())


def results(first_seed: int) -> Iterator[Result]:
    for seed in count(first_seed):
        market, began = random_market(seed), time.process_time()
        try:
            best = solve(market)
            lower, upper = (
                best.optimum - best.expiry_width,
                best.optimum - expiry.unavoidable_loss(best),
            )
            seconds, years = time.process_time() - began, each_year_alone(market)
            lasting = (
                best
                if market.certificate_life > 1
                else solve(market.replace(certificate_life=None))
            )
        except oracle.AccuracyError as refusal:
            print(f"seed {seed} is refused: {refusal}", flush=True)
            continue
        if lasting.optimum - lower < 1e-4 * stake(market):  # expiry hardly binds
            continue
        plan, *others = (
            simulate(market, policy, PATHS, seed + 1).profit
            for policy in (best, rules.CertaintyEquivalent(market), years)
        )
        gains = [sample_mean(plan - other) for other in others]
        widths = np.array([best.expiry_width, upper - lower]) / stake(market)
        print(
            f"seed {seed}: life {market.certificate_life} of {market.periods}, from {lower:,.0f} "
            f"to {upper:,.0f} (value {best.optimum:,.0f}), {seconds:.1f} s; gains",
            *(f"{gain.value:,.0f} ± {gain.stderr:,.0f}" for gain in gains),
            flush=True,
        )
        scores = (gain.value / max(gain.stderr, 1e-6 * stake(market)) for gain in gains)
        yield Result(market.certificate_life, *scores, *widths, seconds)


def summary(name: str, found: list[Result]) -> list[str]:
    _, over_rule, over_years, *widths, seconds = np.transpose(found)
    losses = (f"{(gain < -3).sum()} ({gain.min():.1f})" for gain in (over_rule, over_years))
    shares = (f"{np.median(width):.2%} / {width.max():.2%}" for width in widths)
    return [name, str(len(found)), *losses, *shares, f"{np.median(seconds):.1f}"]


if __name__ == "__main__":
    found = list(islice(results(FIRST_SEED), int(sys.argv[1]) if sys.argv[1:] else 100))
    lives = sorted({one.life for one in found})
    rows = [summary(str(life), [one for one in found if one.life == life]) for life in lives]
    header = ["Life", "Markets", "Loses to the rule (least z)", "To years alone (least z)"]
    header += ["Below the value: median / worst", "Between the bounds", "CPU seconds"]
    print(machine(), Table(header, [*rows, summary("All", found)]).markdown(), sep="\n")
