"""What each aid is worth on SREC-v0, at each agent's default budget:  python benchmarks/aids.py"""

from pathlib import Path

import numpy as np

from agents.settings import resolve_settings
from agents.tracks import UNAIDED
from experiments.reports.labels import label_of
from experiments.reports.tables import Table, significant
from experiments.runner.dispatch import run_jobs
from experiments.runner.jobs import make_job, run_job
from experiments.runner.scorer import SCORING_OFFSET
from experiments.runner.store import Store
from srec_gym import Market

AGENTS, SEEDS = ("ppo", "sac", "pathwise"), (0, 1, 2)
AIDS = {
    "None": UNAIDED,
    "Features": {"features": "pace"},
    "Features and actions": {"features": "pace", "actions": "pace"},
}


def main() -> None:
    market = Market()
    cases = [
        (name, agent, resolve_settings(agent, market, aids, plain=True))
        for name, aids in AIDS.items()
        for agent in AGENTS
    ]
    cases += [
        ("Features, actions and shaping", agent, resolve_settings(agent, market, {}))
        for agent in AGENTS[:2]
    ]
    jobs = [
        make_job(agent, market, seed, 10_000, SCORING_OFFSET, settings)
        for _, agent, settings in cases
        for seed in SEEDS
    ]
    outcome = run_jobs(run_job, jobs, Store(Path("runs/benchmark")))
    if outcome.failures:
        raise SystemExit(outcome.failures[0][1])
    medians = np.median(
        np.reshape([result["regret"] for result in outcome.results], (-1, len(SEEDS))), axis=1
    )
    cells = {
        (name, agent): significant(median)
        for (name, agent, _), median in zip(cases, medians, strict=True)
    }
    rows = [
        [name, *(cells.get((name, agent), "") for agent in AGENTS)]
        for name in dict.fromkeys(name for name, _ in cells)
    ]
    print(Table(["Aids", *map(label_of, AGENTS)], rows).markdown())


if __name__ == "__main__":
    main()
