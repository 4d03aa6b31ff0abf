"""The work of `srec sweep`: one policy, made and scored at each point of a grid."""

from pathlib import Path
from typing import Any

from experiments.reports.findings import Findings
from experiments.reports.labels import label_of, marked
from experiments.reports.output import writing_into
from experiments.reports.results import results, write_csv, write_json
from experiments.reports.sweeps import Grid, points_of, sweep_parts, write_sweep_page
from experiments.runner.jobs import make_job
from experiments.runner.plan import run_plan
from experiments.runner.scorer import SCORING_OFFSET
from srec_gym.market import Market


def run_sweep(
    market: Market,
    grid: Grid,
    policy: str = "optimal",
    settings: dict[str, Any] | None = None,
    *,
    tolerance: float | None = None,
    paths: int = 2_000,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    out: Path,
) -> Findings:
    noise = seed + SCORING_OFFSET
    plan = [
        (
            {**point, "agent": policy},
            make_job(policy, market.replace(**point), seed, paths, noise, settings, tolerance),
        )
        for point in points_of(grid)
    ]
    rows, failures, note = run_plan(plan, out, workers, scheduler)
    contents = results("sweep", market=market, grid=grid, points=rows, failures=failures)
    with writing_into(out) as folder:
        write_json(folder / "results.json", contents)
        if not rows:
            return Findings(contents, [note], failures=failures)
        write_csv(folder / "sweep.csv", rows)
        name = rows[0]["name"]
        neutral = any(row["risk_neutral"] for row in rows)
        title = f"{marked(label_of(name), {'risk-neutral': neutral})} across {' and '.join(grid)}"
        write_sweep_page(folder / "report.html", title, market, grid, rows)
    places = f"Data: {out / 'sweep.csv'}", f"Report: {out / 'report.html'}"
    return Findings(contents, [*sweep_parts(market, grid, rows), note, *places], failures=failures)
