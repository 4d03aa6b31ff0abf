import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import oracle
from oracle.dp import threads
from oracle.dp.threads import ThreadPool


@pytest.mark.parametrize("size", [1, 2, 5])
def test_each_row_is_done_once_before_a_call_returns(size):
    def visit(first, last, visits):
        workers.add(threading.get_ident())
        np.sin(np.arange(20_000.0))  # lets go of the GIL
        visits[first:last] += 1

    before, workers, rng = threading.active_count(), set(), np.random.default_rng(size)
    with ThreadPool(size) as pool:
        for _ in range(100):
            visits = np.zeros(rng.choice([0, 1, 2, 7, 300]))
            pool.run(visit, len(visits), float(rng.choice([1, 100, 3000])), visits)
            assert (visits == 1).all()
    assert len(workers) <= size and (len(workers) > 1) == (size > 1)
    assert threading.active_count() == before


def test_a_workers_failure_reaches_the_caller():
    caller, failed = threading.get_ident(), threading.Event()

    def run_out_of_memory(first, last):
        if threading.get_ident() != caller:
            failed.set()
            raise MemoryError("in a worker")
        failed.wait(10)

    with pytest.raises(MemoryError, match="in a worker"), ThreadPool(2) as pool:
        pool.run(run_out_of_memory, 2, 1e6)


def test_the_solver_runs_as_plain_python():
    code = """
from oracle.dp.induction import backward_induction
from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from srec_gym import Market
market = Market(steps_per_period=2, trading_fee=3)
with ThreadPool(2) as pool:
    value = ValueFunction(market, *backward_induction(market, 0.2, 1e9, pool)).value(0, 0, 150)
print(value)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    exec(code, compiled := {})
    assert float(printed) == pytest.approx(compiled["value"], abs=1e-3)


@pytest.mark.parametrize("quota, cores", [("max 100000", 64), ("150000 100000", 2), (None, 64)])
def test_a_containers_quota_limits_the_threads(quota, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "_QUOTA", tmp_path / "cpu.max")
    if quota:
        threads._QUOTA.write_text(quota)
    assert threads.thread_count(None) == cores


def test_later_work_keeps_to_the_solves_threads_and_memory(monkeypatch, tmp_path):
    from oracle.dp import error_estimate

    market = {"steps_per_period": 30, "generation_noise": 40, "volatility": 40}
    best, fair = oracle.solve(market, threads=1, memory_limit=7e6), oracle.solve(market).error
    assert len(best.stages.tables) < 30
    best.save(tmp_path / "best")
    sizes, limits, start, induce = [], [], ThreadPool.__init__, error_estimate.backward_induction

    def counted(pool, threads=None):
        start(pool, threads)
        sizes.append(pool.size)

    monkeypatch.setattr(threads, "usable_cores", lambda: 4)
    monkeypatch.setattr(ThreadPool, "__init__", counted)
    monkeypatch.setattr(
        error_estimate,
        "backward_induction",
        lambda *given: limits.append(given[2]) or induce(*given),
    )
    for one in best, oracle.load(tmp_path / "best", threads=1, memory_limit=7e6):
        one.value(np.arange(30), 0, 150)
        assert fair / 2 < one.error < 5 * fair
    assert set(sizes) == {1} and set(limits) == {7e6}
