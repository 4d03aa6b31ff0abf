"""Tracks in tables and pages, and `srec rank`."""

import json
from pathlib import Path

import pytest

import agents
import oracle
from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.leaderboard.tables import track_parts
from experiments.runner.scorer import SCORING_OFFSET
from srec_gym import Market

MARKET = Market(steps_per_period=3)
RANK = "--market short.toml --paths 50"


def row(agent, track, regret, task="A", **more):
    named = {"agent": agent, "track": track, "task": task}
    return Run.from_row({**named, "regret": regret, "optimum": 100, **more})


@pytest.fixture
def saved(srec):
    """Three model-free runs on a market of the user's own."""
    MARKET.save("short.toml")
    runs = [agents.train("ppo-plain", MARKET, seed, episodes=40, copies=10) for seed in range(3)]
    for seed, run in enumerate(runs):
        run.save(f"runs/short/{seed}.safetensors")
    return runs


def test_each_track_is_ranked_apart_and_the_model_free_one_first():
    board = Leaderboard(
        [
            row("pathwise", "model-based", 0.1),
            row("ppo", "model-aided", 1, curve=[[0, 43], [9, 1]]),
            row("ppo", "model-free", 30),
            row("ppo-plain", "model-free", 10),
            row("mine", "model-free", 15),
            row("sac", None, 2),  # from before there were tracks
        ]
    )
    assert [(one["agent"], one["track"], one["median"]) for one in board.by_task] == [
        ("mine", "model-free", 15),
        ("ppo", "model-free", 20),
        ("ppo", "model-aided", 1),
        ("sac", "model-aided", 2),
        ("pathwise", "model-based", 0.1),
    ]
    free, aided = (track_parts(board, track)[-1] for track in ("model-free", "model-aided"))
    assert [one[1] for one in free.rows] == ["mine (model-free)", "Fast-variant PPO (model-free)"]
    assert aided.rows[0][aided.header.index("At start ($)")] == "43.0"


def test_compare_sets_the_model_free_agents_beside_the_shipped_aided_ones(srec):
    output = srec("compare --plain --agents ppo --param episodes=8 --paths 20")
    policies = json.loads(Path("runs/compare/results.json").read_bytes())["policies"]
    assert [(name, one["track"]) for name, one in policies.items()][:4] == [
        ("optimal", None),
        ("ppo", "model-free"),
        ("ppo-aided", "model-aided"),
        ("certainty-equivalent", "model-based"),
    ]
    for text in output, Path("runs/compare/report.html").read_text():
        assert text.index("PPO (model-free)") < text.index("PPO (model-aided)")
        assert "At start" in text
        assert "Trained: ppo-plain" in text and "`srec compare` trains those" in " ".join(
            text.split()
        )
    assert [name for name, one in policies.items() if one["shipped"]] == ["ppo-aided"]
    (shipped,) = [line for line in output.splitlines() if "(model-aided) (shipped)" in line]
    assert shipped.split()[-1] == "shipped"


def test_ppo_with_its_aids_off_is_not_the_fast_variant(srec, jobs_in_process):
    flags = "--set steps_per_period=3 --market SREC-v0 --paths 20 --steps 24 --param copies=4"
    raw = "--param ppo.features=raw --param ppo.actions=raw --param ppo.shaping=false"
    output = srec(f"compare --agents ppo {flags} {raw}")
    assert "Unaided PPO (model-free)" in output and "Fast-variant" not in output

    found = srec(f"benchmark --agents ppo-unaided,ppo-plain --seeds 1 {flags} --json")
    assert {row["name"] for row in found["by_task"]} == {"ppo-unaided", "ppo-plain"}
    (run,) = srec(f"benchmark --agents ppo --seeds 1 {flags} {raw} --json")["runs"]
    assert (run["name"], run["track"]) == ("ppo-unaided", "model-free")


def test_a_benchmark_with_plain_is_labelled_and_has_curves(srec, jobs_in_process):
    line = "benchmark --plain --agents ppo --set steps_per_period=3 --market SREC-v0 --seeds 1"
    (run,) = srec(f"{line} --param episodes=8 --param copies=4 --paths 20 --json")["runs"]
    assert (run["track"], run["episodes"]) == ("model-free", 8)
    assert [episodes for episodes, _ in run["curve"]] == [0, 4, 8]
    assert "PPO (model-free)" in Path("runs/benchmark/leaderboard.md").read_text()


def test_rank_scores_each_file_as_the_leaderboard_does(srec, saved, solved):
    found = srec(f"rank runs/{{task}}/{{seed}}.safetensors {RANK} --name Ours --json")
    expected = [oracle.evaluate(one, solved(MARKET), 50, SCORING_OFFSET).regret for one in saved]
    assert [run["regret"] for run in found["runs"]] == pytest.approx(expected)
    assert (found["by_task"][0]["track"], found["by_task"][0]["episodes"]) == ("model-free", 40)

    Path("mine.py").write_text("def load(task, seed):\n    return lambda step, b, p: (600, -100)")
    claim = "--track model-free --episodes 50000 --beside runs/rank --out both"
    output = srec(f"rank mine.py:load {RANK} {claim}")
    assert "Mine (model-free)" in output and "Ours (model-free)" in output
    assert "above the model-free budget" in srec.err and "are they one policy" in srec.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("runs/short/{seed}.safetensors --seeds 4", "1 of 4 files are missing"),
        ("runs/short/0.safetensors", "one file for several runs"),
        ("runs/short/{seed}.safetensors --track model-aided", "but the policy is model-free"),
        ("runs/short/{seed}.safetensors --name ppo", "built-in"),
        ("runs/short/{seed}.safetensors --beside short.toml", "does not hold the results"),
        ("mine.py:load", "say what the learner knew"),
        ("mine.py:load --track model-free", "give --episodes"),
        ("mine.py:load --track modelfree", "did you mean 'model-free'"),
        ("mine.py:broken --track model-based", "called with ('short.toml', 0), raised"),
    ],
)
def test_rank_refuses(line, message, srec, saved):
    source = "load = lambda task, seed: lambda step, b, p: (600, 0)\nbroken = lambda *_: 1 / 0"
    Path("mine.py").write_text(source)
    assert message in " ".join(srec(f"rank {line} {RANK}", status=2).split())
