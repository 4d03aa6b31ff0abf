"""The work of `srec benchmark`: agents × tasks × seeds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from agents.settings import resolve_agent
from agents.tracks import MODEL_FREE
from experiments.benchmark.leaderboard.board import Leaderboard, boards_of
from experiments.benchmark.leaderboard.methods import Row
from experiments.benchmark.leaderboard.page import write_leaderboard
from experiments.benchmark.leaderboard.protocol import coverage, with_departures, with_rule_regrets
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.leaderboard.tables import all_parts
from experiments.reports.findings import Findings
from experiments.reports.output import writing_into
from experiments.reports.results import results, write_csv, write_json
from experiments.runner.families import score_families
from experiments.runner.jobs import make_job
from experiments.runner.plan import run_plan
from experiments.runner.scorer import Scoring
from experiments.runner.store import Job, Store
from srec_gym.errors import InputError
from srec_gym.tasks import Task


class Lineup(NamedTuple):
    """What runs on one task. A rule runs once, and a learner once for each seed."""

    task: Task
    policies: Sequence[str]
    settings: Mapping[str, dict[str, Any]]  # of each agent that learns
    seeds: Sequence[int]


def run_benchmark(
    lineups: Mapping[str, Lineup],
    scoring: Scoring,
    *,
    budgets: Sequence[int] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path,
) -> Findings:
    """`lineups` are by their task's label. Each of `budgets` adds runs of so many episodes."""
    plan = [
        entry
        for label, lineup in lineups.items()
        for name in lineup.policies
        for entry in _plan(label, name, lineup, scoring, budgets)
    ]
    if budgets and not any("budget" in row for row, _ in plan):
        raise InputError("--budget needs a model-free agent whose own budget is another")
    rows, failures, note = run_plan(plan, out, workers, scheduler)
    rows, unscored = score_families(rows, [job for _, job in plan], scoring, Store(out))
    tasks = {label: lineup.task for label, lineup in lineups.items()}
    runs = [Run.from_row(row) for row in rows]
    return report_runs(runs, tasks, out, [note], failures + unscored)


def _plan(
    label: str, name: str, lineup: Lineup, scoring: Scoring, budgets: Sequence[int]
) -> list[tuple[Row, Job]]:
    """The jobs of one policy on one task, each with the start of its run's row."""

    def planned(seed: int | None, settings: dict[str, Any] | None, **more: int) -> tuple[Row, Job]:
        job = make_job(
            name,
            lineup.task,
            seed,
            paths=scoring.paths,
            scoring_seed=scoring.seed,
            settings=settings,
            tolerance=scoring.tolerance,
            with_rule=True,
        )
        return {"task": label, "agent": name, "seed": seed, **more}, job

    settings = lineup.settings.get(name)
    if settings is None:  # a rule
        return [planned(None, None)]
    plan = [planned(seed, settings) for seed in lineup.seeds]
    spec, _ = resolve_agent(name, lineup.task, settings)
    if spec.track == MODEL_FREE and "episodes" in settings:
        for budget in dict.fromkeys(budgets):
            if budget != settings["episodes"]:
                shorter = settings | {"episodes": budget}
                plan += [planned(seed, shorter, budget=budget) for seed in lineup.seeds]
    return plan


def leaderboard_results(
    runs: Sequence[Run],
    tasks: Mapping[str, Any],
    failures: Sequence[Row] = (),
) -> tuple[list[Leaderboard], dict[str, Any]]:
    """A board for each suite, and all of them as JSON."""
    runs = with_departures(with_rule_regrets(runs))
    boards = boards_of(runs)
    return boards, results(
        "benchmark",
        markets=tasks,
        coverage=[note for board in boards for note in coverage(board.tasks)],
        overall=[row for board in boards for row in board.overall],
        by_task=[row for board in boards for row in board.by_task],
        by_budget=[row for board in boards for row in board.by_budget],
        runs=[run.to_row() for run in runs if run.budget is None],
        budget_runs=[run.to_row() for run in runs if run.budget is not None],
        failures=failures,
    )


def report_runs(
    runs: Sequence[Run],
    tasks: Mapping[str, Task],
    out: Path,
    notes: Sequence[str] = (),
    failures: Sequence[Row] = (),
) -> Findings:
    """Write the leaderboard of these runs."""
    boards, contents = leaderboard_results(runs, tasks, failures)
    with writing_into(out) as folder:
        write_json(folder / "results.json", contents)
        write_csv(folder / "runs.csv", contents["runs"] + contents["budget_runs"])
        write_leaderboard(boards, tasks, folder)
    parts = [part for board in boards for part in all_parts(board)]
    return Findings(contents, [*parts, *notes, f"Report: {out / 'report.html'}"], failures=failures)
