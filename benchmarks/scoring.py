"""What each way of scoring costs:  python benchmarks/scoring.py"""

import resource
import time
import timeit
from functools import partial

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import FrameStackObservation
from measure import machine

import oracle
from experiments.reports.tables import Table
from srec_gym import rules
from srec_gym.wrappers import DiscreteActions

PATHS = 1_000
SINGLE_EPISODES = 20


def hold(observations: np.ndarray) -> np.ndarray:
    return np.tile(np.float32([0.25, -0.25]), (len(observations), 1))


def single_loop(env: gym.Env) -> None:
    action = hold(np.zeros(1))[0]
    for _ in range(SINGLE_EPISODES):
        env.reset()
        while not env.step(action)[2]:
            pass


def vector_loop(envs: gym.vector.VectorEnv) -> None:
    actions = hold(envs.reset()[0])
    while not envs.step(actions)[2].all():
        pass


def family_cost() -> str:
    """The built-in family's test list, against one default solve on the same cores."""
    one = min(timeit.repeat(oracle.solve, timer=time.process_time, repeat=3, number=1))
    start = time.process_time()
    oracle.evaluate_family(rules.CertaintyEquivalent, "SRECFamily-v0")
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB
    return f"64 markets: {seconds:.1f} CPU s, {seconds / one:.0f} default solves, {peak:.0f} MB"


if __name__ == "__main__":
    best = oracle.solve("SREC-v0")
    score = partial(oracle.evaluate, solution=best, paths=PATHS, threads=1)
    single, vector = gym.make("SREC-v0"), gym.make_vec("SREC-v0", PATHS)
    ways = {
        "evaluate, a rule": partial(score, rules.CertaintyEquivalent(best.market)),
        "evaluate, a function of observations": partial(score, hold),
        "evaluate behind DiscreteActions": partial(
            score, lambda observations: np.full(len(observations), 70), wrap=DiscreteActions
        ),
        "evaluate behind a stack of 3 frames": partial(
            score, hold, wrap=partial(FrameStackObservation, stack_size=3)
        ),
        "RecordRegret, vector env": partial(vector_loop, oracle.RecordRegret(vector, best)),
        "RecordRegret, single env": partial(single_loop, oracle.RecordRegret(single, best)),
    }
    rows = []
    for name, work in ways.items():
        steps = best.market.steps * (SINGLE_EPISODES if work.func is single_loop else PATHS)
        seconds = min(timeit.repeat(work, timer=time.process_time, repeat=3, number=1))
        rows.append([name, f"{1e6 * seconds / steps:.1f}"])
    print(machine(), Table(["Way", "CPU µs a step"], rows).markdown(), family_cost(), sep="\n\n")
