"""The first solve on a machine shares its compilation between two cores.

numba compiles on one thread. So a second process compiles the greedy step into the cache, while
the first compiles the rest. If that process fails, the first merely compiles it all.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from oracle.dp.bellman import Operators
from oracle.dp.threads import ThreadPool
from oracle.kernels.compilation import awaits_compilation
from oracle.kernels.nodes import sweep
from oracle.kernels.records import Surface
from srec_gym.market import Market


def compile_greedy_step_elsewhere(market: Market, threads: int) -> Callable[[], object]:
    """Start that process, if it would help. Returns the function that waits for it."""
    if threads > 1 and awaits_compilation(sweep) and not getattr(sys, "frozen", False):
        # Such markets are often non-convex, and the search costs less to compile now than apart.
        search = market.periods > 1 or not (market.short_selling and market.sell_ahead)
        code = f"from {__name__} import compile_greedy_step; compile_greedy_step({search})"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        silent = subprocess.DEVNULL
        with suppress(OSError):
            command = [sys.executable, "-Pc", code]
            return subprocess.Popen(command, env=environment, stdout=silent, stderr=silent).wait
    return lambda: None


def compile_greedy_step(with_search: bool) -> None:
    operators, knots = Operators(Market(steps_per_period=1), 1.0), np.array([0.0, 1.0])
    future, out = (Surface(knots, knots, np.zeros((4, 4))) for _ in range(2))
    stage = operators.convex_stage(0, future)
    with ThreadPool(1) as pool:
        operators.least_cost(0, stage, None, pool, out)
        operators.least_cost(0, stage._replace(convex=not with_search), None, pool, out)
    os._exit(0)  # the cache is written, and tearing numba down takes half a second
