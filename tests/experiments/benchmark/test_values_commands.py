"""`srec evaluate --critic`, `srec dataset --stochastic`, and the report's reasons."""

import runpy
import sys
from pathlib import Path

import minari
import numpy as np
import pytest
import torch
from scipy.stats import norm
from stable_baselines3 import PPO, SAC

import oracle
from experiments.benchmark.comparison.diagnosis import cost_of_gamma, response_of
from srec_gym import Market, SRECEnv
from srec_gym.rules import CertaintyEquivalent, Constant

MARKET = Market(steps_per_period=2, generation_noise=100)
FLAGS = "--set steps_per_period=2 --set generation_noise=100"
EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def root(srec, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("root").resolve()))


def saved(algorithm, **options):
    options["policy_kwargs"] = {"net_arch": [4], **options.get("policy_kwargs", {})}
    model = algorithm("MlpPolicy", SRECEnv(MARKET), seed=0, **options)
    model.save("model.zip")
    return model


def test_a_saved_critic_is_scored_as_the_live_one_and_the_report_says_why(srec, solved):
    model = saved(SAC, ent_coef="auto_0.3")
    found = srec(f"evaluate model.zip --trust --critic {FLAGS} --paths 20 --json")["critic"]
    live = oracle.evaluate_critic(model, solved(MARKET), 20, seed=1_000_000)
    assert found["bias_by_step"] == pytest.approx(live.bias_by_step)
    assert found["entropy_weight"] == pytest.approx(300)
    page = Path("runs/evaluate/report.html").read_text("utf-8")
    assert "largely ignores its bank" in page and "gamma=0.99" in page and "True Q" in page
    assert "no critic" in srec(f"evaluate optimal --critic {FLAGS}", status=2)


def test_responses_have_their_closed_forms(solved):
    """The rule splits a gap evenly, and for each dollar trades 1/(γ + ζ) SRECs a year less."""
    best = solved({"steps_per_period": 4, "generation_impact": 0, "trade_impact": 0})
    rule = response_of(CertaintyEquivalent(best.market), best)
    assert rule == pytest.approx((1, 0.5 / 1.2, 0.5 / 1.2), abs=0.01)
    assert response_of(Constant(best.market, 600, -100), best) == pytest.approx((0, 0, 0))


def test_the_cost_of_gamma_is_that_of_the_best_policy_for_discounted_rewards(solved):
    """With two steps and no noise, the first step's rates are those of a shadow price γ·λ."""
    quiet = dict.fromkeys(
        ["generation_noise", "volatility", "generation_impact", "trade_impact"], 0
    )
    # Each step acquires (λ/0.6 + (λ − 150)/0.6)/2 SRECs, and the two must come to 0.
    prices = np.array([0.8, 1]) * 150 / 1.8
    profit = np.sum(((150 - prices) * (150 + prices) - prices**2) / 1.2 / 2)
    best = solved({"steps_per_period": 2, **quiet})
    assert cost_of_gamma(0.8, best) == pytest.approx(9_375 - profit, abs=0.5)


def test_a_logged_probability_has_the_mass_of_a_clipped_edge(srec, root, solved):
    model = saved(PPO)
    results = srec(f"dataset model.zip --stochastic --trust {FLAGS} --episodes 20 --json")
    dataset = minari.load_dataset("srec/custom-v0")
    for episode in dataset:
        with torch.no_grad():
            draws = model.policy.get_distribution(torch.tensor(episode.observations[:-1]))
        noise, actions = norm(draws.distribution.mean.numpy(), 1.0), episode.actions
        edge = np.where(actions > 0, noise.logsf(1), noise.logcdf(-1))
        expected = np.where(np.abs(actions) == 1, edge, noise.logpdf(actions)).sum(axis=1)
        assert episode.infos["log_prob"] == pytest.approx(expected, abs=1e-5)
    assert any((np.abs(episode.actions) == 1).any() for episode in dataset)
    score = oracle.evaluate(model, solved(MARKET), 5_000, deterministic=False)
    assert dataset.storage.metadata["behaviour_value"] == results["behaviour_value"]
    assert abs(results["behaviour_value"] - score.optimum + score.regret) < 4 * score.regret_stderr
    saved(PPO, use_sde=True)
    assert "gSDE" in srec(f"dataset model.zip --stochastic --trust {FLAGS} --id other-v0", status=2)


def test_importance_sampling_on_a_dataset_finds_the_true_values(srec, root, monkeypatch, capsys):
    srec(f"dataset noisy --stochastic {FLAGS} --episodes 50")
    monkeypatch.setattr(sys, "argv", ["importance_sampling.py"])
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    found = runpy.run_path(str(EXAMPLES / "importance_sampling.py"))
    assert len(capsys.readouterr().out.splitlines()) == 5
    assert abs(found["estimate"] - found["truth"]) < 4 * found["stderr"]


def test_a_fleets_dataset_replays_in_its_env(srec, root):
    srec("dataset random --stochastic --market SRECFleet8-v0 --set steps_per_period=2 --episodes 1")
    (episode,) = dataset = minari.load_dataset("srec/SRECFleet8-v0/random-v0")
    env = dataset.recover_environment()
    env.reset(seed=dataset.storage.metadata["seed"])
    observation, reward, *_ = env.step(episode.actions[0])
    assert observation == pytest.approx(episode.observations[1])
    assert reward == pytest.approx(episode.rewards[0])
    assert episode.infos["log_prob"] == pytest.approx(-9 * np.log(2))
