"""The unit of work under `srec benchmark` and `srec sweep`: make one policy, and score it.

A job and its result are plain values, so a worker needs no shared disk.
"""

import tempfile
import warnings
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import agents
import oracle
from agents.settings import NAMES
from agents.tracks import track_of
from experiments.reports.labels import LABELS
from experiments.runner.code import loaded_code
from experiments.runner.curves import regret_logger, training_record
from experiments.runner.store import Job, Result
from experiments.runner.work import with_warnings
from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market
from srec_gym.rules import RULES
from srec_gym.simulation import rollout

SCORING_OFFSET = 1_000_000  # added to --seed for scoring, so that no score reuses training noise


def make_job(
    policy: str,
    market: Market,
    seed: int | None,
    paths: int,
    scoring_seed: int,
    settings: dict[str, Any] | None,
    tolerance: float | None = None,
) -> Job:
    if policy not in LABELS:
        raise InputError(unknown_name("agent", policy, LABELS))
    learns = policy in NAMES
    job: Job = {"code": loaded_code(learns), "policy": policy, "market": market.to_dict()}
    job |= {"paths": paths, "scoring_seed": scoring_seed, "tolerance": tolerance}
    return job | ({"seed": seed, "settings": settings} if learns else {})


def run_job(job: Job) -> Result:
    """Runs on one core."""
    market, name = Market(**job["market"]), job["policy"]
    solution = _solve(market, job["tolerance"])
    result: Result = {"track": track_of(name, job.get("settings", {}))}
    policy: Any = solution
    if name in RULES:
        policy = RULES[name](market)
    elif name in NAMES:
        policy = agents.train(
            name, market, job["seed"], callback=regret_logger(solution), **job["settings"]
        )
        with tempfile.TemporaryDirectory() as folder:
            policy.save(path := Path(folder, "policy"))
            result |= {"policy": path.read_bytes(), **training_record(policy)}
    score = oracle.evaluate(policy, solution, job["paths"], job["scoring_seed"], threads=1)
    if not np.isfinite([score.optimum, score.regret]).all():  # or it would be stored for good
        raise InputError(f"the regret is {score.regret}, of an optimum of {score.optimum}")
    totals = _mean_totals(market, policy, min(job["paths"], 2_000), job["scoring_seed"])
    return result | score_record(score) | totals


def score_record(score: oracle.Score) -> Result:
    """What a run's row says of its score."""
    left_out = "regret_by_step", "deterministic", "transfer", "notes"
    kept = {name: value for name, value in asdict(score).items() if name not in left_out}
    return {"expected_profit": score.optimum - score.regret, **kept}


def _solve(market: Market, tolerance: float | None) -> oracle.Solution:
    solution, messages = _solved(market, tolerance)
    for warning in messages:  # for every job, not only the one that solved
        warnings.warn(warning, stacklevel=2)
    return solution


@lru_cache(maxsize=1)
def _solved(market: Market, tolerance: float | None) -> tuple[oracle.Solution, list[str]]:
    return with_warnings(oracle.solve, market, tolerance=tolerance, threads=1)


def _mean_totals(market: Market, policy: Any, paths: int, seed: int) -> dict[str, float]:
    """Mean totals over the horizon, and the mean price."""
    means = [
        [np.mean(x) for x in (one.generation, one.trading, one.shortfall, one.penalty, one.price)]
        for *_, one in rollout(market, policy, paths, seed)
    ]
    totals = np.sum(means, axis=0) * [market.dt, market.dt, 1, 1, 1 / market.steps]
    names = "total_generation", "total_trading", "total_shortfall", "total_penalty", "mean_price"
    return dict(zip(names, totals.tolist(), strict=True))
