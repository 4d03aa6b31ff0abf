"""What earlier releases pickled opens, and goes on as it did there."""

import dataclasses
import json
import pickle

import pytest
from playing import play, restart

from srec_gym import Market

ENVS = ["single", "made", "wrapped", "vector", "sb3", "many"]


@pytest.fixture
def load(data):
    return lambda name: pickle.loads((data / f"pickles_0.2.0/{name}.pkl").read_bytes())


@pytest.fixture
def expected(data):
    return json.loads((data / "pickles_0.2.0/expected.json").read_text())


def test_market(load):
    market = load("market")
    again = Market(**market.to_dict())
    assert (market, hash(market), repr(market)) == (again, hash(again), repr(again))
    assert list(market) == list(again) and market.replace(drift=1).penalty == (300, 250, 200)


def test_rule(load, expected):
    assert load("rule")(1, 200, 140) == pytest.approx(expected["rule"], rel=1e-12)


def test_an_agent_of_release_0_3_0(data):
    agent, rates = pickle.loads((data / "agent_0.3.0.pkl").read_bytes())
    assert agent(1, 200, 140) == pytest.approx(rates, rel=1e-5)


def test_score(load):
    score = load("score")
    assert (score.regret, score.notes, score.regret_by_step.sum()) == (44, ("a note",), 44)
    assert dataclasses.asdict(score)["paths"] == 10_000 and "regret=44.0" in repr(score)


@pytest.mark.parametrize("name", ENVS)
def test_env(load, expected, name):
    running = load(f"{name}_running")
    assert play(running, 4) == pytest.approx(expected[name]["rest"], rel=1e-12)
    if running.render_mode:
        assert "step 6/6" in str(running.render())
    for env in running, load(f"{name}_fresh"), pickle.loads(pickle.dumps(running)):
        restart(env, 1)
        assert play(env, 3) == pytest.approx(expected[name]["next"], rel=1e-12)


@pytest.mark.parametrize("task", ["family", "weather"])
@pytest.mark.parametrize("front_end", ["single", "vector"])
def test_an_env_of_release_0_3_0_keeps_what_its_task_added(data, task, front_end):
    folder, name = data / "pickles_0.3.0", f"{task}_{front_end}"
    expected = json.loads((folder / "expected.json").read_text())[name]
    running, fresh = (
        pickle.loads((folder / f"{name}_{when}.pkl").read_bytes()) for when in ("running", "fresh")
    )
    for env in pickle.loads(pickle.dumps(running)), running:
        assert play(env, 4) == pytest.approx(expected["rest"], rel=1e-12)
        assert "step 6/6" in str(env.render())
    for env in running, fresh:
        restart(env, 1)
        assert play(env, 3) == pytest.approx(expected["next"], rel=1e-12)
