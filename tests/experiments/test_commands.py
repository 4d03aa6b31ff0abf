import csv
import json
import re
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import agents
import oracle
from experiments import RegretCallback
from experiments.reports.results import write_csv
from srec_gym import Market, __version__, simulate
from srec_gym.rules import Constant
from srec_gym.sb3 import SRECVecEnv

SHORT = "--set steps_per_period=5"


def test_compare_trains_scores_and_reports(srec):
    output = srec(f"compare {SHORT} --steps 2000 --param ppo.copies=32 --paths 200 --out here")
    results = json.loads(Path("here/results.json").read_text())
    assert list(results["policies"]) == [
        "optimal",
        "ppo",
        "sac",
        "certainty-equivalent",
        "constant",
        "baseline",
    ]
    assert f"{results['policies']['ppo']['regret']:,.2f} ±" in output
    assert agents.load("here/ppo.safetensors").provenance.settings["copies"] == 32
    page = Path("here/report.html").read_text()
    for text in page, " ".join(output.split()):
        assert "Trained: ppo, which is PPO (model-aided); sac," in text
        assert "headline is the model-free sb3-ppo" in text
    assert page.count('src="data:image/png') == 4 and not re.search("https?:", page)


def test_compare_with_shipped_policies(srec):
    policies = srec("compare --pretrained --paths 200 --json")["policies"]
    assert policies["pathwise"]["regret"] < policies["certainty-equivalent"]["regret"] / 10
    assert "Pathwise (model-based)" in Path("runs/compare/report.html").read_text()


def test_solve_verifies_and_saves(srec):
    results = srec(f"solve {SHORT} --verify --tolerance 0.1 --out here --json")
    assert oracle.load("here/solution.safetensors").optimum == results["optimum"]
    checks = results["verification"]
    assert checks["error"] <= 0.1 and checks["max_residual"] < 0.1 and abs(checks["z_score"]) < 4
    assert "$8,752.6" in srec("solve")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --set penality=3", "did you mean 'penalty'"),
        ("solve --set penalty", "NAME=VALUE"),
        ("solve --set baseline=1,000", "without commas"),
        ("solve --market nope.toml", "cannot read nope.toml"),
        ("solve --memory-limit 0.001", "above the limit"),
        ("solve --out file", "it is a file"),
        ("compare --agents ppo,sak", "did you mean 'sac'"),
        ("compare --pretrained --set periods=2", "registered ids"),
        ("train --param sac.tau=1", "no such agent"),
        ("evaluate basline", "did you mean 'baseline'"),
        ("evaluate file", "file is damaged"),
        ("evaluate nowhere:policy", "cannot import nowhere"),
        ("evaluate mine.py:polcy", "did you mean 'policy'"),
        ("evaluate mine.py:policy", "step 2: the policy's trading is NaN"),
        ("evaluate mine:crashes", "ZeroDivisionError"),
        ("reproduce --only sumary", "did you mean 'summary'"),
        ("sweep --vary penalty=100:200", "LOW:HIGH:COUNT"),
        ("sweep --vary penalty=100,200", "initial_price"),
        ("dataset --id ../up-v0", "a dataset id looks like"),
        ("advise --bank 0 --price 1 --date 2027-01-01", "no start_date"),
        ("advise --bank 0 --price -1 --step 0", "--price must be"),
        ("calibrate", "give --prices"),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(srec, line, message):
    Path("file").write_text("hello")
    Path("mine.py").write_text(
        "def policy(step, bank, price): return 1, float('nan' if step == 2 else 0)\n"
        "def crashes(step, bank, price): return 1 / 0\n"
    )
    error = srec(line, status=2)
    assert message in error and error.count("error:") == 1 and "Traceback" not in error


def test_evaluate_takes_a_training_run_and_finds_its_market(srec):
    trained = srec(f"train pathwise {SHORT} --steps 5000 --out run --json")
    scored = srec("evaluate run --json")["policies"]["run"]
    assert scored["regret"] == trained["score"]["regret"]
    assert "another market" in srec("evaluate run --market SREC-v0", status=2)


@pytest.mark.draws
def test_users_text_stays_text(srec):
    name = "_<img src=x>$a$[bold].py"
    Path(name).write_text("print('noise')\ndef policy(step, bank, price): return 600, -100\n")
    assert (
        f"{name}:policy"
        in srec(f"evaluate {SHORT} --paths 50 --json", f"{name}:policy")["policies"]
    )
    page = Path("runs/evaluate/report.html").read_text()
    assert "<img src=x>" not in page and "&lt;img src=x&gt;" in page
    write_csv(Path("t.csv"), [{"=a": "@b", "n": -1.5}])
    assert Path("t.csv").read_text() == "'=a,n\n'@b,-1.5\n"


@pytest.mark.parametrize(("algorithm", "normalize"), [(PPO, True), (SAC, False), (A2C, False)])
def test_sb3_files_score_as_in_sb3s_own_evaluation(srec, algorithm, normalize):
    env = VecMonitor(SRECVecEnv(50, steps_per_period=5, seed=0))
    env = VecNormalize(env) if normalize else env
    callback = RegretCallback(every=500, paths=2_000)
    model = algorithm("MlpPolicy", env, seed=0, **({"n_steps": 32} if algorithm is PPO else {}))
    model.learn(1_500, callback=callback).save("model.zip")
    line = f"evaluate model.zip {SHORT} --paths 2000 --json"
    assert "--trust" in srec(line, status=2)
    if normalize:
        env.save("statistics.pkl")
        env.training = False
        assert "--vec-normalize" in srec(f"{line} --trust", status=2)
        line += " --vec-normalize statistics.pkl"
    score = srec(f"{line} --trust")["policies"]["model.zip"]
    env.reset()
    mean, spread = (1_000 * float(x) for x in evaluate_policy(model, env, 2_000))
    assert score["optimum"] - score["regret"] == pytest.approx(
        mean, abs=4 * (spread / 44 + score["regret_stderr"])
    )
    assert len(callback.history) >= 3
    assert callback.history[-1][1].regret == pytest.approx(
        score["regret"], abs=6 * score["regret_stderr"]
    )
    assert "other spaces" in srec(f"{line} --trust --set periods=2", status=2)


def test_sweep_gives_a_tidy_table(srec, jobs_in_process):
    srec(
        f"sweep {SHORT} --vary penalty=200:400:3 --vary short_selling=true,false "
        "--workers 1 --out here"
    )
    with Path("here/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["penalty"] for row in rows[::2]] == ["200.0", "300.0", "400.0"]
    assert np.diff([float(row["compliance_rate"]) for row in rows[::2]]).min() > 0
    assert float(rows[2]["expected_profit"]) == pytest.approx(
        oracle.solve(Market(steps_per_period=5)).optimum, abs=0.01
    )
    assert Path("here/figures/by-penalty.png").exists()


def test_datasets_open_in_minari(srec, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("root").resolve()))
    returns = []
    for policy in "optimal", "noisy", "random":
        results = srec(f"dataset {policy} {SHORT} --set periods=2 --episodes 30 --seed 0 --json")
        dataset = minari.load_dataset(f"srec/{policy}-v0")
        assert dataset.recover_environment().unwrapped.market == Market(
            steps_per_period=5, periods=2
        )
        returns.append(np.mean([episode.rewards.sum() for episode in dataset]))
        assert 1_000 * returns[-1] == pytest.approx(results["mean_profit"])
    assert returns == sorted(returns, reverse=True)
    market = Market(steps_per_period=5, periods=2)
    constant = simulate(market, Constant(market), 20_000).profit.mean()
    scores = minari.get_normalized_score(dataset, np.array([results["optimum"], constant]) / 1_000)
    assert scores == pytest.approx([1, 0], abs=0.05)
    margin = results["best_constant_stderr"]
    assert abs(results["best_constant"] - constant) < 4 * margin < 0.1 * results["optimum"]
    assert "exists already" in srec("dataset random", status=2)


def test_each_dataset_has_its_own_noise_and_id_and_records_its_seed(srec, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("root").resolve()))
    seeds = set()
    for policy in "optimal", "noisy":
        results = srec(f"dataset {policy} --market SRECVolatile-v0 {SHORT} --episodes 1 --json")
        dataset = minari.load_dataset(f"srec/SRECVolatile-v0/{policy}-v0")
        metadata, env = dataset.storage.metadata, dataset.recover_environment()
        assert (metadata["seed"], metadata["srec_gym_version"]) == (results["seed"], __version__)
        env.reset(seed=metadata["seed"])
        assert env.step(dataset[0].actions[0])[0] == pytest.approx(dataset[0].observations[1])
        seeds.add(metadata["seed"])
    assert len(seeds) == 2


def test_datasets_combine_under_the_path_that_the_docs_and_the_command_give(srec, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/guides/researchers/datasets.md").read_text("utf-8")
    (documented,) = re.findall(r'MINARI_DATASETS_PATH="?([^"`\s]+)', page)
    root = documented.replace("$PWD", str(Path.cwd()))
    for policy in "noisy", "random":
        output = srec(f"dataset {policy} {SHORT} --episodes 2 --out runs/datasets")
        assert f"MINARI_DATASETS_PATHto{root}" in "".join(output.split())
    monkeypatch.setenv("MINARI_DATASETS_PATH", root)
    both = [minari.load_dataset(f"srec/{policy}-v0") for policy in ("noisy", "random")]
    assert minari.combine_datasets(both, "srec/both-v0").total_episodes == 4


def test_a_dataset_replays_in_its_env(srec, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("root").resolve()))
    srec(f"dataset noisy {SHORT} --episodes 1 --seed 3")
    episode, env = minari.load_dataset("srec/noisy-v0")[0], gym.make("SREC-v0", steps_per_period=5)
    assert env.reset(seed=3)[0] == pytest.approx(episode.observations[0])
    for step, action in enumerate(episode.actions):
        observation, reward, done, *_ = env.step(action)
        assert [*observation, reward, done] == pytest.approx(
            [*episode.observations[step + 1], episode.rewards[step], episode.terminations[step]]
        )
