"""The commands on families, on hidden weather, and for a firm that minds risk."""

import json
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import agents
import oracle
from experiments.benchmark.leaderboard.protocol import SUITES
from experiments.commands import benchmark
from experiments.runner.scorer import SCORING_OFFSET
from oracle import family_scoring
from srec_gym import SUITES as REGISTERED
from srec_gym import Family, Market
from srec_gym.rules import CertaintyEquivalent
from srec_gym.tasks import as_task, held_out_markets

FAMILY = Family(Market(steps_per_period=2), {"penalty": (200, 400)}, {"volatility": (5, 60)})
FEW = "--members 3 --paths 20"
TINY = "--param episodes=8 --param copies=4"
SHORT = "--set steps_per_period=3"
RULE = "certainty-equivalent"


@pytest.fixture
def family(srec):
    FAMILY.save("family.toml")
    return "--market family.toml"


def expected(policy):
    markets = FAMILY.sample(3, SCORING_OFFSET)
    return oracle.evaluate_family(policy, FAMILY, markets, 20, SCORING_OFFSET).regret


def test_the_suites_hold_the_registered_ids():
    assert {name: tuple(suite.tasks) for name, suite in SUITES.items()} == REGISTERED
    assert ",".join(SUITES["core"].baselines["SREC-v0"]) == benchmark.DEFAULT_POLICIES


def test_a_family_is_trained_evaluated_and_ranked(srec, family):
    for seed in range(2):
        trained = srec(f"train ppo-plain {family} {TINY} --members 2 --seed {seed} --json")
    assert len(trained["score"]["regret_by_market"]) == 2
    regret = expected(agents.load("runs/ppo-plain-0/policy.safetensors"))
    policies = srec(f"evaluate runs/ppo-plain-0 {FEW} --json")["policies"]
    assert policies["runs/ppo-plain-0"]["regret"] == regret
    assert policies[RULE]["regret"] == expected(CertaintyEquivalent)
    assert Path("runs/evaluate/figures/regret-by-field.png").exists()
    ranked = srec(f"rank runs/ppo-plain-{{seed}} {family} {FEW} --seeds 2 --json")
    assert ranked["runs"][0]["regret"] == regret
    assert ranked["runs"][0]["rule_regret"] == policies[RULE]["regret"]
    assert "made for a family" in srec("evaluate runs/ppo-plain-0 --market SREC-v0", status=2)


def test_a_users_function_may_make_a_policy_for_each_market(srec, family):
    Path("mine.py").write_text(
        "from srec_gym.rules import CertaintyEquivalent\n"
        "def make(market): return CertaintyEquivalent(market)\n"
        "def broken(market): return 1 / 0\n"
    )
    policies = srec(f"evaluate mine.py:make {family} {FEW} --json")["policies"]
    assert policies["mine.py:make"]["regret"] == policies[RULE]["regret"]
    assert "ZeroDivisionError" in srec(f"evaluate mine.py:broken {family} {FEW}", status=2)


def test_a_benchmark_solves_each_market_once(srec, family, jobs_in_process, monkeypatch):
    monkeypatch.setattr(family_scoring, "solve", solve := Mock(wraps=oracle.solve))
    line = f"benchmark --agents ppo-plain,{RULE} {family} {TINY} {FEW} --seeds 2 --json"
    runs = srec(line)["runs"]
    assert srec(line)["runs"] == runs and solve.call_count == 3
    saved = agents.load(f"runs/benchmark/policies/{runs[1]['key']}.safetensors")
    assert [run["regret"] for run in runs[1:]] == [expected(saved), expected(CertaintyEquivalent)]
    assert Path("runs/benchmark/figures/fields-family-toml.png").exists()


def test_the_built_in_family_has_both_lists_and_a_hidden_one_is_overstated(srec, solved):
    Path("mine.py").write_text("def act(observation): return 0 * observation[..., :2]")
    output = srec("evaluate mine.py:act --market SRECHiddenFamily-v0 --members 2 --paths 20")
    rule = json.loads(Path("runs/evaluate/results.json").read_bytes())["policies"][RULE]
    market = held_out_markets("beyond")[0]
    beyond = oracle.evaluate(CertaintyEquivalent(market), solved(market), 20, SCORING_OFFSET)
    assert rule["regret_beyond_by_market"][0] == pytest.approx(beyond.regret, abs=0.5)
    assert "Beyond ($)" in output and "mine.py:act (overstated regret)" in output


def test_hidden_weather_is_scored_against_its_bayes_optimum(srec, solved, jobs_in_process):
    flags = f"--market SRECHiddenWeather-v0 {SHORT} --agents ppo-plain {TINY} --paths 20 --json"
    compared, ranked = srec(f"compare {flags}"), srec(f"benchmark {flags} --seeds 1")
    best = solved(as_task("SRECHiddenWeather-v0", steps_per_period=3).equivalent)
    assert compared["optimum"] == best.optimum
    assert ranked["runs"][0]["regret"] == pytest.approx(compared["policies"]["ppo-plain"]["regret"])
    assert ranked["overall"][0]["suite"] == "extended"


def test_the_extended_suite_has_its_own_budget_and_baselines(srec, monkeypatch):
    monkeypatch.setattr("experiments.benchmark.leaderboard.run.run_benchmark", run := Mock())
    srec("benchmark --suite extended")
    lineups = run.call_args.args[0]
    assert tuple(lineups) == REGISTERED["extended"]
    for lineup in lineups.values():
        assert lineup.settings["sb3-ppo"]["episodes"] == 200_000 and RULE in lineup.policies
        assert list(lineup.seeds) == [0, 1, 2]


@pytest.mark.parametrize("task", ["SRECFamily-v0", "SRECHiddenWeather-v0", "family.toml"])
@pytest.mark.parametrize("command", ["solve", "sweep --vary drift=0,1", "dataset", "reproduce"])
def test_other_commands_refuse_what_is_not_one_market(srec, family, command, task):
    assert "one market" in srec(f"{command} --market {task}", status=2)


def test_a_value_under_risk_is_called_a_certainty_equivalent(srec):
    flags = f"{SHORT} --set risk_aversion=3e-4"
    assert "Certainty equivalent" in srec(f"solve {flags}")
    output = srec(f"compare {flags} --agents ppo-plain,pathwise {TINY} --paths 200")
    policies = json.loads(Path("runs/compare/results.json").read_bytes())["policies"]
    minding = [name for name, one in policies.items() if not one["risk_neutral"]]
    assert minding == ["optimal", "pathwise"] and policies["risk-neutral"]["regret"] > 0
    assert "Certainty equivalent ($)" in output and "Baseline (risk-neutral)" in output


def test_the_frontier_trades_the_mean_for_the_worst_paths(srec, jobs_in_process):
    line = f"sweep {SHORT} --set volatility=60 --vary risk_aversion=0,1e-4,3e-4 --paths 4000"
    points = srec(f"{line} --json")["points"]
    value, mean, worst = (
        np.diff([point[name] for point in points]) for name in ("value", "profit", "worst_profit")
    )
    assert value.max() < 0 and mean.max() < 0 < worst.min()
    assert points[2]["expected_profit"] == points[2]["profit"] > points[2]["value"]
    assert Path("runs/sweep/figures/frontier.png").exists()


@pytest.mark.parametrize(
    "line",
    [
        "evaluate baseline --paths 20",
        "compare --agents none --paths 20",
        f"train ppo-plain {TINY}",
        "benchmark --agents baseline --market SREC-v0 --paths 20",
        "sweep --vary drift=0,1 --paths 20",
    ],
)
def test_a_scores_warning_is_in_every_output(srec, jobs_in_process, monkeypatch, line):
    evaluate, note = oracle.evaluate, "this proves the solution wrong"
    monkeypatch.setattr(
        oracle, "evaluate", lambda *given, **more: replace(evaluate(*given, **more), notes=(note,))
    )
    assert note in srec(f"{line} {SHORT} --out here")
    for path in [Path("here/results.json"), *Path("here").glob("report.html")]:
        assert note in path.read_text("utf-8")


def test_a_saved_solution_of_hidden_weather_is_optimal_there(srec, solved):
    weather = as_task("SRECHiddenWeather-v0", steps_per_period=3)
    flags = f"--market SRECHiddenWeather-v0 {SHORT}"
    for task, market in (weather, flags), (weather, ""), (weather.equivalent, flags):
        solved(task).save("best.safetensors")
        found = srec(f"evaluate best.safetensors {market} --paths 20 --json")
        score = found["policies"]["best.safetensors"]
        assert score["regret"] == pytest.approx(0, abs=1e-6) and not score["notes"]
    assert "--transfer" in srec(f"evaluate best.safetensors {flags} --set weather_sd=9", status=2)
