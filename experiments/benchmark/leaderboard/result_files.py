"""Reading a leaderboard's results.json, which may come from anyone."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from agents.tracks import TRACKS
from experiments.benchmark.leaderboard.methods import Method, Row
from experiments.benchmark.leaderboard.protocol import group_of, split_by_budget
from experiments.reports.results import RESULTS_VERSION
from srec_gym.errors import InputError
from srec_gym.storage import check_version, read_limited
from srec_gym.tasks import Task, as_task

_LARGEST = 100_000_000  # bytes


class _Run(BaseModel):
    """The keys of a run that the tables and plots read."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    task: str
    agent: str
    regret: float
    optimum: float
    seed: int | None = None
    paths: int = 0
    episodes: float | None = None
    training_seconds: float | None = None
    rule_regret: float | None = None
    tolerance: float | None = None
    curve: list[list[float]] = []
    notes: list[str] = []
    departures: list[str] = []


def read_results(path: Path) -> tuple[dict[str, Any], list[Row]]:
    """The tasks and all the runs of `srec benchmark` or `srec rank`, from its file or folder."""
    path = path / "results.json" if path.is_dir() else path
    content = read_limited(path, _LARGEST)
    try:
        results = json.loads(content)
        version, tasks = results["format_version"], dict(results["markets"])
        runs = [*results["runs"], *results.get("budget_runs", [])]
        whole = results["kind"] == "benchmark" and all(
            _Run(**run).task in tasks and Method.of(run).track in TRACKS for run in runs
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        whole = False
    if not whole:
        raise InputError(f"{path} does not hold the results of srec benchmark or srec rank")
    check_version(path, version, RESULTS_VERSION)
    return tasks, runs


def rows_beside(
    files: Sequence[Path], tasks: Mapping[str, Task], name: str
) -> tuple[list[Row], list[Row]]:
    """Their ranked runs on these tasks, and their runs at other budgets.

    A policy that two files hold is taken from the later one.
    """
    found: dict[tuple, list[Row]] = {}
    for path in files:
        theirs, runs = read_results(path)
        same = [one for one in tasks if one in theirs and as_task(theirs[one]) == tasks[one]]
        if not same:
            raise InputError(f"{path} has no runs on the markets being ranked")
        rows: dict[tuple, list[Row]] = {}
        for run in (run for run in runs if run["task"] in same):
            if run["agent"] == name:
                raise InputError(f"{path} has a policy called {name} too: choose another --name")
            rows.setdefault(group_of(run), []).append(run)
        found |= rows
    return split_by_budget([run for runs in found.values() for run in runs])
