"""How runs are combined and marked."""

import csv
import json
from pathlib import Path

import numpy as np
import publish
import pytest

from experiments.benchmark.leaderboard.board import Leaderboard, boards_of
from experiments.benchmark.leaderboard.curve_files import read_curve
from experiments.benchmark.leaderboard.protocol import with_departures
from experiments.benchmark.leaderboard.run import leaderboard_results
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.leaderboard.tables import markdown
from srec_gym import TASKS, InputError, Market

RANK = "rank mine.py:load --market short.toml --track model-free --episodes 100"


def runs_of(agent, task, regrets, optimum=1_000, **more):
    row = {"agent": agent, "track": "model-free", "task": task, "optimum": optimum, **more}
    return [
        Run.from_row({**row, "seed": seed, "regret": regret}) for seed, regret in enumerate(regrets)
    ]


def on_markets(count):
    return {"markets": count, "regret_by_market": [1.0] * count}


def rule(task, regret, optimum=1_000):
    return runs_of("certainty-equivalent", task, [regret], optimum, track="model-based")


def test_the_ranking_does_not_depend_on_a_fixed_cost():
    def ranking(optimum):
        runs = runs_of("a", "A", [5]) + runs_of("a", "B", [400], optimum)
        runs += runs_of("b", "A", [20]) + runs_of("b", "B", [50], optimum)
        board = Leaderboard(runs + rule("A", 10) + rule("B", 100, optimum))
        return [(row["name"], row["iqm_over_rule"]) for row in board.overall]

    expected = [("b", 1.25), ("a", 2.25), ("certainty-equivalent", 1)]
    assert ranking(0.5) == ranking(-1e6) == expected


def test_a_task_that_the_rule_solves_counts_in_no_ranking():
    runs = runs_of("a", "A", [5]) + runs_of("a", "B", [7]) + rule("A", 10) + rule("B", 1e-9)
    board = Leaderboard(runs)
    assert board.overall[0]["iqm_over_rule"] == 0.5
    assert "next to nothing on B" in markdown(board)


def test_an_interval_needs_enough_runs_and_one_task_is_named():
    def board(tasks):
        return Leaderboard(
            [run for task in tasks for run in runs_of("a", task, [1, 2, 4]) + rule(task, 10)]
        )

    few, many = board(["SRECVolatile-v0"]), board(TASKS)
    assert few.overall[0]["interval_over_rule"] is None and "95%" not in markdown(few)
    assert "on SRECVolatile-v0:" in markdown(few) and "1 of the core suite's 6" in markdown(few)
    low, high = many.overall[0]["interval_over_rule"]
    assert 0.1 < low < many.overall[0]["iqm_over_rule"] < high < 0.4
    assert "95% interval" in markdown(many) and "over 6 tasks" in markdown(many)


@pytest.mark.parametrize(
    ("task", "regrets", "more", "departure"),
    [
        ("SRECVolatile-v0", [1, 2, 3], {"paths": 10_000, "episodes": 40_000}, None),
        ("SRECFamily-v0", [1, 2, 3], {"paths": 500, **on_markets(64), "episodes": 200_000}, None),
        ("SREC-v0", [1, 2, 3], {}, "asks for 5 seeds"),
        ("SRECVolatile-v0", [1, 2, 3, 4], {}, "asks for 3 seeds"),
        ("SRECVolatile-v0", [1, 1, 3], {}, "one policy"),
        ("SRECVolatile-v0", [1, 2, 3], {"episodes": 40_001}, "above the model-free budget"),
        ("SRECVolatile-v0", [1, 2, 3], {"tolerance": 50}, "tolerance of $50"),
        ("SRECFamily-v0", [1, 2, 3], on_markets(8), "on 8 markets"),
    ],
)
def test_departures(task, regrets, more, departure):
    found = with_departures(runs_of("a", task, regrets, **more))[0].departures
    assert [departure in one for one in found] == [True] * (departure is not None)


def test_the_suites_are_ranked_apart():
    runs = runs_of("a", "SREC-v0", [1], rule_regret=10)
    runs += runs_of("a", "SRECSupplier-v0", [30], rule_regret=10)
    found = [(row["suite"], row["iqm_over_rule"]) for one in boards_of(runs) for row in one.overall]
    assert found == [("core", 0.1), ("extended", 3)]


def test_a_newcomer_is_ranked_against_the_variant_that_each_task_calls_for():
    tasks = "SRECHiddenWeather-v0", "SRECRiskAverse-v0"
    runs = [run for run in publish.published() if run.task in tasks]
    runs += runs_of("toy", tasks[0], [1_200, 1_201, 1_202]) + runs_of("toy", tasks[1], [6e3] * 3)
    board = Leaderboard(runs)
    free = [row for row in board.overall if row["track"] == "model-free"]
    assert [row["name"] for row in free] == ["sb3-ppo-variants", "toy", "sb3-ppo"]
    best = [run for run in runs if run.name in ("sb3-ppo-memory", "sb3-ppo-risk")]
    middle = sorted(run.regret / run.rule_regret for run in best)[1:-1]
    assert free[0]["iqm_over_rule"] == pytest.approx(np.mean(middle))
    assert "sb3-ppo-risk on SRECRiskAverse-v0." in markdown(board)

    one_task = Leaderboard([run for run in runs if run.task == tasks[0]])
    assert one_task.overall[0]["name"] == "sb3-ppo-memory"


def test_every_published_run_has_the_rules_regret():
    runs = publish.published()
    rules = {run.task: run.regret for run in runs if run.name == "certainty-equivalent"}
    for run in runs:  # they were scored by several releases' solvers
        assert run.rule_regret == pytest.approx(rules[run.task], rel=5e-4)


def test_the_rules_regret_is_filled_in_only_from_the_same_paths():
    runs = runs_of("a", "A", [5]) + runs_of("b", "A", [5], paths=7) + rule("A", 10)
    _, contents = leaderboard_results(runs, {})
    assert [run["rule_regret"] for run in contents["runs"]] == [10, None, 10]


def test_a_note_that_a_rows_marks_repeat_is_left_out_whatever_its_words():
    released = "risk-neutral: the policy was made for a firm that ignores risk"
    runs = runs_of("old", "A", [5], notes=[released, "an old remark"])
    kinds = {"notes": ["reworded", "risk-neutral by name"], "note_kinds": ["risk-neutral", "setup"]}
    text = markdown(Leaderboard(runs + runs_of("new", "A", [5], **kinds)))
    assert "an old remark" in text and "risk-neutral by name" in text
    assert released not in text and "reworded" not in text


@pytest.mark.parametrize(
    "damage",
    [
        {"markets": None},
        {"markets": None, "regret_by_market": None, "regret_beyond_by_market": None},
        dict.fromkeys(["markets", "regret_by_market", "regret_beyond", "regret_beyond_by_market"]),
        {"regret_by_market": None},
        {"regret_beyond_by_market": [1.0]},
        {"regret_beyond": None, "regret_beyond_by_market": None},
        {"regret_beyond": "much"},
        {"curve": [[1]]},
        {"budget": [1]},
        {"track": "modelfree"},
    ],
    ids=str,
)
def test_a_run_that_is_not_whole_is_refused_before_any_scoring(srec, damage):
    results = json.loads(publish.FILES["extended"].read_bytes())
    damaged = results["runs"][0] | damage
    results["runs"][0] = {key: value for key, value in damaged.items() if value is not None}
    Path("theirs.json").write_text(json.dumps(results))
    Path("mine.py").write_text("raise AssertionError")
    line = "rank mine.py:load --market SRECFamily-v0 --track model-based --beside theirs.json"
    error = srec(line, status=2)
    assert "theirs.json" in error and "sb3-ppo" in error and not Path("runs").exists()


def test_each_budget_is_a_run_of_its_own_and_is_not_ranked(srec, jobs_in_process):
    line = "benchmark --agents ppo-plain --market SREC-v0 --set steps_per_period=3 --seeds 1"
    line += " --param copies=4 --paths 20 --json"
    found = srec(f"{line} --param episodes=16 --budget 8")
    alone = srec(f"{line} --param episodes=8 --out alone")
    assert [run["episodes"] for run in found["runs"]] == [16]
    assert found["budget_runs"][0]["regret"] == alone["runs"][0]["regret"]
    assert sorted(row["episodes"] for row in found["by_budget"]) == [8, 16]
    assert {row["name"] for row in found["runs"] + found["overall"]} == {"ppo-plain"}


def test_rank_takes_curves_and_times_and_marks_every_output(srec):
    Market(steps_per_period=3).save("short.toml")
    Path("mine.py").write_text("load = lambda task, seed: lambda step, b, p: (600 + seed, -100)")
    for seed in range(3):
        Path(f"{seed}.csv").write_text(f"steps,regret,seconds\n0,900,0\n{300 + 150 * seed},80,7\n")
    output = srec(f"{RANK} --paths 2 --curves {{seed}}.csv")
    runs = json.loads(Path("runs/rank/results.json").read_bytes())["runs"]
    assert runs[0]["curve"] == [[0, 900], [100, 80]] and runs[0]["training_seconds"] == 7
    assert "show 200 episodes, above the 100 declared" in runs[2]["departures"][-1]
    names = "leaderboard.md", "report.html", "runs.csv", "results.json"
    for text in output, srec.err, *(Path("runs/rank", one).read_text("utf-8") for one in names):
        assert "scored on 2 paths, not 10,000" in text
    assert "Mine (model-free) †" in output and Path("runs/rank/figures/learning.png").exists()

    again = srec(f"{RANK} --paths 50 --name New --cpu-seconds 12 --beside runs/rank --out both")
    assert "scored on 2 paths" in again and "12 s" in again
    with Path("both/runs.csv").open() as file:
        assert len({row["name"] for row in csv.DictReader(file)}) == 2


def test_a_curve_from_stable_baselines(tmp_path):
    path = tmp_path / "progress.csv"
    path.write_text("train/loss,time/total_timesteps,oracle/regret\n1,100,\n,250,31.5\n2,500,9\n")
    assert np.array(read_curve(path, 50)["curve"]).tolist() == [[5, 31.5], [10, 9]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "not a CSV file"),
        (b"\xff\xfe", "not a CSV file"),
        (b"episodes,reward\n1,2", "needs a column of regret"),
        (b"episodes,regret\n", "must hold one run"),
        (b"episodes,regret\n5,1\n2,1", "must hold one run"),
        (b"episodes,regret\n5,nan", "'nan' under regret"),
    ],
)
def test_a_bad_curve_is_refused(tmp_path, text, message):
    (path := tmp_path / "curve.csv").write_bytes(text)
    with pytest.raises(InputError, match=message):
        read_curve(path, 50)
