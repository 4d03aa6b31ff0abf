"""stable-baselines3's own callbacks and helpers, on an env that is normalised by step."""

import pickle

import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, SAC
from stable_baselines3.common.callbacks import CheckpointCallback, EvalCallback
from stable_baselines3.common.vec_env import (
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    sync_envs_normalization,
)

import oracle
from srec_gym import InputError, Market, simulate
from srec_gym.errors import InputWarning
from srec_gym.sb3 import SRECVecEnv, VecNormalizeByStep

MARKET = Market(steps_per_period=4)
COPIES = 10


def copies():
    return SRECVecEnv(COPIES, MARKET, seed=0)  # the noise of `simulate`, on as many paths


def model_on(env):
    model = A2C("MlpPolicy", env, learning_rate=0, seed=0, policy_kwargs={"net_arch": [8]})
    with torch.no_grad():
        model.policy.action_net.weight *= 20  # or it does the same whatever it sees
    return model


def evaluation(env, every=20, **options):
    return EvalCallback(env, None, None, COPIES, every, verbose=0, warn=False, **options)


@pytest.mark.parametrize(
    "eval_env",
    [
        lambda: VecNormalizeByStep(copies()),
        lambda: VecNormalizeByStep(copies(), training=False),
        lambda: VecMonitor(VecNormalizeByStep(copies())),
    ],
)
@pytest.mark.filterwarnings("ignore:Training and eval env are not of the same type")
def test_eval_callback_reports_the_models_true_return(eval_env):
    env = VecNormalizeByStep(VecMonitor(copies()))
    callback = evaluation(eval_env())
    model = model_on(env).learn(20 * COPIES, callback)
    profit = simulate(MARKET, model, COPIES).profit.mean()
    assert callback.last_mean_reward == pytest.approx(profit * env.reward_scale, rel=1e-4)
    assert env.training and env.norm_reward and env.statistics.episodes == 5 * COPIES


@pytest.mark.filterwarnings("ignore:Training and eval env are not of the same type")
def test_eval_callback_says_when_it_cannot():
    with pytest.warns(InputWarning, match="no training episode has ended"):
        model_on(VecNormalizeByStep(copies())).learn(1, evaluation(VecNormalizeByStep(copies()), 3))
    env = VecNormalizeByStep(copies())
    with pytest.warns(InputWarning, match="evaluated on its training env"):
        model_on(env).learn(1, evaluation(env, 4))
    assert env.training and env.norm_reward
    with pytest.raises(InputError, match="the evaluation env needs one"):
        model_on(env).learn(1, evaluation(VecMonitor(copies()), 4))


def test_vec_normalize_is_still_synchronised():
    env, eval_env = VecNormalize(copies()), VecNormalize(copies(), training=False)
    model = model_on(env).learn(20 * COPIES, evaluation(eval_env))
    assert model.get_vec_normalize_env() is env
    assert (eval_env.obs_rms.mean == env.obs_rms.mean).all() and env.obs_rms.mean.any()


def test_a_checkpoint_and_the_best_model_come_with_their_statistics(srec, solved):
    every = CheckpointCallback(20, "all", save_vecnormalize=True)
    best = CheckpointCallback(1, "best", save_vecnormalize=True)
    callback = EvalCallback(VecNormalizeByStep(copies()), best, eval_freq=20, verbose=0, warn=False)
    model = model_on(VecNormalizeByStep(copies())).learn(20 * COPIES, [every, callback])
    expected = oracle.evaluate(model, solved(MARKET), 20, seed=1_000_000).regret
    files = "{0}/rl_model_200_steps.zip", "{0}/rl_model_vecnormalize_200_steps.pkl"
    zipped, statistics = (name.format("best") for name in files)
    score = oracle.evaluate(A2C.load(zipped), solved(MARKET), 20, 1_000_000, statistics=statistics)
    assert score.regret == expected
    zipped, statistics = (name.format("all") for name in files)
    line = f"evaluate {zipped} --vec-normalize {statistics} --trust --set steps_per_period=4"
    assert srec(f"{line} --paths 20 --json")["policies"][zipped]["regret"] == pytest.approx(
        expected
    )


def test_an_off_policy_model_stores_what_it_saw():
    env = VecFrameStack(VecNormalizeByStep(copies()), 2)
    model = SAC("MlpPolicy", env, learning_starts=1_000, buffer_size=100).learn(7 * COPIES)
    assert (model.replay_buffer.next_observations[6] == model._last_obs).all()
    assert model.replay_buffer.rewards.mean(axis=1) == pytest.approx(0, abs=1e-5)


def test_the_rest_of_vec_normalizes_interface():
    env, twin, raw = VecNormalizeByStep(copies()), VecNormalizeByStep(copies()), copies()
    env.reset(), raw.reset()
    for actions in np.zeros((5, COPIES, 2)):
        env.step(actions)
        observations, rewards, *_ = raw.step(actions)
    assert (env.get_original_obs() == observations).all()
    assert (env.get_original_reward() == rewards).all()
    with pytest.raises(InputError, match="depend on the step"):
        env.normalize_obs(observations)
    sync_envs_normalization(env, twin)
    unpickled = pickle.loads(pickle.dumps(env))
    unpickled.set_venv(copies())
    for other in twin, unpickled:
        np.testing.assert_equal(other.statistics.arrays(), env.statistics.arrays())
    assert (twin.reset() == unpickled.reset()).all()
