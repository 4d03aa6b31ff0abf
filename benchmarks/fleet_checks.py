"""A fleet's speed, and whether its units suit a network:  python benchmarks/fleet_checks.py

The networks are fitted to the optimum's actions. They are a check, and no baseline: none is kept.
"""

import itertools
import math
import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from measure import machine
from torch import nn

import agents
import oracle
from experiments.reports.tables import Table
from srec_gym import Fleet, SRECVectorEnv
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.rules import CertaintyEquivalent

SIZES = 1, 4, 16, 64, 256, 1_024
COPIES = 1_024
EPISODES = 2_000  # of examples
ACTION_NOISE = 0.1  # on the trade, so that the examples reach beyond the optimum's own paths
UPDATES = 4_000
BATCH_SIZE = 512
LEARNING_RATE = 1e-2


def cpu_seconds(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The least CPU time of each. They take turns, so that a busy spell slows all alike."""
    timed = partial(timeit.timeit, timer=time.process_time, number=1)
    return np.min([[timed(work) for work in works] for _ in range(repeats)], axis=0).tolist()


def step_cost(plants: int, copies: int) -> list[str]:
    fleet = Fleet(plants=plants)
    envs = SRECVectorEnv(copies, fleet)
    actions = envs.action_space.sample()
    rng = np.random.default_rng(0)

    def episode() -> None:
        envs.reset(seed=0)
        for _ in range(fleet.steps):
            envs.step(actions)

    def normals() -> None:
        for _ in range(fleet.steps):
            rng.standard_normal((fleet.shocks, copies))

    stepping, drawing = cpu_seconds(episode, normals, repeats=7 if plants <= 64 else 2)
    nanoseconds = 1e9 * stepping / (fleet.steps * copies)
    figures = f"{nanoseconds:,.0f}", f"{nanoseconds / plants:.0f}", f"{stepping / drawing:.1f}"
    return [f"{plants:,}", f"{copies:,}", *figures]


def speed() -> str:
    cases = [(plants, COPIES) for plants in SIZES] + [(64, 256), (64, 4_096)]
    cases.sort(key=math.prod)  # or a small case would gain from the heap that a large one left
    rows = [step_cost(*case) for case in cases]
    header = ["Plants", "Copies", "CPU ns a step", "For each plant", "Over drawing the normals"]
    fleet = Fleet(plants=64)
    best = oracle.solve(fleet, threads=1)
    solving, scoring = cpu_seconds(
        partial(oracle.solve, threads=1),
        partial(oracle.evaluate, CertaintyEquivalent(fleet).predict, best, 1_000),
        repeats=3,
    )
    ratio = f"Scoring 1,000 paths of 64 plants takes {scoring / solving:.1f} default solves."
    return f"{Table(header, rows).markdown()}\n{ratio}"


def examples(best: oracle.Solution) -> tuple[np.ndarray, np.ndarray]:
    """Observations and the optimum's actions there, by step and episode."""
    rng = np.random.default_rng(0)
    envs = SRECVectorEnv(EPISODES, best.task)
    observations = [envs.reset(seed=0)[0]]
    actions = []
    for _ in range(best.task.steps):
        actions.append(best.predict(observations[-1])[0])
        taken = actions[-1].copy()
        taken[:, -1] += ACTION_NOISE * rng.standard_normal(EPISODES)
        observations.append(envs.step(taken)[0])
    return np.array(observations[:-1]), np.array(actions)


def regret_of_fit(name: str, best: oracle.Solution) -> float:
    """That of a network with this agent's layers, behind its normaliser."""
    settings = agents.default_settings(name, best.task)
    observations, actions = examples(best)
    statistics = StepStatistics(
        observations.shape[-1], settings["decorrelate"], settings["pooling"]
    )
    for step, rows in enumerate(observations):
        statistics.add_observations(step, rows)
    statistics.end_episodes(len(observations), EPISODES)
    inputs = torch.tensor(np.vstack([statistics.normalize(*at) for at in enumerate(observations)]))
    targets = torch.tensor(np.vstack(actions))

    torch.manual_seed(0)
    sizes = [inputs.shape[1], *[settings["width"]] * settings["depth"]]
    hidden = [
        one for pair in itertools.pairwise(sizes) for one in (nn.Linear(*pair), nn.Hardswish())
    ]
    squash = nn.Tanh() if name == "sb3-sac" else nn.Identity()
    network = nn.Sequential(*hidden, nn.Linear(sizes[-1], targets.shape[1]), squash)
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, UPDATES)
    for _ in range(UPDATES):
        batch = torch.randint(len(inputs), (BATCH_SIZE,))
        squared = (network(inputs[batch]) - targets[batch]).square()
        optimizer.zero_grad()
        (squared[:, :-1].mean() + squared[:, -1].mean()).backward()  # the trade is half the task
        optimizer.step()
        schedule.step()

    @torch.no_grad()
    def act(seen: np.ndarray) -> np.ndarray:
        step = int(best.task.scaling.state(seen)[0][0])
        return network(torch.tensor(statistics.normalize(step, seen))).numpy()

    return oracle.evaluate(act, best, 2_000, seed=1).regret


def units() -> str:
    names = "sb3-ppo", "sb3-sac"
    rows = []
    for plants in 8, 64:
        best = oracle.solve(Fleet(plants=plants), threads=1)
        rows.append([str(plants), *(f"{regret_of_fit(name, best):.1f}" for name in names)])
    return Table(
        ["Plants", *(f"Regret of {name}'s network ($)" for name in names)], rows
    ).markdown()


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(machine(), speed(), units(), sep="\n\n")
