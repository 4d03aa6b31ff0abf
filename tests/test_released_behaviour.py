"""Release 0.3.0's trajectories, scores and `--json` keys hold. More keys may be added."""

import json
from pathlib import Path

import behaviour
import pytest

import oracle

RELEASED = json.loads((Path(__file__).parent / "data" / "behaviour_0.3.0.json").read_bytes())


def assert_holds(today, released, **tolerance):
    assert {name: today[name] for name in released} == pytest.approx(released, **tolerance)


@pytest.mark.parametrize("task", RELEASED["trajectories"])
def test_trajectories(task):
    assert_holds(behaviour.trajectories(task), RELEASED["trajectories"][task], rel=1e-6)


@pytest.mark.parametrize("name", RELEASED["shipped"])
def test_shipped_policies_take_the_same_paths(name):
    today = behaviour.shipped_paths(*name.split("/"))
    assert_holds(today, RELEASED["shipped"][name], rel=1e-4, abs=0.01)  # networks are float32


@pytest.mark.parametrize("case", RELEASED["scores"])
def test_scores(case):
    released = RELEASED["scores"][case]
    today = behaviour.scores(released["task"], oracle.solve)
    for policy, figures in released["policies"].items():
        assert_holds(today[policy], figures, rel=1e-4, abs=0.05)  # within the solver's own error


@pytest.mark.parametrize("line", RELEASED["json_keys"])
def test_json_keys(line, srec, jobs_in_process, monkeypatch, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    for name, text in RELEASED["files"].items():
        Path(name).write_text(text)
    missing = set(RELEASED["json_keys"][line]) - behaviour.keys_of(srec(f"{line} --json"))
    assert not missing
