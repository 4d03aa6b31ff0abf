"""Models that were trained behind the by-step normaliser, live and loaded."""

import numpy as np
import pytest
import torch
from own_loop import MARKET, vector_loop
from stable_baselines3 import A2C, SAC
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import oracle
from srec_gym import InputError, SRECVectorEnv, simulate
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.envs.normalize import NormalizeByStep
from srec_gym.envs.normalize_sb3 import VecNormalizeByStep
from srec_gym.running import as_policy
from srec_gym.sb3 import SRECVecEnv

pytestmark = pytest.mark.filterwarnings("error::srec_gym.adapters.run_info.PolicyWarning")


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


def copies():
    return SRECVecEnv(20, MARKET, seed=0)  # the scorer's noise, on as many paths


def trained(venv, callback=None):
    model = A2C("MlpPolicy", venv, learning_rate=0, seed=0, policy_kwargs={"net_arch": [8]})
    with torch.no_grad():
        model.policy.action_net.weight *= 20  # or it does the same whatever it sees
    return model.learn(300, callback)


@pytest.mark.parametrize("frames", [1, 2])
def test_a_live_model_is_scored_as_in_its_own_loop(frames, best):
    normalizer = VecNormalizeByStep(copies())
    venv = VecFrameStack(normalizer, frames) if frames > 1 else normalizer
    model = trained(venv, callback := oracle.RegretCallback(best, paths=20))
    before = normalizer.statistics.arrays()
    score, paths = oracle.evaluate(model, best, 20), simulate(MARKET, model, 20)
    assert oracle.evaluate(model, best, 20, wrap=lambda env: env).regret == pytest.approx(
        score.regret
    )
    np.testing.assert_equal(normalizer.statistics.arrays(), before)
    assert normalizer.training and callback.history[-1][1].regret == score.regret
    normalizer.training = False
    venv.seed(0)
    assert paths.profit == pytest.approx(vector_loop(model, venv))
    assert score.profit == pytest.approx(paths.profit.mean())


def test_a_start_within_the_horizon_uses_that_steps_statistics():
    model = trained(VecNormalizeByStep(copies()))
    whole = simulate(MARKET, model, 1)
    state = {"step": 3, "bank": whole.bank[0, 3], "price": whole.price[0, 3]}
    for wrap in None, lambda env: env:
        late = simulate(MARKET, model, 1, wrap=wrap, **state)
        assert late.trading[0, 0] == pytest.approx(whole.trading[0, 3])
    assert (
        as_policy(model, MARKET)(3, whole.bank[:, 3], whole.price[:, 3])[1] == whole.trading[:, 3]
    )


@pytest.mark.parametrize("algorithm", [A2C, SAC])
def test_a_loaded_model_needs_its_statistics(algorithm, best, solved, tmp_path):
    venv, file = VecNormalizeByStep(copies()), tmp_path / "statistics.safetensors"
    idle = {"learning_starts": 1_000, "buffer_size": 400} if algorithm is SAC else {}
    model = algorithm("MlpPolicy", venv, policy_kwargs={"net_arch": [8]}, **idle).learn(300)
    model.save(tmp_path / "model")
    venv.save(file)
    loaded, expected = algorithm.load(tmp_path / "model"), oracle.evaluate(model, best, 9).regret
    with pytest.raises(InputError, match="statistics are missing"):
        oracle.evaluate(loaded, best, 9)
    for policy in loaded, model, lambda x: loaded.predict(x, deterministic=True):
        for statistics in file, venv:
            assert oracle.evaluate(policy, best, 9, statistics=statistics).regret == expected
    loaded.set_env(VecNormalizeByStep(copies()))
    with pytest.raises(InputError, match="no whole episode"):
        oracle.evaluate(loaded, best, 9)
    loaded.set_env(VecNormalizeByStep.load(file, copies()))
    assert oracle.evaluate(loaded, best, 9).regret == expected
    with pytest.raises(InputError, match="another horizon"):
        simulate(MARKET.replace(periods=2, steps_per_period=3), loaded, transfer=True)


def test_statistics_beside_a_function_or_a_live_model(best):
    def act(observations):
        return np.tanh(observations[:, 2:4])

    envs = NormalizeByStep(SRECVectorEnv(20, MARKET))
    for envs.training in True, False:
        (observations, _), profit = envs.reset(seed=0), 0
        for _ in range(MARKET.steps):
            observations, *_, info = envs.step(act(observations))
            profit += info["profit"]
    assert simulate(MARKET, act, 20, statistics=envs).profit == pytest.approx(profit)

    model = trained(venv := VecNormalize(copies()))
    expected = oracle.evaluate(model, best, 9).regret
    for policy in model, lambda x: model.predict(x, deterministic=True):
        assert oracle.evaluate(policy, best, 9, statistics=venv).regret == expected
    for policy, statistics, message in (
        (best, envs, "normalised observations"),
        (act, {"mean": 0}, "statistics must be"),
        (model, envs, "do not fit"),
    ):
        with pytest.raises(InputError, match=message):
            oracle.evaluate(policy, best, 9, statistics=statistics)


def test_another_markets_statistics_do_not_pass_for_the_models_own(best, data):
    def act(observations):
        return np.tanh(observations[:, 2:4])

    model = trained(VecNormalizeByStep(copies()))
    other = trained(VecNormalizeByStep(SRECVecEnv(20, MARKET.replace(drift=9)))).env
    with pytest.raises(InputError, match="another market than the policy, which differs in drift"):
        oracle.evaluate(model, best, 9, statistics=other)
    with pytest.warns(PolicyWarning, match="differs in drift"):
        assert oracle.evaluate(act, best, 9, statistics=other).transfer
    two_periods = data / "normalisation_format_1/statistics.safetensors"  # it names no market
    with pytest.raises(InputError, match="in periods of 3"):
        simulate({"steps_per_period": 6}, act, statistics=two_periods)
