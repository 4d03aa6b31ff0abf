"""What a policy's values cost, in CPU time and in default solves:  python benchmarks/values.py"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
from measure import machine
from stable_baselines3 import PPO, SAC

import agents
import oracle
from experiments.reports.tables import Table, number
from srec_gym import GaussianPolicy


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def main() -> None:
    oracle.solve({"steps_per_period": 2})  # loads the kernels
    rows = []
    for task in "SREC-v0", "SRECMultiPeriod-v0":
        best, solving = timed(partial(oracle.solve, task))
        shipped = agents.pretrained("sb3-sac", task)
        policies = {
            "Shipped sb3-sac": GaussianPolicy(shipped, std=0.1),
            "Untrained PPO, 64 × 64": PPO("MlpPolicy", gym.make(task), seed=0),
            "Untrained SAC, 256 × 256": SAC("MlpPolicy", gym.make(task), buffer_size=1, seed=0),
        }
        for name, policy in policies.items():
            for deterministic in True, False:
                work = partial(oracle.policy_value, policy, best, deterministic=deterministic)
                values, seconds = timed(work)
                figures = values.start, values.start_error, values.error, seconds
                kind = "no" if deterministic else "yes"
                rows.append([task, name, kind, *map(number, figures), f"{seconds / solving:.1f}"])
    header = ["Task", "Policy", "Samples", "Start ($)", "Its error", "`error`", "CPU s", "Solves"]
    print(machine(), Table(header, rows, labels=3).markdown(), sep="\n")


if __name__ == "__main__":
    main()
