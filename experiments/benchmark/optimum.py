"""The work of `srec solve`: a market's optimum, its first decision, and checks on both."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import oracle
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.labels import value_name
from experiments.reports.output import writable_folder, writing_into
from experiments.reports.results import results, write_json
from experiments.reports.tables import Table, dollars, number, significant
from experiments.runner.solving import solve_with_bar
from srec_gym.market import Market
from srec_gym.tasks import Task, posed


def solve_market(
    task: Task,
    *,
    label: str = "",
    tolerance: float | None = None,
    verify: bool = False,
    memory_limit: float = 8e9,
    budget: float | None = None,
    seed: int = 0,
    out: Path | None = None,
) -> Findings:
    if out is not None:
        writable_folder(out)
    began = time.perf_counter()
    solution = solve_with_bar(task, tolerance=tolerance, memory_limit=memory_limit, budget=budget)
    seconds = time.perf_counter() - began
    market = solution.market
    bank = float(np.mean(market.initial_bank))
    price = float(np.mean(market.initial_price))
    generation, trading = solution(0, bank, price)
    shadow_price = solution.marginal_value(0, bank, price)
    rows = [
        [value_name(market.risk_aversion > 0).capitalize(), dollars(solution.optimum)],
        [f"First decision, at bank {bank:g} and price {price:g}:", ""],
        ["  generation (SRECs a year)", number(generation)],
        ["  trading (SRECs a year; buying is positive)", number(trading)],
        ["  shadow price (the value of one more SREC)", dollars(shadow_price)],
        ["Grid nodes", f"{solution.nodes:,}"],
        ["Time", f"{seconds:.2f} s"],
    ]
    if solution.expiry_width:
        least, most = map(dollars, solution.expiry_bounds)
        rows[0][0] += ", if nothing expired"
        rows[1:1] = [["  as certificates expire, at least", least], ["  and at most", most]]
    checks = None
    if verify:
        with progress_bar("Verifying"):
            checks = oracle.verify(solution, seed=seed)
        rows += _verification_rows(checks, market)
    elif tolerance is not None:
        rows.append(["Estimated error", f"${significant(solution.error)}"])
    contents = results(
        "solve",
        market=task,
        optimum=solution.optimum,
        expiry_width=solution.expiry_width,
        expiry_bounds=solution.expiry_bounds,
        generation=generation,
        trading=trading,
        marginal_value=shadow_price,
        nodes=solution.nodes,
        seconds=seconds,
        error=solution.error if verify or tolerance else None,
        verification=checks and {**asdict(checks), "z_score": checks.z_score},
    )
    notes = list(posed(task).remarks)
    failures = []
    if checks and checks.counterexample:
        failures.append({"check": "search", "error": checks.counterexample})
    if out is not None:
        with writing_into(out) as folder:
            solution.save(folder / "solution.safetensors")
            write_json(folder / "results.json", contents)
        notes.append(f"Solution: {out / 'solution.safetensors'}")
    return Findings(contents, [Table([label, ""], rows), *notes], failures=failures)


def _verification_rows(checks: oracle.Verification, market: Market) -> list[list[str]]:
    simulated: dict[str, Any] = {"profit": (checks.simulated_profit, checks.simulated_stderr)}
    if market.risk_aversion:
        estimate = checks.certainty_equivalent, checks.certainty_equivalent_stderr
        simulated["certainty equivalent"] = estimate
    return [
        ["Estimated error, from a coarser grid", f"${significant(checks.error)}"],
        [
            f"Bellman residual at {checks.states} states: largest",
            f"${significant(checks.max_residual)}",
        ],
        ["  mean", f"${significant(checks.mean_residual)}"],
        ["Most that a brute-force search gained", f"${significant(checks.search_gain)}"],
        *(
            [f"Simulated {name}, with a 95% interval", f"{dollars(value)} ± {number(1.96 * error)}"]
            for name, (value, error) in simulated.items()
        ),
        ["  standard errors from the optimum", number(checks.z_score)],
    ]
