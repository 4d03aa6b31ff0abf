import threading
import time

import numba
import numpy as np
import pytest

from oracle.dp import threads as compute
from oracle.dp.crew import Crew
from oracle.kernels.sharing import BUSY, take_row, taken_row


@numba.njit(nogil=True)
def count_visits(shift, visits, effort):
    while take_row(shift):
        row = taken_row(shift)
        total = 0.0
        for term in range(effort * (row % 7)):  # uneven rows, so that threads take each other's
            total += np.sin(term)
        visits[shift.member, row] += 1 + 1e-300 * total


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_row_is_done_once_before_a_call_returns(threads):
    before, helped = threading.active_count(), 0
    rng = np.random.default_rng(threads)
    with Crew(threads) as crew:
        for _ in range(200):
            rows, row_size = rng.choice([0, 1, 2, 7, 300]), rng.choice([1, 100, 3000])
            visits = np.zeros((threads, rows))
            crew.run(count_visits, int(rows), float(row_size), visits, 100)
            assert (visits.sum(axis=0) == 1).all()
            helped += visits[1:].sum()
    assert (helped > 0) == (threads > 1)
    assert threading.active_count() == before


def test_a_helpers_failure_reaches_the_caller():
    def run_out_of_memory(shift):
        if shift.member:
            shift.board[shift.member, BUSY] = 1
            raise MemoryError("in a helper")
        shift.bell[0] = shift.call
        while not shift.board[1, BUSY]:
            time.sleep(0.001)

    with pytest.raises(MemoryError, match="in a helper"), Crew(2) as crew:
        crew.run(run_out_of_memory, 2, 1000)


@pytest.mark.parametrize("quota, cores", [("max 100000", 64), ("150000 100000", 2), (None, 64)])
def test_a_containers_quota_limits_the_threads(quota, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(compute.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(compute, "_QUOTA", tmp_path / "cpu.max")
    if quota:
        compute._QUOTA.write_text(quota)
    assert compute.thread_count(None) == cores
