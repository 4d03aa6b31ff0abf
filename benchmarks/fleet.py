"""Regret against the number of plants:  python benchmarks/fleet.py [FOLDER]

Each baseline trains with its default settings, on one core. A run is stored as it ends, and a rerun
does only what is missing.
"""

import sys
from pathlib import Path

import agents
from experiments.benchmark.leaderboard.methods import RULE
from experiments.benchmark.leaderboard.protocol import FLEET, seeds_of
from experiments.benchmark.leaderboard.run import Lineup, run_benchmark
from experiments.runner.scorer import Scoring
from srec_gym import Fleet
from srec_gym.tasks import id_of

SIZES = 1, 4, 8, 16, 64
LEARNERS = "sb3-ppo", "sb3-sac", "pathwise"


def label_of(fleet: Fleet) -> str:
    return id_of(fleet) or f"{FLEET.tasks[0]} with plants={fleet.plants}"


def train(folder: Path) -> None:
    """A seed at a time, so that an unfinished study has every size and every learner."""
    seeds = seeds_of(FLEET.tasks[0])
    for count in range(1, len(seeds) + 1):
        lineups = {}
        for plants in SIZES:
            fleet = Fleet(plants=plants)
            settings = {name: agents.default_settings(name, fleet) for name in LEARNERS}
            lineups[label_of(fleet)] = Lineup(
                fleet, (*LEARNERS, RULE.name), settings, seeds[:count]
            )
        run_benchmark(lineups, Scoring(), workers=1, out=folder)


if __name__ == "__main__":
    train(Path(sys.argv[1] if sys.argv[1:] else "runs/fleet"))
