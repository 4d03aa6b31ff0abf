"""Scores under hidden weather."""

import numpy as np
import pytest
from sb3_contrib import RecurrentPPO

import oracle
from srec_gym import HiddenWeather, InputError, Market, SRECVectorEnv, rules, simulate
from srec_gym.running import as_policy
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import as_task

pytestmark = pytest.mark.filterwarnings("error")

WEATHER = HiddenWeather(Market(periods=2, steps_per_period=3, generation_impact=0), 100)


@pytest.fixture(scope="module")
def best(solved):
    return solved(WEATHER.equivalent, 1.0)


def own_loop(model, envs):
    """Each step's info, from one episode of every copy on the scorer's noise."""
    (observations, _), state, infos = envs.reset(seed=0), None, []
    for step in range(WEATHER.steps):
        starts = np.full(envs.num_envs, step == 0)
        actions, state = model.predict(observations, state, starts, deterministic=True)
        observations, *_, info = envs.step(actions)
        infos.append(info)
    return {name: np.transpose([info[name] for info in infos]) for name in infos[0]}


def test_the_known_regrets_of_the_built_in_task(solved):
    weather = as_task("SRECHiddenWeather-v0")
    best = solved(weather)
    for policy, known in (
        (rules.BayesPolicy(weather, best), 0),
        (rules.CertaintyEquivalent(weather.equivalent), 112),
        (solved(weather.market), 778),  # it ignores the weather, and sees the true bank
    ):
        score = oracle.evaluate(policy, best, 2_000)
        assert score.regret == pytest.approx(known, abs=3 * score.regret_stderr + 0.01)
    # A function shows no task, so the solution has to.
    assert oracle.evaluate(lambda x: x[:, 3:5] / 9, best, 5).notes[0].startswith("the weather")


def test_a_plain_market_is_never_taken_for_the_weather_that_it_equals(solved):
    best = solved(as_task("SRECHiddenWeather-v0").equivalent)
    score = oracle.evaluate(lambda k, b, p: best(k, b, p), best, 50)
    assert score.regret == pytest.approx(0, abs=1e-6) and not score.notes


def test_a_solution_knows_its_task_and_acts_in_its_env(best, tmp_path):
    oracle.solve(WEATHER, 1.0).save(tmp_path / "weather")
    best.save(tmp_path / "plain")
    assert (oracle.load(tmp_path / "plain").task, best.weather) == (WEATHER.equivalent, None)
    loaded = oracle.load(tmp_path / "weather")
    assert loaded.task == loaded.weather == oracle.load(tmp_path / "plain", WEATHER).task == WEATHER
    regret = own_loop(loaded, oracle.RecordRegret(SRECVectorEnv(5, WEATHER), best))["regret"]
    assert regret == pytest.approx(0, abs=0.01)
    plain, _ = SRECVectorEnv(2, WEATHER.equivalent).reset(seed=0)
    assert loaded.predict(plain)[0] == pytest.approx(best.predict(plain)[0])


@pytest.mark.parametrize("wrap", [None, lambda env: env])
def test_a_recurrent_policy_scores_as_in_its_own_loop(wrap, best):
    policy = rules.BayesPolicy(WEATHER, rules.CertaintyEquivalent(WEATHER.equivalent))
    infos = own_loop(policy, oracle.RecordRegret(SRECVectorEnv(20, WEATHER), best))
    score = oracle.evaluate(policy, best, 20, wrap=wrap)
    assert score.regret_by_step == pytest.approx(infos["regret"].mean(axis=0), abs=0.01)
    paths = simulate(WEATHER, policy, 20, wrap=wrap)
    assert paths.bank[:, 1:] == pytest.approx(infos["bank"], abs=1e-3)
    assert paths.step_profit == pytest.approx(infos["profit"], abs=0.1)


def test_a_function_of_the_state_is_given_the_true_bank(best):
    seen = []

    def policy(step, bank, price):
        seen.append(bank)
        return 600, -50

    paths = simulate(WEATHER, policy, 20)
    assert np.transpose(seen) == pytest.approx(paths.bank[:, :-1])
    gained = (paths.generation + paths.trading) * WEATHER.market.dt + paths.generation_noise
    assert np.diff(paths.bank)[:, :2] == pytest.approx(gained[:, :2])
    for solution, task in (best, WEATHER), (oracle.solve(WEATHER), None):
        oracle.evaluate(policy, solution, 20, task=task)
        assert np.transpose(seen[-WEATHER.steps :]) == pytest.approx(paths.bank[:, :-1])


def test_recurrent_ppo_under_the_callback(best, tmp_path):
    small = {
        "n_steps": 6,
        "batch_size": 12,
        "n_epochs": 1,
        "policy_kwargs": {"lstm_hidden_size": 4},
    }
    model = RecurrentPPO("MlpLstmPolicy", SRECVecEnv(2, WEATHER), **small)
    model.learn(1, callback := oracle.RegretCallback(best, paths=9))
    regret = own_loop(model, oracle.RecordRegret(SRECVectorEnv(9, WEATHER), best))["regret"]
    assert callback.history[-1][1].regret == pytest.approx(regret.sum(axis=1).mean())
    model.save(tmp_path / "model")
    loaded = RecurrentPPO.load(tmp_path / "model")
    assert oracle.evaluate(loaded, best, 9).regret == callback.history[-1][1].regret


def test_refusals(best, solved):
    policy, blind = rules.BayesPolicy(WEATHER, best), solved(WEATHER.market, 1.0)
    with pytest.raises(InputError, match="made for hidden weather, not one market"):
        oracle.evaluate(policy, blind)
    with pytest.raises(InputError, match="differs in generation_noise"):
        oracle.evaluate(policy, blind, task=WEATHER)
    with pytest.raises(InputError, match="differs in generation_noise"):
        oracle.RecordRegret(SRECVectorEnv(2, WEATHER), blind)
    with pytest.raises(InputError, match="made for hidden weather"):
        as_policy(policy, WEATHER.equivalent)


def test_one_of_ours_for_the_weather_scores_alike_through_predict(best):
    class Filtering(rules.CertaintyEquivalent):
        task = WEATHER

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return rules.BayesPolicy(WEATHER, self).predict(observation, state, episode_start)

    policy = Filtering(WEATHER.equivalent)
    expected = pytest.approx(oracle.evaluate(policy, best, 9).regret, abs=0.05)
    assert oracle.evaluate(policy.predict, best, 9).regret == expected
    assert oracle.evaluate(policy, best, 9, wrap=lambda env: env).regret == expected


@pytest.mark.parametrize("kind", ["rates", "observations", "wrapped"])
def test_any_policy_that_names_the_equivalent_market_is_given_its_bank(kind, best):
    class OfRates:
        market = WEATHER.equivalent

        def __call__(self, step, bank, price):
            return best(step, bank, price)

    class OfObservations:
        market = WEATHER.equivalent

        def predict(self, observation):
            return best.predict(observation)

    policy = OfRates() if kind == "rates" else OfObservations()
    wrap = (lambda env: env) if kind == "wrapped" else None
    score = oracle.evaluate(policy, best, 9, task=WEATHER, wrap=wrap)
    assert score.regret == pytest.approx(0, abs=0.01) and not score.notes
    banks = simulate(WEATHER, policy, 9, wrap=wrap).bank
    assert banks == pytest.approx(simulate(WEATHER, best, 9).bank, abs=0.01)
