"""Jobs on a real Dask scheduler and workers, all on loopback."""

import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from experiments.runner import code
from experiments.runner.dispatch import run_jobs
from experiments.runner.jobs import make_job, run_job
from experiments.runner.store import Store
from srec_gym import Market

SWEEP = "sweep --set steps_per_period=2 --vary penalty=200,400 --out here --scheduler"


@pytest.fixture
def scheduler():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        yield local.scheduler_address


@pytest.fixture
def workers(scheduler, tmp_path):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler]
    command += ["--host", "127.0.0.1", "--nthreads", "2", "--no-nanny", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    started = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]
    yield started
    for worker in started:
        worker.kill(), worker.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results_and_other_code_is_refused(
    scheduler, workers, tmp_path, srec, monkeypatch
):
    settings = {"steps": 600, "copies": 8}
    jobs = [
        make_job("pathwise", Market(steps_per_period=3), seed, 50, 0, settings) for seed in range(4)
    ]
    with Client(scheduler) as client, ThreadPoolExecutor(1) as pool:
        client.wait_for_workers(2, timeout=120)
        running = pool.submit(run_jobs, run_job, jobs, Store(tmp_path), scheduler=scheduler)
        while sum(map(bool, client.processing().values())) < 2:
            assert not running.done()
            time.sleep(0.02)
        workers[0].kill()
        remote = running.result(timeout=200)
    local = [Store(tmp_path / "local").put(job, run_job(job)) for job in jobs]
    assert not remote.failures
    for result in [*remote.results, *local]:
        del result["training_seconds"]
    assert remote.results == local

    monkeypatch.setitem(code._LOADED, "oracle", "newer")
    error = srec(SWEEP, scheduler, status=2)
    assert re.search(r"worker tcp://\S+ is refused, .* oracle \w+, not newer", error)
    assert not Path("here/jobs").exists()


def test_a_scheduler_with_no_workers_is_named(srec, scheduler, monkeypatch):
    monkeypatch.setenv("SREC_WORKER_WAIT", "0")
    assert f"scheduler at {scheduler} has no workers" in srec(SWEEP, scheduler, status=2)


def test_an_unreachable_scheduler_is_named(srec, monkeypatch):
    monkeypatch.setattr("experiments.runner.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound but not listening, so connections are refused
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in srec(SWEEP, address, status=2)


def test_the_manual_opens_no_dashboard_to_the_network():
    manual = "".join(
        page.read_text("utf-8") for page in Path(__file__).parents[3].glob("docs/**/*.md")
    )
    starts = re.findall(r"^dask (?:scheduler|worker) (?:.*\\\n)*.*", manual, re.MULTILINE)
    assert len(starts) >= 2
    for start in starts:
        assert "--host 127.0.0.1" in start and "--dashboard-address 127.0.0.1:" in start
