"""Runs jobs on local processes or a Dask cluster, and stores each result as it arrives."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import NamedTuple

from experiments.runner.cluster import on_cluster
from experiments.runner.local import on_processes
from experiments.runner.store import Job, Result, Store, key_of
from experiments.runner.work import Work
from oracle.dp.threads import usable_cores


class Outcome(NamedTuple):
    results: list[Result | None]  # in the order of the jobs
    failures: list[tuple[Job, str]]
    reused: int


def run_jobs(
    work: Work,
    jobs: Sequence[Job],
    store: Store,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Outcome:
    """Do the jobs that `store` lacks. One that fails does not stop the others."""
    unique = {key_of(job): job for job in jobs}
    done = {key: found for key, job in unique.items() if (found := store.get(job)) is not None}
    missing = [job for key, job in unique.items() if key not in done]
    reused = len(done)
    failures: list[tuple[Job, str]] = []
    progress(reused, len(unique))
    if missing:
        source = (
            on_cluster(work, missing, scheduler)
            if scheduler
            else on_processes(work, missing, workers or usable_cores())
        )
        with closing(source):
            for job, result in source:
                if isinstance(result, str):
                    failures.append((job, result))
                else:
                    done[key_of(job)] = store.put(job, result)
                progress(len(done) + len(failures), len(unique))
    return Outcome([done.get(key_of(job)) for job in jobs], failures, reused)
