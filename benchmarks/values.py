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
    oracle.solve("SREC-v0")  # loads the kernels
    rows = []
    for task in "SREC-v0", "SRECMultiPeriod-v0":
        best, solving = timed(partial(oracle.solve, task))
        print(f"{task} takes {solving:.2f} s to solve")
        shipped = agents.pretrained("sb3-sac", task)
        policies: dict[str, Any] = {"Shipped sb3-sac, 32 × 32": GaussianPolicy(shipped, std=0.1)}
        if task == "SREC-v0":
            policies["Untrained PPO, 64 × 64"] = PPO("MlpPolicy", gym.make(task), seed=0)
            policies["Untrained SAC, 256 × 256"] = SAC("MlpPolicy", gym.make(task), seed=0)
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
