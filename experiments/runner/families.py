"""A family's policies are scored together after their jobs, so each market is solved once."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import agents
from experiments.runner.scorer import UNTRAINED, Scorer, Scoring
from experiments.runner.store import Job, Result, Store, key_of
from srec_gym.errors import InputError
from srec_gym.tasks import Task, as_task


def score_families(
    rows: Sequence[Result], jobs: Sequence[Job], scoring: Scoring, store: Store
) -> tuple[list[Result], list[Result]]:
    """The rows of finished jobs, now all with a score; and those that could not get one."""
    by_key = {key_of(job): job for job in jobs}
    families: dict[Any, dict[str, Job]] = {}
    for key in (row["key"] for row in rows if "regret" not in row):
        families.setdefault(as_task(by_key[key]["market"]), {})[key] = by_key[key]
    scores: dict[str, Result] = {}
    for family, trainings in families.items():
        try:
            scores |= _scores(family, trainings, scoring, store)
        except InputError as error:
            scores |= {key: {"error": str(error)} for key in trainings}
    done = [row | scores.get(row["key"], {}) for row in rows]
    named = "task", "agent", "seed", "error"
    failed = [{name: row[name] for name in named} for row in done if "error" in row]
    return [row for row in done if "error" not in row], failed


def _scores(
    family: Task, trainings: dict[str, Job], scoring: Scoring, store: Store
) -> dict[str, Result]:
    jobs = {key: job | {"scoring": asdict(scoring)} for key, job in trainings.items()}
    found = {key: result for key, job in jobs.items() if (result := store.get(job))}
    scorer, policies, names = Scorer(family, None, scoring), {}, {}
    for key in [key for key in jobs if key not in found]:
        name = trainings[key]["policy"]
        names[key] = name if name in UNTRAINED else key
        path = store.policy_path(trainings[key])
        policies[names[key]] = scorer.untrained(name) if name in UNTRAINED else agents.load(path)
    records = scorer.records(policies) if policies else {}
    return found | {key: store.put(jobs[key], records[name]) for key, name in names.items()}
