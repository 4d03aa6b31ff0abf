"""Real stable-baselines3 models, live and loaded, and the callback."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from own_loop import MARKET, errors_apart, single_loop, vector_loop
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize

import experiments
import oracle
from srec_gym import InputError, SRECEnv, simulate
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.sb3 import SRECVecEnv
from srec_gym.wrappers import DiscreteActions

pytestmark = pytest.mark.filterwarnings("error::srec_gym.adapters.run_info.PolicyWarning")

NO_UPDATES = {"learning_starts": 1_000, "buffer_size": 200}


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


def small():
    return {"seed": 0, "policy_kwargs": {"net_arch": [8]}}


def copies(count=200):
    return SRECVecEnv(count, MARKET, seed=0)  # the scorer's noise, on as many paths


def lively(model):
    """A new network does the same whatever it sees, which would hide any fault."""
    with torch.no_grad():
        model.policy.action_net.weight *= 20
    return model


def test_recurrent_ppo(best):
    model = lively(
        RecurrentPPO("MlpLstmPolicy", copies(2), seed=0, policy_kwargs={"lstm_hidden_size": 8})
    )
    profits = vector_loop(model, copies())
    score = oracle.evaluate(model, best, 200)
    assert errors_apart(score, profits) < 3 and score.profit == pytest.approx(profits.mean())
    forgetful = oracle.evaluate(lambda x: model.predict(x, deterministic=True)[0], best, 200)
    assert forgetful.profit != pytest.approx(score.profit, abs=100)


@pytest.mark.parametrize(
    "layers",
    [
        VecNormalize,
        lambda venv: VecNormalize(VecFrameStack(venv, 3)),
        lambda venv: VecFrameStack(VecNormalize(venv), 3),
    ],
)
def test_a_live_model_is_run_behind_its_vector_wrappers(layers, best):
    model = lively(A2C("MlpPolicy", layers(copies()), learning_rate=0, **small()).learn(1))
    statistics = model.get_vec_normalize_env()
    statistics.training = False
    model.get_env().seed(0)
    profits = vector_loop(model, model.get_env())
    score = oracle.evaluate(model, best, 200)
    assert errors_apart(score, profits) < 3 and "VecNormalize" in " ".join(score.notes)
    assert simulate(MARKET, model, 200).profit == pytest.approx(profits)
    statistics.norm_obs = False
    assert oracle.evaluate(model, best, 200).profit != pytest.approx(score.profit, abs=100)


class Stop(BaseCallback):
    """As a checkpoint sees the model: the step is counted, but not yet stored."""

    def __init__(self, steps):
        super().__init__()
        self.steps = steps

    def _on_step(self):
        return self.n_calls < self.steps


@pytest.mark.parametrize("algorithm", [A2C, SAC])
@pytest.mark.parametrize("steps", [6, 7, 11])
@pytest.mark.parametrize("normalised", [True, False])
def test_missing_statistics_are_found_out(algorithm, steps, normalised, best, tmp_path):
    def venv():
        return VecNormalize(copies(2)) if normalised else copies(2)

    options = NO_UPDATES if algorithm is SAC else {}
    model = algorithm("MlpPolicy", venv(), **small(), **options).learn(99, Stop(steps))
    model.save(path := tmp_path / "model.zip")
    loaded = algorithm.load(path)
    algorithm.load(path, env=venv()).save(path)
    for one in loaded, algorithm.load(path), algorithm.load(path, env=venv()):
        if normalised:
            with pytest.raises(InputError, match="--vec-normalize"):
                oracle.evaluate(one, best, 9)
            one.set_env(model.get_env())
        assert oracle.evaluate(one, best, 9).regret == oracle.evaluate(model, best, 9).regret


def test_normalised_rewards_need_no_statistics(best, tmp_path):
    model = A2C("MlpPolicy", VecNormalize(copies(2), norm_obs=False), **small()).learn(1)
    model.save(tmp_path / "model")
    assert oracle.evaluate(A2C.load(tmp_path / "model"), best, 9).notes == ()


def test_sampled_actions(best):
    model = PPO("MlpPolicy", copies(2), **small())
    before = torch.get_rng_state()
    score = oracle.evaluate(model, best, 200, deterministic=False)
    assert torch.equal(before, torch.get_rng_state())
    profits = vector_loop(model, copies(), deterministic=False)
    assert (
        errors_apart(score, profits)
        < 3
        < 10
        < errors_apart(oracle.evaluate(model, best, 200), profits)
    )
    assert oracle.evaluate(model, best, 200, deterministic=False).regret == score.regret


@pytest.mark.parametrize(("algorithm", "options"), [(A2C, {}), (SAC, NO_UPDATES)])
def test_gsde_noise_is_drawn_for_each_path(algorithm, options, best):
    model = algorithm("MlpPolicy", copies(2), use_sde=True, **small(), **options)
    network = getattr(model.policy, "actor", model.policy)
    kept = network.action_dist.exploration_mat
    score = oracle.evaluate(model, best, 200, deterministic=False)
    assert network.action_dist.exploration_mat is kept
    network.reset_noise(200)
    profits = vector_loop(model, copies(), deterministic=False)
    assert errors_apart(score, profits) < 3
    assert score.profit_std == pytest.approx(profits.std(), rel=0.3)
    assert oracle.evaluate(model, best, 200, deterministic=False).regret == score.regret


def test_dqn_under_the_callback_and_with_exploration(best, tmp_path):
    def learn(callback):
        env = DiscreteActions(SRECEnv(MARKET), 3, 5)
        return DQN("MlpPolicy", env, learning_starts=8, **small()).learn(40, callback)

    callback = oracle.RegretCallback(best, every=20, paths=20, deterministic=False)
    model, unwatched = learn(callback), learn(None)
    assert [steps for steps, _ in callback.history] == [20, 40]
    assert (model.policy.parameters_to_vector() == unwatched.policy.parameters_to_vector()).all()

    model.exploration_rate = 0.5
    model.save(tmp_path / "model")
    loaded, env = DQN.load(tmp_path / "model"), DiscreteActions(SRECEnv(MARKET), 3, 5)
    with pytest.raises(InputError, match=r"Discrete.*Give the wrappers"):
        oracle.evaluate(loaded, best)
    for deterministic in True, False:
        score = oracle.evaluate(
            loaded, best, 100, wrap=lambda e: DiscreteActions(e, 3, 5), deterministic=deterministic
        )
        assert errors_apart(score, single_loop(loaded, env, 50, deterministic)) < 3
        assert score.regret == oracle.evaluate(model, best, 100, deterministic=deterministic).regret


class Flipped(gym.ActionWrapper):
    def action(self, action):
        return -action


def test_a_live_model_is_run_behind_copies_of_its_gymnasium_wrappers(best):
    def wrap(env):
        return wrappers.NormalizeObservation(wrappers.NormalizeReward(Flipped(env)))

    env, callback = wrap(SRECEnv(MARKET)), oracle.RegretCallback(best, paths=30, wrap=wrap)
    model = A2C("MlpPolicy", env, **small()).learn(30, callback)
    moments = env.obs_rms

    def by_hand(x):
        return -model.predict((x - moments.mean) / np.sqrt(moments.var + 1e-8), deterministic=True)[
            0
        ]

    expected = pytest.approx(oracle.evaluate(by_hand, best, 30).regret, rel=1e-5)
    assert oracle.evaluate(model, best, 30).regret == expected
    assert callback.history[-1][1].regret == expected
    assert env.update_running_mean and moments.count == pytest.approx(36, abs=0.01)


def test_what_cannot_be_taken_along_is_named(best):
    class Custom(VecEnvWrapper):
        reset = step_wait = None

    with pytest.warns(PolicyWarning, match="Custom, which is left out"):
        oracle.evaluate(A2C("MlpPolicy", Custom(copies(2)), **small()), best, 9)
    base = SRECEnv(MARKET)
    peeking = wrappers.TransformObservation(base, lambda x: x * (base.state.step > 2), None)
    with pytest.warns(PolicyWarning, match="refers to the training env"):
        oracle.evaluate(A2C("MlpPolicy", peeking, **small()), best, 9)


def test_a_saved_model_knows_its_market(best, tmp_path):
    A2C("MlpPolicy", SRECEnv(MARKET, volatility=80), **small()).save(tmp_path / "model")
    for env in None, SRECEnv(MARKET):
        with pytest.warns(PolicyWarning, match="differs in volatility"):
            assert oracle.evaluate(A2C.load(tmp_path / "model", env), best, 9).transfer


def test_the_callback_refuses_before_training_and_never_during_it(best):
    assert experiments.RegretCallback is oracle.RegretCallback
    model = A2C("MlpPolicy", copies(2), **small())
    with pytest.raises(InputError, match="other spaces"):
        model.learn(20, oracle.RegretCallback(best, wrap=DiscreteActions))
    assert model.num_timesteps == 0
    with pytest.warns(PolicyWarning, match="no regret at"):
        model.learn(20, oracle.RegretCallback(best, 10, 9, wrap=lambda e: wrappers.TimeLimit(e, 2)))
    assert model.num_timesteps == 20
