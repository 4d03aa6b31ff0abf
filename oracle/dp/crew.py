"""The threads that run the solver's kernels together."""

import math
import threading
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Self

import numpy as np

from oracle.dp.threads import thread_count
from oracle.kernels.sharing import BOARD_WIDTH, BUSY, Shift, await_call

_HAND_OVER = 100  # states that could be solved in the time that a helper holds the GIL
_BATCH = 200_000  # states; Ctrl-C is heard only between batches

_Call = tuple[Callable[..., None], Shift, tuple[Any, ...]]


class Crew:
    """Runs a kernel that takes its rows from `take_row`. No result depends on the crew's size."""

    def __init__(self, threads: int | None = None) -> None:
        self.size = thread_count(threads)
        self._bell = np.zeros(BOARD_WIDTH, np.int64)
        self._latest: _Call | None = None
        self._calls = 0
        self._failure: BaseException | None = None
        self._helpers: list[tuple[threading.Thread, threading.Event]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._latest = None
        self._bell[0] = -1
        for helper, awake in self._helpers:
            awake.set()
            helper.join()

    def run(self, kernel: Callable[..., None], rows: int, row_size: float, *arguments: Any) -> None:
        """Call `kernel(shift, *arguments)` on each thread. `row_size` is in states solved."""
        size = rows * row_size
        # Hand-overs queue for the GIL, so the best number of members grows as a square root.
        members = max(1, min(self.size, rows, math.isqrt(int(min(size, _BATCH) / _HAND_OVER))))
        batches = max(1, min(rows // members, math.ceil(size / _BATCH)))
        for first, last in pairwise(rows * batch // batches for batch in range(batches + 1)):
            self._calls += members > 1  # a call for the leader alone rings no bell
            board = np.zeros((members, BOARD_WIDTH), np.int64)
            shift = Shift(first, last, 0, self._calls, board, self._bell)
            if members > 1:
                self._latest = kernel, shift, arguments
                self._rouse(members)
            kernel(shift, *arguments)
            while any(board[:, BUSY].tolist()):  # a helper is in a long row, or has lost its core
                if self._failure:
                    raise self._failure
                time.sleep(1e-4)

    def _rouse(self, members: int) -> None:
        for member in range(len(self._helpers) + 1, members):
            awake = threading.Event()
            helper = threading.Thread(target=self._help, args=(member, awake), daemon=True)
            helper.start()
            self._helpers.append((helper, awake))
        for _, awake in self._helpers[: members - 1]:
            if not awake.is_set():
                awake.set()

    def _help(self, member: int, awake: threading.Event) -> None:
        seen = 0
        while (latest := self._latest) is not None:
            kernel, (first, last, _, call, board, bell), arguments = latest
            wanted = member < len(board)
            if wanted and seen < call == bell[0]:
                seen = call
                try:
                    kernel(Shift(first, last, member, call, board, bell), *arguments)
                except BaseException as failure:
                    self._failure = failure
                    return
            elif not (wanted and await_call(bell, seen if call == seen else call - 1)):
                awake.clear()
                if self._latest is latest:
                    awake.wait()
