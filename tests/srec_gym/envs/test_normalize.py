"""Normalisation by step, for Gymnasium's vector envs and for stable-baselines3's."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

from srec_gym.envs.step_statistics import TIME_FEATURES, StepStatistics
from srec_gym.errors import InputError
from srec_gym.sb3 import SRECVecEnv, VecNormalizeByStep
from srec_gym.wrappers import NormalizeByStep

MARKET = {"periods": 2, "steps_per_period": 3, "initial_bank": [0, 50]}


def wrapped(copies=64, mode=AutoresetMode.NEXT_STEP, market=MARKET, **options):
    env = gym.make_vec("SREC-v0", copies, market=market, autoreset_mode=mode)
    return NormalizeByStep(env, **options)


def episodes(env, count, seed=0):
    """The observations acted on, the rewards and the final observations of the last episode."""
    env.action_space.seed(seed)
    observation = env.reset(seed=seed)[0]
    mode = env.metadata["autoreset_mode"]
    for episode in range(count):
        if episode and mode is not AutoresetMode.SAME_STEP:
            idle = np.zeros(env.action_space.shape)
            observation = (env.reset() if mode is AutoresetMode.DISABLED else env.step(idle))[0]
        seen, paid, ended = [], [], [False]
        while not ended[0]:
            seen.append(observation)
            observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
            paid.append(reward)
            ended = terminated | truncated
    return np.array(seen), np.array(paid), np.stack(info.get("final_obs", observation))


def test_the_statistics_are_weighted_moments_of_all_the_batches():
    rng, statistics = np.random.default_rng(0), StepStatistics(2, decorrelate=True)
    batches = rng.normal(np.arange(6)[:, None, None], [1, 3], (6, 5, 2))
    for batch in batches:
        statistics.add_observations(0, batch)
    weights = np.repeat([n * (n + 1) * (n + 2) * (n + 3) for n in range(1, 7)], 5)
    mean = np.average(rows := batches.reshape(-1, 2), 0, weights)
    assert statistics.mean[0, :2] == pytest.approx(mean)
    covariance = np.cov(rows.T, aweights=weights, bias=True)
    assert statistics.covariance[0] == pytest.approx(covariance)
    assert statistics.variance[0, :2] == pytest.approx(np.diag(covariance))


def test_decorrelating_adds_each_residual_from_the_later_columns():
    rng, statistics = np.random.default_rng(0), StepStatistics(3, decorrelate=True)
    rows = rng.normal(size=(500, 3)) @ rng.normal(size=(3, 3)) + [1, 2, 3]
    statistics.add_observations(0, rows)
    added = statistics.normalize(0, rows)[:, 3:6]
    for column in range(3):
        later = np.column_stack([np.ones(500), rows[:, column + 1 :]])
        residual = rows[:, column] - later @ np.linalg.lstsq(later, rows[:, column])[0]
        assert np.corrcoef(residual, added[:, column])[0, 1] > 0.999
    assert added.std(axis=0) == pytest.approx(1.3**-0.5, abs=0.02)


def test_each_step_is_centred_and_scaled_and_told_the_steps_left_in_its_period():
    env = wrapped(2_000)
    seen, paid, final = episodes(env, 3)
    assert all(env.observation_space.contains(rows) for rows in (*seen, final))
    assert np.abs(seen[..., :4].mean(axis=1)).max() < 0.08
    assert seen[1:, :, 2].std(axis=1) == pytest.approx(1.3**-0.5, abs=0.15)
    assert 2 / seen[:, 0, 6] == pytest.approx([3, 2, 1, 3, 2, 1])
    assert paid.mean(axis=1) == pytest.approx(0, abs=1e-12)
    assert paid.var(axis=1).sum() == pytest.approx(4, rel=0.1)
    assert (env.statistics.horizon, env.statistics.episodes) == (6, 6_000)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_both_wrappers_agree_in_every_autoreset_mode(mode):
    seen, paid, final = episodes(env := wrapped(8, mode), 2)
    venv = VecNormalizeByStep(SRECVecEnv(8, MARKET, seed=0))
    env.action_space.seed(0)
    steps = [(venv.reset(),), *(venv.step(env.action_space.sample()) for _ in range(12))]
    assert np.array([step[0] for step in steps[6:12]]) == pytest.approx(seen, abs=1e-6)
    assert np.array([step[1] for step in steps[7:]]) == pytest.approx(paid, abs=1e-5)
    theirs = [info["terminal_observation"] for info in steps[-1][3]]
    assert np.array(theirs) == pytest.approx(final, abs=1e-6)


def test_saved_statistics_load_into_either_wrapper_and_stay_frozen(tmp_path):
    episodes(env := wrapped(decorrelate=True), 3)
    env.save(tmp_path / "statistics")
    env.training = False
    loaded = NormalizeByStep.load(tmp_path / "statistics", wrapped().env, training=False)
    for ours, theirs in zip(episodes(env, 2, seed=1), episodes(loaded, 2, seed=1), strict=True):
        assert (ours == theirs).all()
    one = VecNormalizeByStep.load(tmp_path / "statistics", SRECVecEnv(1, MARKET), training=False)
    one.reset()
    assert one.step(np.ones((1, 2)))[1] < -1  # a copy on its own is not its own baseline
    np.testing.assert_equal(one.statistics.arrays(), loaded.statistics.arrays())


@pytest.mark.parametrize("copies", [1, 5])
def test_frozen_wrappers_are_a_fixed_map_of_the_reward(copies):
    episodes(trained := wrapped(), 3)
    statistics = trained.statistics
    raw = episodes(wrapped(copies).env, 1)[1]
    expected = (raw - statistics.mean[:, -1:]) / statistics.reward_unit
    env = wrapped(copies, training=False)
    venv = VecNormalizeByStep(SRECVecEnv(copies, MARKET, seed=0), training=False)
    env.statistics = venv.statistics = statistics
    assert episodes(env, 1)[1] == pytest.approx(expected)
    env.action_space.seed(0)
    venv.reset()
    paid = [venv.step(env.action_space.sample())[1] for _ in range(6)]
    assert np.array(paid) == pytest.approx(expected, abs=1e-5)


def test_statistics_of_format_1_open(data):
    statistics = StepStatistics.load(data / "normalisation_format_1/statistics.safetensors")
    assert (statistics.width, statistics.horizon, statistics.episodes) == (4, 6, 192)
    row = statistics.normalize(4, np.array([[1 / 3, 0.5, 1.0, 0.5]]))[0]
    assert row[:8] == pytest.approx([0, 0, 1.282, 0.535, 0, 0, 1.29, 0.534], abs=2e-3)
    assert row[8:] == pytest.approx([-0.567, 0.75, 1, 1.121, 0.5, 1.414, -0.5, 0.866], abs=1e-3)


def test_rewards_can_be_left_as_they_are():
    assert (episodes(wrapped(norm_reward=False), 2)[1] == episodes(wrapped().env, 2)[1]).all()


def test_another_env_with_episodes_of_one_length_works_even_with_one_copy():
    env = NormalizeByStep(gym.make_vec("Pendulum-v1", 1, max_episode_steps=5))
    seen, paid, _ = episodes(env, 30)
    assert seen.shape == (5, 1, 3 + TIME_FEATURES) and paid.all()
    assert 2 / seen[:, 0, 5] == pytest.approx([5, 4, 3, 2, 1])


@pytest.mark.parametrize("copies", [1, 4])
def test_episodes_of_several_lengths_are_refused(copies):
    venv = VecNormalizeByStep(make_vec_env("CartPole-v1", copies, seed=0))
    venv.reset()
    with pytest.raises(InputError, match="of one length"):
        for actions in np.random.default_rng(0).integers(2, size=(200, copies)):
            venv.step(actions)


def test_what_cannot_be_normalised_is_refused(tmp_path):
    episodes(env := wrapped(2), 1)
    env.save(path := tmp_path / "statistics")
    longer = wrapped(market={"steps_per_period": 7}).env
    for cause, mistake in {
        "flat Box": lambda: NormalizeByStep(gym.make_vec("FrozenLake-v1", 2)),
        "wraps a vector env": lambda: NormalizeByStep(gym.make("SREC-v0")),
        "wraps a VecEnv": lambda: VecNormalizeByStep(env),
        "frozen": lambda: wrapped(training=False).reset(),
        "reset_mask": lambda: env.reset(options={"reset_mask": np.array([True, False])}),
        "4 numbers": lambda: NormalizeByStep.load(path, gym.make_vec("Pendulum-v1", 2)),
        "had 6 steps": lambda: episodes(NormalizeByStep.load(path, longer), 1),
    }.items():
        with pytest.raises(InputError, match=cause):
            mistake()


def test_statistics_are_refused_on_another_market_unless_that_is_meant(tmp_path):
    episodes(env := wrapped(2), 1)
    env.save(path := tmp_path / "statistics")
    other = wrapped(2, market=MARKET | {"penalty": 200}).env
    with pytest.raises(InputError, match=r"differs in penalty.*transfer=True"):
        NormalizeByStep.load(path, other)
    episodes(moved := NormalizeByStep.load(path, other, transfer=True), 1)
    moved.save(tmp_path / "moved")
    averse = wrapped(2, market=MARKET | {"penalty": 200, "risk_aversion": 1e-4}).env
    assert NormalizeByStep.load(tmp_path / "moved", averse).statistics.episodes == 4


@pytest.mark.parametrize("periods", [1, 3, 6])
def test_statistics_are_refused_on_other_periods_of_the_same_horizon(periods, tmp_path, data):
    episodes(env := wrapped(2), 1)
    env.save(tmp_path / "statistics")
    other = wrapped(2, market={"periods": periods, "steps_per_period": 6 // periods})
    for path in tmp_path / "statistics", data / "normalisation_format_1/statistics.safetensors":
        with pytest.raises(InputError, match="in periods of 3"):
            NormalizeByStep.load(path, other.env, transfer=True)
    other.statistics = env.statistics
    with pytest.raises(InputError, match="periods of 3 steps"):
        episodes(other, 1)
