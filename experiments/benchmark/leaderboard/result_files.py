"""Reading a leaderboard's results.json, which may come from anyone."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from experiments.benchmark.leaderboard.run_record import Run
from experiments.reports.results import RESULTS_VERSION
from experiments.runner.scorer import scoring_markets
from srec_gym.errors import InputError
from srec_gym.storage import check_version, read_limited
from srec_gym.tasks import Task, as_task

_LARGEST = 100_000_000  # bytes


def read_results(path: Path) -> tuple[dict[str, Any], list[Run]]:
    """The tasks and all the runs of `srec benchmark` or `srec rank`, from its file or folder."""
    if path.is_dir():
        path /= "results.json"
    content = read_limited(path, _LARGEST)
    not_results = InputError(f"{path} does not hold the results of srec benchmark or srec rank")
    try:
        results = json.loads(content)
        kind = results["kind"]
        version = results["format_version"]
        tasks = dict(results["markets"])
        rows = [dict(row) for row in (*results["runs"], *results.get("budget_runs", []))]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise not_results from None
    if kind != "benchmark":
        raise not_results
    check_version(path, version, RESULTS_VERSION)
    try:
        runs = [Run.from_row(row) for row in rows]
    except (InputError, RecursionError) as error:
        raise InputError(f"{not_results}: {error}") from None
    if any(run.task not in tasks for run in runs):
        raise not_results
    return tasks, runs


def runs_beside(files: Sequence[Path], tasks: Mapping[str, Task], name: str) -> list[Run]:
    """Their runs on these tasks. A result that two files hold is taken from the later one."""
    results: dict[tuple, list[Run]] = {}
    for path in files:
        groups = defaultdict(list)
        for run in _runs_on(path, tasks):
            if name in (run.agent, run.name):
                raise InputError(f"{path} has a policy called {name} too: choose another --name")
            groups[run.group].append(run)
        results |= groups
    return [run for runs in results.values() for run in runs]


def _runs_on(path: Path, tasks: Mapping[str, Task]) -> list[Run]:
    theirs, runs = read_results(path)
    shared = [
        label for label in tasks if label in theirs and as_task(theirs[label]) == tasks[label]
    ]
    if not shared:
        raise InputError(f"{path} has no runs on the markets being ranked")
    runs = [run for run in runs if run.task in shared]
    for run in runs:
        if lacking := _lacking(run, tasks[run.task]):
            raise InputError(f"{path}: the run of {run.name} on {run.task} has no {lacking}")
    return runs


def _lacking(run: Run, task: Task) -> str | None:
    """A figure that the task's plots need, and that the run does not have."""
    lists = scoring_markets(task, 1)
    if run.markets is None and "test" in lists:
        return "markets, which a run on a family must have"
    if run.regret_beyond is None and "beyond" in lists:
        return "regret_beyond, which a run on a built-in family must have"
    return None
