"""A critic that is the true value plus an offset must get that offset, whatever its units."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.stats import norm
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

import oracle
from oracle.values.critic_score import generalised_advantages
from srec_gym import InputError, SRECEnv
from srec_gym.sb3 import SRECVecEnv, VecNormalizeByStep
from srec_gym.tasks import as_task, scaling_of
from srec_gym.wrappers import DiscreteActions, PhysicalActions

MARKET = as_task({"steps_per_period": 3, "discount_rate": 0.1, "generation_noise": 100})
SCALING = scaling_of(MARKET)
OFFSET = 250.0  # dollars


def narrow():
    return {"policy_kwargs": {"net_arch": [8]}, "seed": 0}


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


def on_policy(env, algorithm=A2C, **options):
    network = {"net_arch": [8], "log_std_init": -2.0}
    return algorithm("MlpPolicy", env, gamma=0.9, seed=0, policy_kwargs=network, **options)


def catching_raw_rows(normalizer):
    """A dict that holds the observations that the normaliser was last given."""
    raw = {}
    target, name = normalizer, "normalize_obs"
    if isinstance(normalizer, VecNormalizeByStep):
        target, name = normalizer.statistics, "normalize"
    normalize = getattr(target, name)

    def catching(*arguments):
        raw["rows"] = arguments[-1]
        return normalize(*arguments)

    setattr(target, name, catching)
    return raw


def rigged(model, normalizer, in_its_units):
    """Replace the value network by a function of the raw observations."""
    raw = catching_raw_rows(normalizer)
    model.policy.predict_values = lambda _: torch.tensor(in_its_units(raw["rows"]))


def assert_offset(score, margin=0.5):
    assert score.bias_by_step == pytest.approx(OFFSET, abs=margin)
    assert score.rmse_by_step == pytest.approx(OFFSET, abs=margin)


def test_the_offset_is_found_with_the_envs_own_reward_scale(best):
    model = on_policy(SRECVecEnv(2, MARKET, reward_scale=0.05))
    values = oracle.policy_value(model, best, deterministic=False, gamma=0.9)
    model.policy.predict_values = lambda seen: torch.tensor(
        0.05 * (values.env_value(seen.numpy()) / SCALING.reward_scale + OFFSET)
    )
    assert_offset(oracle.evaluate_critic(model, best, 20))


def test_the_offset_is_found_under_vec_normalize(best):
    env = VecNormalize(SRECVecEnv(8, MARKET), gamma=0.9)
    model = on_policy(env).learn(80)
    values = oracle.policy_value(model, best, deterministic=False, gamma=0.9)
    shift = OFFSET * SCALING.reward_scale
    unit = 1 / env.normalize_reward(np.ones(1))[0]
    rigged(model, env, lambda rows: (values.env_value(rows) + shift) / unit)
    assert_offset(oracle.evaluate_critic(model, best, 20))


@pytest.mark.parametrize("training", [False, True])
def test_the_offset_is_found_under_the_by_step_normaliser(training, solved):
    """The critic is fitted to the wrapper's own returns, so it assumes nothing of the baseline."""
    best = solved(MARKET.replace(generation_noise=0.3, volatility=1))
    env = VecNormalizeByStep(SRECVecEnv(4, best.market, seed=0))
    model = on_policy(env).learn(60)
    env.training = training
    if training:  # hold the statistics still, but go on taking the copies' mean
        env.statistics.add_observations = env.statistics.add_rewards = lambda *_: None
    values = oracle.policy_value(model, best, gamma=0.9)
    slope = (0.75 if training else 1.0) / env.statistics.reward_unit
    raw = catching_raw_rows(env)
    seen, rows, rewards = env.reset(), [], []
    for _ in range(3 * 400):
        rows.append(raw["rows"])
        seen, paid, *_ = env.step(model.predict(seen, deterministic=True)[0])
        rewards.append(paid)
    returns = np.reshape(rewards, (400, 3, 4)).astype(float)
    for step in 1, 0:
        returns[:, step] += 0.9 * returns[:, step + 1]
    left = returns - slope * values.env_value(np.reshape(rows, (400, 3, 4, 4)))
    level, stderr = left.mean(axis=(0, 2)), left.mean(axis=2).std(axis=0).max() / 20
    shift = OFFSET * SCALING.reward_scale

    def critic(rows):
        return slope * (values.env_value(rows) + shift) + level[SCALING.state(rows)[0]]

    rigged(model, env, critic)
    score = oracle.evaluate_critic(model, best, 200, deterministic=True)
    margin = 3.5 * stderr / slope / SCALING.reward_scale
    assert margin < OFFSET / 5
    assert_offset(score, margin)
    assert np.sqrt(score.rmse_by_step**2 - score.bias_by_step**2).max() < 1


def test_sacs_critic_counts_the_entropy_of_later_steps(solved):
    """With a constant distribution, the bonus is a constant that SB3's own log_prob gives."""
    best = solved(MARKET)
    model = SAC("MlpPolicy", SRECEnv(MARKET), gamma=0.9, ent_coef="auto_0.7", **narrow())
    with torch.no_grad():
        for layer, bias in (model.actor.mu, [0.4, -1.0]), (model.actor.log_std, [-2.0, -0.5]):
            layer.weight.zero_()
            layer.bias.copy_(torch.tensor(bias))
        quantiles = norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
        draws = torch.tensor([0.4, -1.0] + np.exp([-2.0, -0.5]) * quantiles, dtype=torch.float32)
        model.actor.action_log_prob(torch.zeros(1, 4))
        entropy = -model.actor.action_dist.log_prob(draws.tanh(), draws).mean().item()
    values = oracle.policy_value(model, best, deterministic=False, gamma=0.9)
    later_steps = np.array([0.9 + 0.81, 0.9, 0])

    def twins(seen, actions):
        q = values.env_q(seen.numpy(), actions.numpy()) + OFFSET * SCALING.reward_scale
        q += 0.7 * entropy * later_steps[SCALING.state(seen.numpy())[0]]
        return torch.tensor(q + 1)[:, None], torch.tensor(q)[:, None]

    model.policy.critic.forward = twins
    score = oracle.evaluate_critic(model, best, 20)
    assert_offset(score)
    assert score.entropy_weight == pytest.approx(700) and score.kind == "Q"


def test_every_form_of_function_gets_its_offset(best):
    values, shift = oracle.policy_value(best, best), OFFSET * SCALING.reward_scale
    for critic in (
        lambda obs: values.env_value(obs) + shift,
        lambda obs, action: values.env_q(obs, action)[:, None] + shift,
        lambda step, bank, price: best.value(step, bank, price) + OFFSET,
        lambda k, bank, price, made, traded: best.q(k, bank, price, made, traded) + OFFSET,
    ):
        assert_offset(oracle.evaluate_critic(best, best, 20, critic=critic))


@pytest.mark.parametrize(
    ("algorithm", "wrap", "options"),
    [
        (PPO, PhysicalActions, {}),
        (PPO, DiscreteActions, {}),
        (PPO, None, {"use_sde": True}),
        (SAC, PhysicalActions, {}),
        (DQN, DiscreteActions, {}),
        (DDPG, None, {}),
        (TD3, None, {}),
    ],
)
def test_each_algorithm_is_valued_as_it_acts(algorithm, wrap, options, best):
    model = algorithm(
        "MlpPolicy", (wrap or (lambda env: env))(SRECEnv(MARKET)), **narrow(), **options
    )
    if algorithm is DQN:
        model.exploration_rate = 0.3
    values = oracle.policy_value(model, best, deterministic=False, paths=300)
    assert values.method == ("rollouts" if options else "dynamic programming")
    score = oracle.evaluate(model, best, 300, seed=1, deterministic=False)
    margin = 3.5 * np.hypot(score.regret_stderr, values.start_error)
    assert values.start == pytest.approx(score.optimum - score.regret, abs=margin)

    found = oracle.evaluate_critic(model, best, 300, gamma=1.0, deterministic=False)
    if algorithm is not SAC:  # whose true value has its bonus too
        spread = 3.5 * found.true_std_by_step[0] / 300**0.5
        assert found.true_value_by_step[0] == pytest.approx(values.start, abs=margin + spread)
    assert (found.wrong_sign is not None) == (algorithm is PPO and not options)


def test_a_perfect_critic_gives_advantages_that_only_the_steps_noise_blurs(solved):
    best = solved(
        {"steps_per_period": 3, "requirement": 0, "volatility": 0.01, "generation_noise": 0.01}
    )
    model = on_policy(SRECEnv(best.market), gae_lambda=0.0)
    values = oracle.policy_value(model, best, deterministic=False, gamma=0.9)
    score = oracle.evaluate_critic(model, best, 100, critic=lambda obs: values.env_value(obs))
    assert score.wrong_sign < 0.01 and score.advantage_correlation > 0.999
    assert oracle.evaluate_critic(model, best, 100).wrong_sign > 0.05


def test_gae_is_that_of_stable_baselines3():
    model = on_policy(SRECVecEnv(5, MARKET), n_steps=3, gae_lambda=0.8).learn(15)
    buffer = model.rollout_buffer
    values, theirs = (rows.reshape(5, 3).T for rows in (buffer.values, buffer.advantages))
    assert generalised_advantages(buffer.rewards, values, 0.9, 0.8) == pytest.approx(theirs, 1e-4)


def test_the_callback_logs_and_leaves_training_alone(best):
    callback = oracle.CriticCallback(best, every=10, paths=10)
    watched = on_policy(SRECVecEnv(2, MARKET)).learn(20, callback)
    alone = on_policy(SRECVecEnv(2, MARKET)).learn(20)
    assert all(map(torch.equal, watched.policy.parameters(), alone.policy.parameters()))
    assert [steps for steps, _ in callback.history] == [10, 20]
    assert callback.history[-1][1].bias == oracle.evaluate_critic(alone, best, 10).bias


def test_what_cannot_be_known_is_said_or_refused(best, tmp_path):
    on_policy(SRECEnv(MARKET)).save(tmp_path / "plain")
    notes = oracle.evaluate_critic(A2C.load(tmp_path / "plain"), best, 5).notes
    assert any("reward_scale is not known" in note for note in notes)
    scaled = VecNormalize(SRECVecEnv(2, MARKET), norm_obs=False)
    on_policy(scaled).learn(10).save(tmp_path / "scaled")
    halved = on_policy(gym.wrappers.TransformReward(SRECEnv(MARKET), lambda reward: reward / 2))
    for cause, policy, options in [
        ("no critic that can be read", best, {}),
        ("a critic is a function of", best, {"critic": lambda: 0}),
        ("one number for each", best, {"critic": lambda obs: obs}),
        ("changes its rewards", halved, {}),
        ("VecNormalize", A2C.load(tmp_path / "scaled"), {}),
    ]:
        with pytest.raises(InputError, match=cause):
            oracle.evaluate_critic(policy, best, 5, **options)
