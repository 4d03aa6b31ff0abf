"""A solution that is wrong on purpose is found out, in every way of scoring."""

import copy

import numpy as np
import pytest
from stable_baselines3 import A2C

import oracle
from oracle.kernels.greedy import action_costs
from oracle.regret.brute_force import search_actions
from oracle.verification import largest_gain
from srec_gym import Market, SRECEnv, SRECVectorEnv
from srec_gym.sb3 import SRECVecEnv

pytestmark = pytest.mark.filterwarnings("error::oracle.ScoreWarning")

MARKET = Market(steps_per_period=2)


class NeverTradesFirst(oracle.Solution):
    """Its search stops in the band of no trading, at step 0."""

    def _decide(self, step, bank, price):
        found = super()._decide(step, bank, price)
        if step == 0:
            found[1] = 0.0
            action_costs(self.stages[0], bank, price, found[:1], found[1:2], found[2:3])
        return found


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


@pytest.fixture(scope="module")
def spoilt(best):
    spoilt = copy.copy(best)
    spoilt.__class__ = NeverTradesFirst
    vars(spoilt).pop("optimum", None)
    return spoilt


def alarm():
    return pytest.warns(oracle.ScoreWarning, match="the solution is wrong.*at step 0, bank")


def test_evaluate_reports_the_gain(best, spoilt):
    with alarm() as caught:
        score = oracle.evaluate(best, spoilt, 9)
    assert [one.filename for one in caught] == [__file__]
    assert score.regret == pytest.approx(spoilt.optimum - best.optimum) and score.regret < -1_000
    assert score.trading_regret == pytest.approx(score.regret)
    assert "solution is wrong" in score.notes[-1]


def test_a_gain_within_the_error_is_kept_and_draws_no_warning(best, spoilt):
    vague = copy.copy(spoilt)
    vague.grid_error = 1e6
    assert oracle.evaluate(best, vague, 9).regret < -1_000


def test_every_form_of_record_regret_warns_once(best, spoilt):
    action = best.predict(SRECEnv(MARKET).reset()[0])[0]
    for bare, actions, regret_of in (
        (SRECEnv(MARKET), action, lambda info: info["regret"]),
        (SRECVectorEnv(1, MARKET), action[None], lambda info: info["regret"][0]),
        (SRECVecEnv(1, MARKET), action[None], lambda infos: infos[0]["regret"]),
    ):
        env = oracle.RecordRegret(bare, spoilt)
        with alarm() as caught:
            for _ in range(2):
                env.reset()
                assert regret_of(env.step(actions)[-1]) < -1_000
        assert len(caught) == 1


def test_the_callback_warns(best, spoilt):
    model = A2C("MlpPolicy", SRECVecEnv(1, MARKET), policy_kwargs={"net_arch": []})
    model.predict = lambda observations, **_: best.predict(observations)
    with alarm():
        model.learn(1, callback := oracle.RegretCallback(spoilt, paths=9))
    assert callback.history[-1][1].regret < -1_000


def test_verify_searches_for_a_better_action(best, spoilt):
    with alarm():
        checks = oracle.verify(spoilt, states=1, paths=9)
    assert checks.search_gain == pytest.approx(best.optimum - spoilt.optimum, abs=0.01)
    assert checks.max_residual == checks.search_gain and "step 0" in checks.counterexample
    assert oracle.verify(best, states=8, paths=9).counterexample is None


@pytest.mark.parametrize(
    "rules",
    [
        {"generation_noise": 0, "short_selling": False, "trading_fee": 5},
        {"trading_cost": 0, "trading_limit": [300, 100], "extra_generation_limit": 50},
        {"sell_ahead": False, "commission": 0.05, "trading_curve": [[0, 0], [80, 0], [80, 40]]},
    ],
)
def test_the_search_reaches_the_optimum_at_kinks_and_limits(rules, solved):
    best = solved(MARKET.replace(**rules), 1.0)
    bank, price = np.random.default_rng(0).uniform([-50, 0], [800, 300], (20, 2)).T.copy()
    assert search_actions(best, 0, bank, price).gain == pytest.approx(0, abs=0.01)
    assert largest_gain(best, 12).dollars < 0.01


def test_the_search_leaves_a_local_optimum_in_the_band_of_no_trading(solved):
    market = Market(
        periods=2, steps_per_period=1, requirement=0, volatility=30, generation_noise=20,
        generation_impact=0, generation_cost=3.5, trading_cost=0.12, trade_impact=0.2,
        trading_fee=25, sell_ahead=False,
    )  # fmt: skip
    best = solved(market)
    found = search_actions(best, 0, np.zeros(1), np.full(1, 150.0))
    assert found.trading == pytest.approx(709, abs=2)
    assert best.optimum + found.gain == pytest.approx(72_322, abs=10)
