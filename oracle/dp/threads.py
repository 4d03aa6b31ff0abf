"""Memory for tables, and the cores that fill them."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from srec_gym.errors import require_count

_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_BLOCK = 1 << 20  # numbers
_LEAST_PER_THREAD = 1_500  # states; below this, the hand-over costs more than it saves
_LEAST_PER_SLICE = 8_000  # likewise, for cutting a thread's share into pieces that others may take


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = map(int, _QUOTA.read_text().split())
    except (OSError, ValueError):  # no container, or a quota of "max"
        return cores or 1
    return min(cores or 1, math.ceil(quota / period))


def thread_count(threads: int | None) -> int:
    return usable_cores() if threads is None else require_count("threads", threads)


class Arena:
    """Hands out tables from large blocks: fresh small arrays cost a page fault every 4 kB."""

    def __init__(self) -> None:
        self._block = np.empty(0)
        self._used = 0

    def borrow(self, rows: int, columns: int) -> np.ndarray:
        """A table that stays valid until the next call, unless it is kept."""
        size = rows * columns
        if self._used + size > len(self._block):
            self._block, self._used = np.empty(max(_BLOCK, 8 * size)), 0
        return self._block[self._used : self._used + size].reshape(rows, columns)

    def keep(self, table: np.ndarray) -> None:
        self._used += table.size


class ThreadPool:
    """Runs a function over a range of rows. No result depends on the number of threads."""

    def __init__(self, threads: int | None = None) -> None:
        self.size = thread_count(threads)
        self._executor = ThreadPoolExecutor(max(self.size - 1, 1))  # the caller works too

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._executor.shutdown(cancel_futures=True)

    def run(self, work: Callable[..., None], rows: int, row_size: float, *arguments: Any) -> None:
        """Call `work(first, last, *arguments)` on slices that cover `range(rows)`."""
        size = rows * row_size
        threads = max(1, min(self.size, rows, int(size // _LEAST_PER_THREAD)))
        if threads == 1:
            work(0, rows, *arguments)
            return
        parts = min(rows, threads * int(min(max(size // (threads * _LEAST_PER_SLICE), 1), 8)))
        slices = iter(list(pairwise(rows * part // parts for part in range(parts + 1))))

        def take_turns() -> None:
            for first, last in slices:
                work(first, last, *arguments)

        others = [self._executor.submit(take_turns) for _ in range(threads - 1)]
        try:
            take_turns()
        finally:
            for _ in slices:  # after Ctrl-C, leave the others nothing to take
                pass
        for other in others:
            if not other.cancel():
                other.result()
