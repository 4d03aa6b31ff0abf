"""Timing helpers. Compare figures only within one run, on an idle machine."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

from oracle.dp.threads import usable_cores


def best_seconds(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The fastest of several runs: the one least disturbed."""
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def best_cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """`best_seconds` in CPU time, summed over the threads. A busy machine changes it far less."""
    return best_seconds(work, repeats, time.process_time)


def peak_megabytes(work: Callable[[], object]) -> float:
    """How far `work` lifts this process's resident memory. Needs Linux."""

    def status(name: str) -> float:
        lines = Path("/proc/self/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(name)) / 1024

    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = status("VmRSS")
    work()
    return status("VmHWM") - before


def machine() -> str:
    return f"{usable_cores()} cores, {platform.machine()}, Python {platform.python_version()}"
