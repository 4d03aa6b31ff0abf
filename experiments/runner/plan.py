"""A study's jobs, run and turned into the rows of its table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.reports.console import progress_bar, warn
from experiments.reports.output import writable_folder
from experiments.runner.code import loaded_code
from experiments.runner.dispatch import run_jobs
from experiments.runner.jobs import run_job
from experiments.runner.store import Job, Store, key_of
from experiments.runner.work import Work

Row = dict[str, Any]
_WARNINGS_SHOWN = 3


def run_plan(
    plan: Sequence[tuple[Row, Job]],
    out: Path,
    workers: int | None,
    scheduler: str | None,
    work: Work = run_job,
) -> tuple[list[Row], list[Row], str]:
    """Run each job, and return the rows that succeeded, those that failed, and a line about it."""
    store = Store(writable_folder(out))
    with progress_bar("Running jobs") as bar:
        outcome = run_jobs(work, [job for _, job in plan], store, workers, scheduler, bar)
    reasons = {key_of(job): reason for job, reason in outcome.failures}
    rows, failures = [], []
    for (row, job), result in zip(plan, outcome.results, strict=True):
        if result is None:
            failures.append({**row, "error": reasons[key_of(job)]})
        else:
            rows.append({**row, **result, "key": key_of(job)})
    messages = list(dict.fromkeys(row["warning"] for row in rows if "warning" in row))
    for warning in messages[:_WARNINGS_SHOWN]:
        warn(warning)
    if len(messages) > _WARNINGS_SHOWN:
        warn(f"and {len(messages) - _WARNINGS_SHOWN} more, each beside its job's results")
    note = f"{len(plan)} jobs: {outcome.reused} were stored already, {len(failures)} failed."
    if outcome.reused < len(plan) and (outdated := store.count_outdated(loaded_code())):
        note += f" {outdated} stored results came from other code, and were not used."
    return rows, failures, note
