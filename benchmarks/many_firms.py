"""The equilibrium's accuracy and speed, and the env's:  python benchmarks/many_firms.py

With --baseline, it trains and scores PPO instead, which takes about two minutes.
"""

import gc
import json
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import machine

import agents.many
import oracle
from experiments.reports.tables import Table, significant
from oracle.many.best_response import BestResponse
from srec_gym import Market
from srec_gym.many import Economy, as_economy, parallel_env
from srec_gym.policy import Policy
from srec_gym.rules import Baseline

REFERENCE = Path(__file__).parents[1] / "tests/data/equilibria.json"
SEEDS = 10, 11, 12  # no tuning has used them


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several runs. CPU time is fair to both solvers: only one uses every core."""
    return min(timeit.repeat(work, gc.enable, time.process_time, repeats, number=1))


def reference_economies() -> dict[str, Economy]:
    cases = json.loads(REFERENCE.read_bytes())
    return {name: Economy(**case["economy"]) for name, case in cases.items()}


def with_more_kinds(economy: Economy, times: int) -> Economy:
    """Each kind as several, whose generation costs differ."""
    firms = [
        dict(kind, name=f"{kind.name} {copy}", share=kind.share / times)
        | {"generation_cost": kind.generation_cost * factor}
        for kind in economy.firms
        for copy, factor in enumerate(np.linspace(0.8, 1.2, times))
    ]
    return economy.replace(firms=firms)


def price_gap(found: oracle.Equilibrium, firms: int, episodes: int) -> float:
    """The root mean square of the env's price less the equilibrium's, under its policies."""
    env, gaps = parallel_env(found.economy, firms), []
    for episode in range(episodes):
        seen, _ = env.reset(seed=episode)
        for price in found.price:
            actions = {}
            for name, members in env.agents_by_kind.items():
                batch, _ = found.policies[name].predict(np.array([seen[one] for one in members]))
                actions.update(zip(members, batch, strict=True))
            seen, *_, infos = env.step(actions)
            gaps.append(infos[members[0]]["price"] - price)
    return float(np.sqrt(np.mean(np.square(gaps))))


def step_seconds(economy: Economy, firms: int) -> float:
    env = parallel_env(economy, firms)
    actions = dict.fromkeys(env.possible_agents, np.zeros(2, np.float32))

    def run() -> None:
        env.reset(seed=0)
        for _ in range(10):
            env.step(actions)

    return cpu_seconds(run, 3) / 10


def accuracy_row(name: str, case: dict) -> list[str]:
    found, known = oracle.equilibrium(case["economy"]), case["equilibrium"]
    # The single firm's oracle values each opening bank, and they are spread across firms.
    alone = [
        start.weights @ oracle.solve(found.market(kind)).value(0, start.points, found.price[0])
        for kind, (start, *_) in zip(found.economy.names, found.banks, strict=True)
    ]
    eager = [shaded(policy, 1.1) for policy in found.policies.values()]
    figures = (
        100 * np.abs(found.opening_price / known["opening_price"] - 1).max(),
        100 * np.abs(found.compliance_rate - known["complies"]).max(),
        np.abs(found.profit - alone).max(),
        found.error,
        found.exploitability.max(),
        oracle.exploitability(eager, found.economy).max(),
    )
    return [name, *(f"{figure:.2g}" for figure in figures)]


def shaded(policy: BestResponse, factor: float) -> Policy:
    """It bids as if an SREC were worth `factor` times as much."""
    return lambda step, bank, price: policy.rates(
        step, factor * policy.valuation(step, bank), price
    )


def solving_row(name: str, economy: Economy, default_solve: float) -> list[str]:
    many = with_more_kinds(economy, 10)
    alone = cpu_seconds(lambda: oracle.equilibrium(economy))
    with_error = cpu_seconds(lambda: oracle.equilibrium(economy).error)
    tenfold = cpu_seconds(lambda: oracle.equilibrium(many), 3)
    ratios = alone / default_solve, with_error / default_solve, tenfold / alone
    return [name, f"{alone:.3f}", *(f"{ratio:.1f}" for ratio in ratios)]


def baseline_rows(name: str, economy: Economy) -> list[list[str]]:
    idle = oracle.exploitability([Baseline(economy.market_of(k)) for k in economy.firms], economy)
    began = time.process_time()
    trained = [agents.many.train(parallel_env(economy, 300), seed) for seed in SEEDS]
    print(f"{name}: {(time.process_time() - began) / len(SEEDS):.1f} CPU seconds a run")
    gains = np.transpose([oracle.exploitability(policies, economy) for policies in trained])
    return [
        [name, kind, *map(significant, [before, *after]), f"{after.max() / before:.1%}"]
        for kind, before, after in zip(economy.names, idle, gains, strict=True)
    ]


def baseline() -> None:
    economies = {"example": as_economy(), **reference_economies()}
    header = [
        "Economy",
        "Kind",
        "Never trading",
        *(f"Seed {seed}" for seed in SEEDS),
        "Worst ratio",
    ]
    rows = [row for case in economies.items() for row in baseline_rows(*case)]
    print(Table(header, rows, labels=2).markdown())


def accuracy() -> None:
    header = ["Economy", "Price (%)", "Compliance (points)", "Profit ($)", "error ($)"]
    header += ["Exploitability ($)", "With bids 10% too high ($)"]
    rows = [accuracy_row(*case) for case in json.loads(REFERENCE.read_bytes()).items()]
    print(Table(header, rows).markdown())


def solving() -> None:
    economies = reference_economies()
    default_solve = cpu_seconds(lambda: oracle.solve(Market()))
    print(f"{machine()}; a default solve takes {default_solve:.3f} s\n")
    header = ["Economy", "Seconds", "Default solves", "With its error", "Ten times the kinds"]
    rows = [solving_row(*case, default_solve) for case in economies.items()]
    print(Table(header, rows).markdown())


def env_prices() -> None:
    found, rows = oracle.equilibrium(reference_economies()["three_years"]), []
    for firms, episodes in (10, 40), (100, 40), (1_000, 40), (10_000, 20):
        gap, seconds = price_gap(found, firms, episodes), step_seconds(found.economy, firms)
        figures = gap, gap * firms**0.5, 1e3 * seconds, 1e6 * seconds / firms
        rows.append([f"{firms:,}", *(f"{figure:.3g}" for figure in figures)])
    print(Table(["Firms", "Price gap ($)", "Times √N", "ms a step", "µs a firm"], rows).markdown())


if __name__ == "__main__":
    for part in [baseline] if "--baseline" in sys.argv else [accuracy, solving, env_prices]:
        part()
