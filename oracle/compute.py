"""How kernels are compiled and spread over cores.

Kernels are serial and release the GIL; a short-lived thread pool runs them side by side.
numba's own `parallel=True` would reset torch's thread count and abort forked children.
A kernel calls only kernels in its own file, because numba's cache goes stale across files.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numba
import numpy as np

from srec_gym.errors import require_count

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
}
_BLOCK = 1 << 20  # numbers
_WORTH_A_THREAD = 3_000  # states; below this, the hand-over costs more than it saves


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to keep a cache: compile in each process
        return numba.njit(**_OPTIONS)(function)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing."""
    return numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS
    )(function)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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


class Cores:
    """Runs a kernel over a range of rows. No result depends on the number of threads."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = usable_cores() if threads is None else require_count("threads", threads)
        self._pool = ThreadPoolExecutor(self._threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def run(self, work: Callable[..., None], rows: int, row_size: int, *arguments: Any) -> None:
        """Call `work(first, last, *arguments)` on slices that cover `range(rows)`."""
        parts = max(1, min(self._threads, rows, rows * row_size // _WORTH_A_THREAD))
        cuts = [rows * part // parts for part in range(parts + 1)]
        others = [
            self._pool.submit(work, cuts[part], cuts[part + 1], *arguments)
            for part in range(1, parts)
        ]
        work(0, cuts[1], *arguments)
        for other in others:
            other.result()
