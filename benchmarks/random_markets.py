"""The oracle on seeded random markets:  python benchmarks/random_markets.py [KIND] [COUNT] [quick]

KIND is `real`, for the ranges that real firms have, or `nonconvex`, for strong impact. Each market
is solved at its default tolerance. A brute-force search then looks for better actions, and a finer
grid for other values, unless the run is `quick`. Times are CPU seconds on one thread, over the
default market's, so a busy machine does little harm.
"""

import signal
import sys
import time
import warnings
from collections import Counter

import numpy as np
from measure import machine

import oracle
from experiments.reports.tables import Table
from oracle.dp.error_estimate import gap_to_finer
from oracle.verification import largest_gain
from srec_gym import Market

_PATIENCE = 100  # default solves
_SEARCHED_STATES = 100
_SEASONS = 1 + 0.45 * np.sin(2 * np.pi * (np.arange(12) - 2.5) / 12)


def random_market(seed: int) -> Market:
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def sometimes(chance: float, value: object, otherwise: object = 0.0) -> object:
        return value if rng.random() < chance else otherwise

    periods, penalty, size = int(rng.integers(1, 11)), between(50, 500), between(5, 1e6)
    role = rng.choice(["seller", "buyer", "both"])
    output = {"seller": size, "buyer": 0.0, "both": size * between(0.4, 1.5)}[role]
    # From liquid to thin: trading the firm's size in a year moves its own price by this much.
    trading_cost = between(0.003, 1.5) * penalty / size
    limit = sometimes(0.5, size * between(1, 25), None)
    generates = role != "buyer" and rng.random() < 0.5
    fields = {
        "periods": periods,
        "steps_per_period": rng.choice([4, 12, 12]),
        "requirement": 0.0 if role == "seller" else size,
        "penalty": penalty * rng.choice([1, 0.95, 0.95, 1.01]) ** np.arange(periods),
        "initial_price": penalty * rng.uniform(0.3, 0.95),
        "baseline": sometimes(0.5, output * _SEASONS, output),
        "generation_noise": sometimes(0.7, output * between(0.005, 0.15)),
        "requirement_noise": sometimes(0.5 * (role != "seller"), size * between(0.005, 0.05)),
        "volatility": sometimes(0.85, penalty * between(0.02, 0.3)),
        "drift": sometimes(0.2, penalty * rng.uniform(-0.05, 0.05)),
        "price_reversion": sometimes(0.25, between(0.2, 2)),
        "long_run_price": penalty * rng.uniform(0.3, 0.6),
        "generation_cost": between(0.5, 10) * penalty / size,
        "extra_generation_limit": sometimes(0.5, 0.3 * size, None) if generates else 0.0,
        "trading_cost": sometimes(0.6 if limit else 1, trading_cost),
        "trading_limit": limit,
        "trading_fee": sometimes(0.5, rng.uniform(0.5, 7.5, 2)),
        "commission": sometimes(0.3, [0, rng.uniform(0.01, 0.07)]),
        "short_selling": rng.random() < 0.2,
        "sell_ahead": rng.random() < 0.7,
        "discount_rate": rng.choice([0, 0.04, 0.04, 0.08]),
    }
    impact = sometimes(0.35, fields["trading_cost"] * between(0.005, 0.4))
    return Market(**fields, trade_impact=impact, generation_impact=sometimes(0.5, impact))


def nonconvex_market(seed: int) -> Market:
    """A short market in which it may pay to move the price: impact is up to 4 trading costs."""
    rng = np.random.default_rng([seed, 1])

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def sometimes(chance: float, value: object, otherwise: object = 0.0) -> object:
        return value if rng.random() < chance else otherwise

    periods, steps = [(2, 1), (1, 2), (2, 2), (3, 1), (1, 3)][rng.integers(5)]
    trading_cost = between(0.05, 1)
    impact = trading_cost * between(0.3, 4)
    return Market(
        periods=periods,
        steps_per_period=steps,
        requirement=sometimes(0.6, between(50, 700)),
        penalty=300 * rng.choice([1, 1, 0.9, 1.2]) ** np.arange(periods),
        baseline=sometimes(0.8, between(100, 700)),
        volatility=between(8, 60),
        generation_noise=sometimes(0.85, between(5, 60)),
        generation_cost=between(0.3, 5),
        extra_generation_limit=sometimes(0.25, rng.choice([0, 100]), None),
        trading_cost=trading_cost,
        trade_impact=sometimes(0.9, impact),
        generation_impact=sometimes(0.4, impact * between(0.1, 1)),
        trading_fee=sometimes(0.7, between(2, 40)),
        commission=sometimes(0.2, 0.05),
        trading_limit=sometimes(0.25, between(200, 2000), None),
        sell_ahead=rng.random() < 0.4,
        short_selling=rng.random() < 0.6,
    )


KINDS = {"real": random_market, "nonconvex": nonconvex_market}


def timed_solve(market: Market, limit: float) -> tuple[oracle.Solution, float]:
    def stop(*_: object) -> None:
        raise TimeoutError

    began = time.process_time()
    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        return oracle.solve(market, threads=1), time.process_time() - began
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main(kind: str = "real", count: str = "200", quick: str = "") -> None:
    oracle.solve(nonconvex_market(11), threads=1)  # compiles the wider search
    figures, ends = [], Counter()
    for seed in range(int(count)):
        if seed % 10 == 0:
            unit = np.median([timed_solve(Market(), 0)[1] for _ in range(3)])
        market, note = KINDS[kind](seed), ""
        try:
            with warnings.catch_warnings(record=True, action="always") as warned:
                solution, seconds = timed_solve(market, _PATIENCE * unit)
        except oracle.AccuracyError:
            end = "refused"
        except TimeoutError:
            end = f"stopped at {_PATIENCE} default solves"
        else:
            gain = gap = np.nan
            if not quick:
                gain = largest_gain(solution, _SEARCHED_STATES, seed).dollars / solution.error
                gap = gap_to_finer(solution, 1.3, steps=20, states=2_500, seed=1)
                gap /= solution.error if warned else oracle.default_tolerance(market)
            end = "warned" if warned else "within the tolerance"
            end = "beaten by the search" if gain > 1 else "beyond what it says" if gap > 1 else end
            figures.append([seconds / unit, gap, gain])
            note = "{:.1f} default solves, gap {:.2f}, gain {:.2f}".format(*figures[-1])
        print(seed, end, note, "" if market.volatility else "(no price noise)", flush=True)
        ends[end] += 1
    names = "Default solves", "Gap over the tolerance", "The search's gain over the error"
    rows = [
        [name, *(f"{x:.2f}" for x in np.percentile(column, [50, 90, 100]))]
        for name, column in zip(names, np.transpose(figures), strict=True)
    ]
    print(machine(), dict(ends), sep="\n", end="\n\n")
    print(Table(["Of those solved", "Median", "90%", "Largest"], rows).markdown())


if __name__ == "__main__":
    main(*sys.argv[1:])
