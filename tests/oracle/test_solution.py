import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import oracle
from srec_gym import InputError, Market

SMALL = Market(steps_per_period=8)
STATES = np.arange(8)[:, None, None], np.linspace(-900, 1_200, 99)[:, None], np.linspace(0, 300, 31)


def test_tolerance_is_met_and_the_error_estimate_is_fair():
    exact = oracle.solve(SMALL, resolution=3.5).value(*STATES)
    for tolerance in None, 0.02:
        best = oracle.solve(SMALL, tolerance)
        actual = np.abs(best.value(*STATES) - exact).max()
        assert actual < (tolerance or 0.25) and actual / 2 < best.error < actual * 4
    assert best.error <= 0.02


def test_a_problem_too_large_is_refused_before_any_work():
    steps = []
    with pytest.raises(
        oracle.AccuracyError, match=r"about \d+ GB, above the limit of 8 GB: use fewer"
    ):
        oracle.solve(
            {"periods": 200, "steps_per_period": 365}, progress=lambda *done: steps.append(done)
        )
    assert not steps


def test_an_accuracy_that_the_memory_cannot_hold_is_refused():
    kinked = SMALL.replace(volatility=0, generation_noise=0, generation_impact=0.3)
    with pytest.raises(oracle.AccuracyError, match="error is still about"):
        oracle.solve(kinked, memory_limit=3e6)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ((8, 0, 1), "step"),
        ((-1, 0, 1), "step"),
        ((0.5, 0, 1), "step"),
        ((0, np.nan, 1), "bank"),
        ((0, 0, 301), "price"),
    ],
)
def test_impossible_states_are_refused(state, message, solved):
    with pytest.raises(InputError, match=f"{message} must"):
        solved(SMALL).value(*state)


def test_save_and_load(tmp_path, solved):
    best, path = solved(SMALL), tmp_path / "best"
    best.save(path)
    assert (oracle.load(path, SMALL).value(*STATES) == best.value(*STATES)).all()
    with pytest.raises(InputError, match="another market: it differs in steps_per_period"):
        oracle.load(path, "SREC-v0")


def test_threads_change_nothing(solved):
    assert (oracle.solve(threads=1).value(*STATES) == oracle.solve(threads=3).value(*STATES)).all()


def test_ctrl_c_stops_a_solve_and_its_threads():
    def interrupt(done, total):
        if done == 20:
            signal.raise_signal(signal.SIGINT)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        oracle.solve(progress=interrupt)
    assert threading.active_count() == before


def test_solving_leaves_torch_alone_and_survives_a_fork():
    code = """
import os, torch, oracle
torch.set_num_threads(3)
value = oracle.solve().optimum
if (child := os.fork()) == 0:
    os._exit(oracle.solve().optimum != value)
print(os.waitpid(child, 0)[1], oracle.solve().optimum == value, torch.get_num_threads())
"""
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, timeout=200)
        == "0 True 3\n"
    )


def test_solving_works_with_nowhere_to_cache(tmp_path):
    # Files where folders should be block even root, which permissions do not.
    shutil.copytree(
        Path(oracle.__file__).parent, tmp_path / "oracle", ignore=lambda *_: ["__pycache__"]
    )
    (blocked := tmp_path / "oracle" / "__pycache__").touch()
    environment = os.environ | dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked)
    )
    code = "import oracle; print(oracle.__file__, round(oracle.solve().optimum))"
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert output.split() == [str(tmp_path / "oracle" / "__init__.py"), "8753"]
