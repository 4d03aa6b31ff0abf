"""Scores of a firm that minds risk."""

import numpy as np
import pytest
from scipy.special import logsumexp

import oracle
from srec_gym import Market, SRECVectorEnv, rules, simulate
from srec_gym.model import risk

pytestmark = pytest.mark.filterwarnings("error")

THETA = 2e-4
NEUTRAL = Market(steps_per_period=4, volatility=40, discount_rate=0.2, initial_bank=[0, 30])
MARKET = NEUTRAL.replace(risk_aversion=THETA)


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


def equivalent(profit):
    return -logsumexp(-THETA * profit, b=1 / len(profit)) / THETA


def test_the_sample_certainty_equivalent_of_a_normal_profit():
    profit = np.random.default_rng(0).normal(1e7, 1_000, 100_000)
    value, stderr = risk.certainty_equivalent(profit, 1e-3)
    assert value == pytest.approx(1e7 - 500, abs=3 * stderr)
    assert stderr == pytest.approx(1_000 * np.sqrt((np.e - 1) / 100_000), rel=0.1)
    assert risk.certainty_equivalent(profit, 1e-300) == pytest.approx(risk.sample_mean(profit))
    assert risk.too_few_paths(profit, 1e-3) is None
    assert "of 100,000 paths" in risk.too_few_paths(profit, 2.5e-3)


def test_regret_is_a_difference_of_simulated_certainty_equivalents(best, solved):
    optimal = simulate(MARKET, best, 60_000, seed=1).profit
    for policy in solved(NEUTRAL), rules.CertaintyEquivalent(MARKET), lambda *state: (620, -115):
        profit = simulate(MARKET, policy, 60_000, seed=1).profit
        noise = risk.certainty_equivalent_gap(optimal, profit, THETA).stderr
        score = oracle.evaluate(policy, best, 10_000)
        error = 3 * np.hypot(noise, score.regret_stderr)
        assert score.regret == pytest.approx(equivalent(optimal) - equivalent(profit), abs=error)
        assert score.regret > 5 * error
        assert score.regret_by_step.sum() == pytest.approx(score.regret)
        assert score.generation_regret + score.trading_regret == pytest.approx(score.regret)
    assert oracle.evaluate(best, best, 100).regret == pytest.approx(0, abs=1e-6)


def test_a_policy_that_ignores_risk_is_labelled(best, solved):
    assert oracle.evaluate(solved(NEUTRAL), best, 500).notes[0].startswith("risk-neutral")


def test_too_few_paths_draw_a_warning(best):
    with pytest.warns(oracle.ScoreWarning, match="of 1,000 paths carry the weight"):
        score = oracle.evaluate(lambda *state: (500, -1_500 * (state[0] == 3)), best, 1_000)
    assert "carry the weight" in score.notes[-1]


def test_recorded_losses_give_the_regret_as_the_warning_says(best):
    with pytest.warns(oracle.ScoreWarning, match=r"certainty equivalent of profit \+ L"):
        envs = oracle.RecordRegret(SRECVectorEnv(500, MARKET), best)
    actions = np.full((500, 2), [0.2, -0.2])
    envs.reset(seed=0)
    infos = [envs.step(actions)[4] for _ in range(MARKET.steps)]
    profit, lost = (sum(info[name] for info in infos) for name in ("profit", "regret"))
    score = oracle.evaluate(lambda observations: actions, best, 500)
    assert score.regret == pytest.approx(equivalent(profit + lost) - equivalent(profit))
    assert score.certainty_equivalent == pytest.approx(equivalent(profit))


def test_verify(best):
    checks = oracle.verify(best, states=12)
    assert checks.max_residual < oracle.default_tolerance(MARKET) and abs(checks.z_score) < 3
    assert checks.simulated_profit > checks.optimum + 10 * checks.simulated_stderr
