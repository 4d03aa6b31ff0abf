"""The envs beside CartPole:  python benchmarks/envs.py"""

import subprocess
import sys

import gymnasium as gym
from measure import best_cpu_seconds, machine

from experiments.reports.tables import Table
from srec_gym import SUITES


def single(task: str) -> float:
    env = gym.make(task)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(30_000)]

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return len(actions) / best_cpu_seconds(run)


def vector(task: str, copies: int = 4_096) -> float:
    env = gym.make_vec(task, copies, vectorization_mode="vector_entry_point")
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(10)] * 51

    def run() -> None:
        for action in actions:
            env.step(action)

    return copies * len(actions) / best_cpu_seconds(run)


def importing(modules: str) -> float:
    code = f"import time; t = time.process_time(); import {modules}; print(time.process_time() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(10))


def extended_suite() -> Table:
    """Each id's speed, as a share of SREC-v0's."""
    own = single("SREC-v0"), vector("SREC-v0")
    rows = [
        [task, f"{single(task) / own[0]:.0%}", f"{vector(task) / own[1]:.0%}"]
        for task in SUITES["extended"]
    ]
    return Table(["Id", "Through gym.make", "4,096 native copies"], rows)


def main() -> None:
    pairs = {
        "Steps a CPU second through gym.make": (single("srec_gym:SREC-v0"), single("CartPole-v1")),
        "Steps a CPU second, 4,096 native copies": (vector("SREC-v0"), vector("CartPole-v1")),
        "Import in CPU ms, beside gymnasium and pydantic": (
            1e3 * importing("srec_gym"),
            1e3 * importing("gymnasium, pydantic"),
        ),
    }
    rows = [
        [name, f"{ours:,.0f}", f"{other:,.0f}", f"{ours / other:.2f}"]
        for name, (ours, other) in pairs.items()
    ]
    print(machine(), end="\n\n")
    print(Table(["Measure", "SREC-v0", "CartPole-v1", "Ratio"], rows).markdown(), end="\n\n")
    print(extended_suite().markdown())


if __name__ == "__main__":
    main()
