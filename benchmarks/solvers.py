"""The oracle beside other solvers, and on real markets:  python benchmarks/solvers.py"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import best_cpu_seconds, best_seconds, machine, peak_megabytes
from paper_scheme import PaperScheme

import oracle
from experiments.reports.tables import Markdown, Table
from srec_gym import Market, rules

Figures = tuple[float, float, float]  # seconds, megabytes, value at the start
_SAMPLED_NODES = 300
_FIRMS = json.loads((Path(__file__).parents[1] / "tests/data/firms.json").read_text())
_FIVE_YEARS = {"periods": 5, "steps_per_period": 12, "short_selling": False}
_SUPPLIER = {"requirement": 200_000, "baseline": 0, "generation_noise": 0, "trading_cost": 5e-5}
_DAILY = _FIVE_YEARS | {"steps_per_period": 365}
MARKETS: dict[str, dict[str, Any]] = {
    **{f"The reference firm `{name}`": fields for name, fields in _FIRMS.items()},
    "A supplier of 200,000 with no noise in its bank": _FIVE_YEARS
    | _SUPPLIER
    | {"generation_impact": 0, "trade_impact": 2e-5},
    "The default market with no noise": {"generation_noise": 0, "volatility": 0},
    "The default market, with `risk_aversion` 5e-4": {"risk_aversion": 5e-4},
    "Five periods of 50 steps": {"periods": 5},
    "Five periods of 365 steps": _DAILY,
}


def ours() -> Figures:
    oracle.solve(Market(steps_per_period=2))
    memory = peak_megabytes(oracle.solve)
    return best_cpu_seconds(oracle.solve, 10), memory, oracle.solve().optimum


def quantecon() -> Figures:
    from discrete_dp import solve_discrete

    warnings.filterwarnings("ignore", "infinite horizon")
    solve_discrete(Market(), 11, 3)  # compiles
    values = []
    memory = peak_megabytes(lambda: values.append(solve_discrete(Market())))
    return best_cpu_seconds(lambda: solve_discrete(Market()), 1), memory, values[0]


def times_discrete_dp(rounds: int = 5) -> None:
    """The two solvers take turns, since the machine's speed wanders."""
    from discrete_dp import solve_discrete

    warnings.filterwarnings("ignore", "infinite horizon")
    solve_discrete(Market(), 11, 3)
    ratios = []
    for _ in range(rounds):
        theirs = best_cpu_seconds(lambda: solve_discrete(Market()), 1)
        ratios.append(theirs / np.median([best_cpu_seconds(oracle.solve, 1) for _ in range(9)]))
    print(
        "Times DiscreteDP: {:.0f} ({:.0f} to {:.0f})".format(*np.percentile(ratios, [50, 0, 100]))
    )


def paper() -> Figures:
    """Times a sample of nodes against the true next value, and extrapolates."""
    scheme, solution, rng = PaperScheme(Market()), oracle.solve(), np.random.default_rng(0)
    seconds = 0.0
    for step in range(0, 49, 5):
        later = scheme.interpolate(solution.value(step + 1, scheme.bank[:, None], scheme.price))
        began = time.process_time()
        for _ in range(_SAMPLED_NODES // 10):
            scheme.node(step, rng.choice(scheme.bank), rng.choice(scheme.price), later)
        seconds += time.process_time() - began
    nodes = 50 * len(scheme.bank) * len(scheme.price)
    return seconds / _SAMPLED_NODES * nodes, nodes * 3 * 8 / 2**20, np.nan


def beside_default(work: Callable[[], object], repeats: int) -> Figures:
    """Seconds, peak megabytes, and the seconds of a default solve just after."""
    oracle.solve(Market(steps_per_period=2, trading_fee=1, risk_aversion=1e-4, sell_ahead=False))
    seconds = []
    memory = peak_megabytes(lambda: seconds.append(best_cpu_seconds(work, repeats)))
    return seconds[0], memory, best_cpu_seconds(oracle.solve, 10)


def solving(fields: dict[str, Any]) -> Figures:
    return beside_default(lambda: oracle.solve(fields), 1 if fields == _DAILY else 2)


def scoring(fields: dict[str, Any]) -> Figures:
    """The memory includes the solution's own."""
    solutions = []
    held = peak_megabytes(lambda: solutions.append(oracle.solve(fields)))
    rule = rules.CertaintyEquivalent(solutions[0].market)
    seconds, memory, unit = beside_default(lambda: oracle.evaluate(rule, solutions[0]), 1)
    return seconds, held + memory, unit


def in_fresh_process(measure: Callable[[], Figures]) -> Figures:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure).result()


def first_call() -> float:
    with tempfile.TemporaryDirectory() as empty:
        command = [sys.executable, "-c", "import oracle; oracle.solve()"]
        environment = {**os.environ, "NUMBA_CACHE_DIR": empty}
        return best_seconds(lambda: subprocess.run(command, env=environment, check=True), 1)


def compare_solvers() -> None:
    exact = oracle.solve(resolution=3).optimum
    solvers = {
        "srec-gym": ours,
        "QuantEcon DiscreteDP": quantecon,
        "Paper's scheme (extrapolated)": paper,
    }
    figures = {name: in_fresh_process(measure) for name, measure in solvers.items()}
    rows = [
        [
            name,
            f"{seconds:,.3f}",
            f"{seconds / figures['srec-gym'][0]:,.0f}",
            f"{memory:,.0f}",
            "not run whole" if np.isnan(value) else f"{abs(value - exact):.3f}",
        ]
        for name, (seconds, memory, value) in figures.items()
    ]
    print(Table(["Solver", "CPU seconds", "Times ours", "Peak MB", "Error ($)"], rows).markdown())


def time_markets() -> None:
    work = {name: partial(solving, fields) for name, fields in MARKETS.items()}
    work["Scoring a rule on that, 10,000 paths"] = partial(scoring, _DAILY)
    work["Scoring a rule on the default market"] = partial(scoring, {})
    rows = []
    for name, measure in work.items():
        seconds, memory, unit = in_fresh_process(measure)
        rows.append([Markdown(name), f"{seconds:.2f}", f"{seconds / unit:.1f}", f"{memory:,.0f}"])
    print(Table(["Work", "CPU seconds", "Default solves", "Peak MB"], rows).markdown())


def time_scaling() -> None:
    def gain(market: str) -> float:
        solves = [partial(oracle.solve, market, threads=n) for n in (1, 2)]
        one, two = np.min([[best_seconds(solve, 1) for solve in solves] for _ in range(8)], axis=0)
        return one / two

    growth = oracle.solve(resolution=3).nodes / oracle.solve().nodes
    cost = best_seconds(lambda: oracle.solve(resolution=3), 2) / best_seconds(oracle.solve, 10)
    print(f"Two threads over one: {gain('SREC-v0'):.2f} by default")
    print(f"Two threads over one: {gain('SRECMultiPeriod-v0'):.2f} on five periods")
    print(f"{growth:.1f} times the nodes take {cost:.1f} times as long")
    print(f"First call, with imports and compilation: {first_call():.0f} s")


def main() -> None:
    print(machine(), end="\n\n")
    compare_solvers()
    times_discrete_dp()
    time_markets()
    time_scaling()


if __name__ == "__main__":
    main()
