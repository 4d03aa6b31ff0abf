import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import toy_jobs
from scipy.stats import trim_mean
from toy_jobs import square

from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.leaderboard.statistics import (
    bootstrap_interval,
    interquartile_mean,
)
from experiments.runner.dispatch import run_jobs
from experiments.runner.store import Store
from srec_gym import Market

SWEEP = (
    "sweep --set steps_per_period=4 --vary penalty=200:400:24 --paths 200 --workers 1 --out here"
)


def test_failures_do_not_stop_the_rest_and_a_rerun_does_only_what_is_missing(tmp_path, capsys):
    jobs, store = [{"n": n} for n in (1, "raise", "die", 2, 3)], Store(tmp_path)
    first = run_jobs(square, jobs, store, workers=2)
    assert [result and result["square"] for result in first.results] == [1, None, None, 4, 9]
    assert {job["n"]: why[:16] for job, why in first.failures} == {
        "raise": "RuntimeError: it",
        "die": "its process died",
    }
    min((tmp_path / "jobs").iterdir()).write_text("{")
    second = run_jobs(square, [jobs[0], *jobs[3:], {"n": 4}], store, workers=1)
    assert second.reused == 2 and [result["square"] for result in second.results] == [1, 4, 9, 16]
    assert "damaged" in capsys.readouterr().err


def test_benchmark_reports_a_failed_task_and_exits_non_zero(srec, jobs_in_process):
    Market(steps_per_period=3).save("small.toml")
    Market(steps_per_period=365, periods=500).save("huge.toml")
    line = "benchmark --agents pathwise,baseline --seeds 2 --steps 600 --param copies=8 --paths 50"
    line += " --workers 1 --json --market small.toml"
    results = srec(f"{line} --market huge.toml", status=1)
    assert len(results["runs"]) == len(results["failures"]) == 3 and "GB" in srec.err
    again = srec(line)
    assert again["runs"] == results["runs"]
    assert [row["agent"] for row in again["overall"]] == ["pathwise", "baseline"]
    assert len(list(Path("runs/benchmark/policies").iterdir())) == 2


def test_a_kill_loses_no_finished_job_and_two_writers_agree(srec, tmp_path, jobs_in_process):
    command = [sys.executable, "-m", "experiments", *SWEEP.split(), "--json"]
    killed = subprocess.Popen(command)
    while len(list(tmp_path.glob("here/jobs/*.json"))) < 3 and killed.poll() is None:
        time.sleep(0.01)
    killed.kill(), killed.wait()
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("here/jobs/*.json")}
    assert 3 <= len(finished) < 24
    other = subprocess.Popen(command, stdout=subprocess.PIPE)
    mine = srec(f"{SWEEP} --json")
    assert (
        json.loads(other.communicate()[0])
        == mine
        == json.loads(Path("here/results.json").read_text())
    )
    assert len(mine["points"]) == 24
    assert all(path.stat().st_mtime_ns == written for path, written in finished.items())


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_ends_the_workers_without_a_traceback():
    script = (
        "import toy_jobs\n"
        "from experiments.runner.local import on_processes\n"
        "jobs = [{'n': 1}, {'n': 2, 'sleep': 60}]\n"
        "try:\n"
        "    for _, result in on_processes(toy_jobs.square, jobs, 1):\n"
        "        print(result['pid'], flush=True)\n"
        "except KeyboardInterrupt:\n"
        "    pass\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    parent = subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=Path(toy_jobs.__file__).parent,
        start_new_session=True,
        **pipes,
    )
    worker = int(parent.stdout.readline())
    os.killpg(parent.pid, signal.SIGINT)
    assert parent.communicate(timeout=50) == (b"", b"")
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_interquartile_mean_and_its_interval():
    strata = list(np.random.default_rng(0).lognormal(size=(4, 5)))
    assert interquartile_mean(strata) == pytest.approx(trim_mean(np.ravel(strata), 0.25))
    # Of seven runs, rliable drops one whole run at each end, and pools the tasks.
    assert interquartile_mean([np.array([1.0, 2, 4, 8, 16]), np.array([0.0, 900])]) == 6.2
    low, high = bootstrap_interval(strata)
    assert low < interquartile_mean(strata) < high
    assert bootstrap_interval([np.full(3, 1.0), np.full(3, 5.0)]) == pytest.approx((3, 3))


def test_the_leaderboard_is_built_once(srec, jobs_in_process, monkeypatch):
    bootstrap = Mock(wraps=bootstrap_interval)
    monkeypatch.setattr("experiments.benchmark.leaderboard.board.bootstrap_interval", bootstrap)
    srec("benchmark --agents baseline --market SREC-v0 --set steps_per_period=2 --paths 20")
    assert bootstrap.call_count == 1


def test_scores_are_not_clipped():
    runs = [
        Run.from_row({"agent": "a", "task": "t", "regret": regret, "optimum": -10})
        for regret in (50, 70, 90)
    ]
    assert Leaderboard(runs).overall[0]["iqm_percent"] == pytest.approx(700)
