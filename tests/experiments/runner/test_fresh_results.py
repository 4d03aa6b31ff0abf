"""A result is reused only for the same job, computed by the same code."""

import json
import warnings
from pathlib import Path

import pytest

import oracle
from experiments.runner import code
from experiments.runner.jobs import make_job, run_job
from experiments.runner.store import key_of
from experiments.runner.work import attempt
from srec_gym import Market
from srec_gym.storage import write_atomically

BENCHMARK = "benchmark --agents baseline --paths 20 --set steps_per_period=2"


def job(policy="baseline"):
    return make_job(policy, Market(steps_per_period=2), 0, 20, 0, {})


def test_a_digest_follows_the_sources_alone(tmp_path):
    def digest(**files):
        for name, text in files.items():
            write_atomically(tmp_path / name, text)
        return code.digest_of(tmp_path)

    first = digest(**{"deep/a.py": "x = 1\n", "b.toml": "y = 1\n"})
    assert digest(**{"deep/a.py": "x = 1\r\n", "__pycache__/a.pyc": "?"}) == first
    assert len({first, digest(**{"deep/a.py": "x = 2\n"}), digest(**{"b.toml": "y = 2\n"})}) == 3


@pytest.mark.parametrize(
    ("package", "rules_too"),
    [("srec_gym", True), ("oracle", True), ("numpy", True), ("agents", False), ("torch", False)],
)
def test_a_key_holds_the_code_that_the_job_needs(monkeypatch, package, rules_too):
    rule, learner = key_of(job()), key_of(job("ppo"))
    monkeypatch.setitem(code._LOADED, package, "another")
    assert key_of(job("ppo")) != learner and (key_of(job()) != rule) == rules_too


def test_after_an_upgrade_jobs_run_again_and_the_old_results_stay(
    srec, jobs_in_process, monkeypatch
):
    line = f"{BENCHMARK} --market SREC-v0"
    assert "0 were stored" in srec(line) and "1 were stored" in srec(line)
    (old,) = Path("runs/benchmark/jobs").iterdir()
    monkeypatch.setitem(code._LOADED, "numpy", "99")
    output = srec(line)
    assert "0 were stored" in output and "1 stored results came from other code" in output
    assert json.loads(old.read_bytes())["result"]["regret"] > 0


def test_a_jobs_warning_is_stored_with_it_and_shown_once_a_run(srec, jobs_in_process, monkeypatch):
    solve = oracle.solve

    def doubtful(*market, **settings):
        warnings.warn("only a bound", stacklevel=2)
        return solve(*market, **settings)

    monkeypatch.setattr(oracle, "solve", doubtful)
    line = f"{BENCHMARK} --agents baseline,optimal --market SREC-v0 --set drift=0.123 --json"
    for _ in "computed", "reused":
        assert [run["warning"] for run in srec(line)["runs"]] == ["only a bound"] * 2
        assert srec.err.count("warning: only a bound") == 1


def test_a_worker_whose_files_changed_under_it_does_no_job(monkeypatch):
    monkeypatch.setattr(code, "digest_of", lambda folder: "edited")
    assert "refused, because it has other code: srec_gym edited" in attempt(run_job, job())


def test_a_changed_market_is_labelled_and_names_stay_text(srec, jobs_in_process):
    Market().save("<b>*mine*.toml")
    results = srec(f"{BENCHMARK} --market SREC-v0 --market <b>*mine*.toml --json")
    labels = [f"{name} with steps_per_period=2" for name in ("SREC-v0", "<b>*mine*.toml")]
    assert [run["task"] for run in results["runs"]] == list(results["markets"]) == labels
    page = Path("runs/benchmark/leaderboard.md").read_text()
    assert labels[0] in page and r"&lt;b&gt;\*mine\*.toml" in page


@pytest.mark.parametrize(
    "line",
    [
        "solve",
        "compare --agents none --paths 20",
        "train pathwise --steps 600",
        "evaluate baseline --paths 20",
        "reproduce --only summary --paths 20",
        "benchmark --market SREC-v0 --agents baseline --paths 20",
        "sweep --vary drift=1 --paths 20",
        "dataset --episodes 1",
    ],
)
def test_the_tolerance_reaches_the_solver(srec, jobs_in_process, monkeypatch, line):
    solve, asked = oracle.solve, []

    def watched(market, tolerance=None, **settings):
        asked.append(tolerance)
        return solve(market, tolerance=tolerance, **settings)

    monkeypatch.setattr(oracle, "solve", watched)
    srec(f"{line} --set steps_per_period=2 --tolerance 7 --out here")
    assert set(asked) == {7}
