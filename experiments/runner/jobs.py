"""The unit of work under `srec benchmark` and `srec sweep`: make one policy, and score it.

A job and its result are plain values, so a worker needs no shared disk.
"""

import tempfile
import warnings
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import agents
import oracle
from agents.settings import NAMES
from agents.tracks import MODEL_BASED
from experiments.runner.code import loaded_code
from experiments.runner.curves import curve_logger, training_record
from experiments.runner.scorer import (
    RULE_NAME,
    UNTRAINED,
    Scorer,
    Scoring,
    score_record,
    scoring_markets,
)
from experiments.runner.scorer import SCORING_OFFSET as SCORING_OFFSET
from experiments.runner.store import Job, Result
from experiments.runner.work import with_warnings
from srec_gym.errors import InputError, unknown_name
from srec_gym.running import runner_for_paths
from srec_gym.simulation import rollout
from srec_gym.tasks import Task, as_task, posed

_TOTALS_PATHS = 2_000


def make_job(
    policy: str,
    task: Task,
    seed: int | None,
    paths: int | None,
    scoring_seed: int,
    settings: dict[str, Any] | None,
    tolerance: float | None = None,
    with_rule: bool = False,
) -> Job:
    """A family's job only trains: see `score_families`. `with_rule` adds the rule's regret."""
    if policy not in (*NAMES, *UNTRAINED):
        raise InputError(unknown_name("agent", policy, (*NAMES, *UNTRAINED)))
    learns = policy in NAMES
    job: Job = {"code": loaded_code(learns), "policy": policy, "market": task.to_dict()}
    if not scoring_markets(task, 1):
        job |= {"paths": paths, "scoring_seed": scoring_seed}
        job |= {"tolerance": tolerance, "with_rule": with_rule}
    return job | ({"seed": seed, "settings": settings} if learns else {})


def run_job(job: Job) -> Result:
    """Runs on one core."""
    task = as_task(job["market"])
    name = job["policy"]
    result: Result = {"name": name, "track": MODEL_BASED}  # a learner's training replaces both
    solution = _solve(task, job["tolerance"]) if "scoring_seed" in job else None
    policy = None
    if name in NAMES:
        watch = curve_logger(solution)
        policy = agents.train(name, task, job["seed"], callback=watch, **job["settings"])
        with tempfile.TemporaryDirectory() as folder:
            policy.save(path := Path(folder, "policy"))
            result["policy"] = path.read_bytes()
        result |= {"name": policy.provenance.name, **training_record(policy)}
    if solution is None:
        return result
    scoring = Scoring(job["paths"], job["tolerance"], seed=job["scoring_seed"])
    scorer = Scorer(task, solution, scoring, threads=1)
    policy = policy or scorer.untrained(name)
    scored = scorer.score(name, policy)
    optimum = scored.score.optimum
    regret = scored.score.regret
    if not np.isfinite([optimum, regret]).all():  # or it would be stored for good
        raise InputError(f"the regret is {regret}, of an optimum of {optimum}")
    result |= score_record(scored, task)
    if job["with_rule"]:
        rule = regret if name == RULE_NAME else _rule_regret(scorer)
        result |= {"rule_regret": rule, "tolerance": scoring.tolerance}
    return result | _mean_totals(task, policy, min(scored.paths, _TOTALS_PATHS), scoring.seed)


@lru_cache(maxsize=1)
def _rule_regret(scorer: Scorer) -> float:
    return scorer.score(RULE_NAME, scorer.untrained(RULE_NAME)).score.regret


def _solve(task: Task, tolerance: float | None) -> oracle.Solution:
    solution, messages = _solved(task, tolerance)
    for warning in messages:  # for every job, not only the one that solved
        warnings.warn(warning, stacklevel=2)
    return solution


@lru_cache(maxsize=1)
def _solved(task: Task, tolerance: float | None) -> tuple[oracle.Solution, list[str]]:
    return with_warnings(oracle.solve, task, tolerance=tolerance, threads=1)


def _mean_totals(task: Task, policy: Any, paths: int, seed: int) -> dict[str, float]:
    """Mean totals over the horizon, and the mean price."""
    market = posed(task).oracle_market
    sums: dict[str, float] = defaultdict(float)
    for move in rollout(market, runner_for_paths(policy, task), paths, seed):
        for name, values in move.result.info().items():
            sums[name] += float(np.mean(values))

    return {
        "total_generation": sums["generation"] * market.dt,
        "total_trading": sums["trading"] * market.dt,
        "total_shortfall": sums["shortfall"],
        "total_penalty": sums["penalty"],
        "mean_price": sums["price"] / market.steps,
    }
