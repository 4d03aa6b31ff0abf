"""Only `srec_gym/tasks/` knows the kinds of task apart."""

import ast
from pathlib import Path

import numpy as np
import pytest

import srec_gym
from srec_gym import Market
from srec_gym.dynamics import FLOATS
from srec_gym.tasks import BaseTask, State, posed

ROOT = Path(srec_gym.__file__).parents[1]
KINDS = {"Family", "HiddenWeather", "BaseTask", "MarketTask", "Fleet"}


def test_no_other_code_tests_for_a_kind():
    found = []
    for package in "srec_gym", "oracle", "agents", "experiments":
        for path in (ROOT / package).rglob("*.py"):
            text = path.read_text(encoding="utf-8")
            if path.parent == ROOT / "srec_gym/tasks" or not any(kind in text for kind in KINDS):
                continue
            for node in ast.walk(ast.parse(text)):
                is_test = isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
                if is_test or isinstance(node, ast.Compare | ast.MatchClass):
                    names = {one.id for one in ast.walk(node) if isinstance(one, ast.Name)}
                    found += [f"{path}:{node.lineno}" for _ in names & KINDS]
    assert found == []


@pytest.mark.parametrize("life", [None, 2])
@pytest.mark.parametrize("bank", [-30.0, 640.0, -1e9, 1e9])
def test_a_markets_short_cuts_change_nothing(life, bank):
    task = posed(Market(periods=3, steps_per_period=7, certificate_life=life))
    state = State(11, bank, 123.0, (20.0, bank) if life else ())
    assert task.features(state, FLOATS) == BaseTask.features(task, state)
    assert task.rates([0.3, -0.7]) == BaseTask.rates(task, [0.3, -0.7])
    after, moved = task.advance(state, (600, -90), np.ones(2), task.terms_in(state)(11))
    assert task.info(after, moved) == BaseTask.info(task, after, moved)
