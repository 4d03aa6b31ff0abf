"""The work of `srec benchmark`: agents × tasks × seeds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from experiments.benchmark.leaderboard.board import Leaderboard, Row
from experiments.benchmark.leaderboard.page import write_leaderboard
from experiments.reports.findings import Findings
from experiments.reports.output import writing_into
from experiments.reports.results import results, write_csv, write_json
from experiments.reports.tables import Table
from experiments.runner.jobs import SCORING_OFFSET, make_job
from experiments.runner.plan import run_plan
from srec_gym.market import Market


class Task(NamedTuple):
    market: Market
    settings: Mapping[str, dict[str, Any]]  # of each agent that learns
    seeds: Sequence[int]


def run_benchmark(
    policies: Sequence[str],
    tasks: Mapping[str, Task],
    *,
    tolerance: float | None = None,
    paths: int = 10_000,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path,
) -> Findings:
    """`tasks` maps each task's label to it. A rule runs once, and a learner once for each seed."""
    plan = [
        (
            {"task": label, "agent": name, "seed": seed},
            make_job(name, market, seed, paths, SCORING_OFFSET, settings.get(name), tolerance),
        )
        for label, (market, settings, seeds) in tasks.items()
        for name in policies
        for seed in (seeds if name in settings else [None])
    ]
    runs, failures, note = run_plan(plan, out, workers, scheduler)
    markets = {label: task.market for label, task in tasks.items()}
    return report_runs(runs, markets, out, [note], failures)


def seeds_of(task: str, count: int | None = None, first: int = 0) -> range:
    """The protocol's training seeds, unless `count` is given."""
    return range(first, first + (count or (5 if task == "SREC-v0" else 3)))


def report_runs(
    runs: Sequence[Row],
    markets: Mapping[str, Any],
    out: Path,
    notes: Sequence[str] = (),
    failures: Sequence[Row] = (),
) -> Findings:
    """Write the leaderboard of these runs."""
    board = Leaderboard(runs)
    contents = results(
        "benchmark",
        markets=markets,
        overall=board.overall,
        by_task=board.by_task(),
        runs=runs,
        failures=failures,
    )
    with writing_into(out) as folder:
        write_json(folder / "results.json", contents)
        write_csv(folder / "runs.csv", runs)
        write_leaderboard(board, folder)
    parts: list[Table | str] = [*board.all_tables(), *notes, f"Report: {out / 'report.html'}"]
    return Findings(contents, parts, failures=failures)
