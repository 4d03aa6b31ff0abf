"""stable-baselines3's own PPO and SAC on the model-free track."""

import dataclasses
import signal
import subprocess
import sys

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from stable_baselines3.ppo import MlpPolicy

import agents
import oracle
from agents.tuned.action_repeat import VecActionRepeat, repeats_in_period
from agents.tuned.memory import MemoryPPO
from agents.tuned.ppo import TunedPPO
from agents.tuned.risk import RiskAversePPO, risk_premium
from agents.tuned.sac import TunedSAC
from srec_gym import Family, InputError, Market
from srec_gym.actor_critic.sb3 import sb3_networks
from srec_gym.rules import Constant
from srec_gym.sb3 import SRECVecEnv

SHORT = Market(steps_per_period=4)
LEARNERS = {
    "sb3-ppo": TunedPPO,
    "sb3-sac": TunedSAC,
    "sb3-ppo-memory": MemoryPPO,
    "sb3-ppo-risk": RiskAversePPO,
}


def tiny(name):
    sac = {"gradient_steps": 2, "batch_size": 16, "buffer_rollouts": 2}
    return {"episodes": 48, "rollouts": 6, **(sac if name == "sb3-sac" else {})}


def finished(name, task, **settings):
    learner = LEARNERS[name](task, agents.default_settings(name) | tiny(name) | settings, 0, "cpu")
    while learner.steps < learner.total:
        learner.advance()
    return learner


QUICK_PPO = {"episodes": 8_000, "rollouts": 48, "gradient_steps": 8}
QUICK_SAC = {"episodes": 6_000, "rollouts": 30, "gradient_steps": 14, "batch_size": 128}
QUICK_SAC |= {"n_steps": 1, "tau": 0.8, "learning_rate": 0.02}
QUICK_SAC |= {"narrowing": 1, "final_target_entropy": -3}


@pytest.mark.parametrize(
    ("name", "settings", "limit"), [("sb3-ppo", QUICK_PPO, 200), ("sb3-sac", QUICK_SAC, 1_100)]
)
def test_it_learns(name, settings, limit, solved):
    """From a random start, only feedback will do. Seeds 0 to 3 lose $129–156 and $365–849."""
    market = SHORT.replace(initial_bank=[0, 500], initial_price=[100, 200])
    agent = agents.train(name, market, **settings)
    assert oracle.evaluate(agent, solved(market), 300).regret < limit
    assert oracle.evaluate(Constant(market), solved(market), 300).regret > 4 * limit


@pytest.mark.parametrize("name", LEARNERS)
def test_the_model_is_sb3s_own_and_the_numpy_policy_acts_as_it_does(name, tmp_path):
    task = Market(steps_per_period=4, risk_aversion=1e-4)
    last_weights = {} if name == "sb3-sac" else {"average_from": 1.0}
    learner = finished(name, task, **last_weights)
    assert type(learner.model) is (sb3.SAC if name == "sb3-sac" else sb3.PPO)
    trained = agents.train(name, task, **tiny(name), **last_weights)
    trained.save(tmp_path / "policy")
    agent, bare = agents.load(tmp_path / "policy"), SRECVecEnv(learner.env.num_envs, task, seed=5)
    assert agent.provenance.track == "model-free"

    learner.env.training, state = False, None
    learner.env.seed(5)
    seen, raw = learner.env.reset(), bare.reset()
    for _ in range(2 * task.steps):
        actions = learner.model.predict(seen, deterministic=True)[0]
        ours, state = agent.predict(raw, state)
        assert ours == pytest.approx(actions, abs=1e-4)
        seen, raw = learner.env.step(actions)[0], bare.step(actions)[0]


def test_the_policy_is_a_mean_of_the_late_actors_and_training_ignores_it():
    actors, run = [], tiny("sb3-ppo")
    agents.train("sb3-ppo", SHORT, average_from=1.0, callback=actors.append, **run)
    assert len(actors) == 7  # the start, and six rollouts
    averaged = agents.train("sb3-ppo", SHORT, average_from=0.5, **run)
    for index, layer in enumerate(averaged.layers):
        for part in 0, 1:
            late = [actor.layers[index][part] for actor in actors[-3:]]
            assert layer[part] == pytest.approx(np.average(late, 0, [1, 2, 3]), abs=1e-6)
    assert np.abs(averaged.layers[0].weight - actors[-1].layers[0].weight).max() > 1e-4


def test_exploration_tapers_before_each_deadline_and_the_update_knows_it():
    settings = {"log_std": -1.0, "final_log_std": -1.0, "taper": 0.5, "taper_steps": 4}
    settings |= {"learning_rate": 1e-12, "episodes": 4_000, "rollouts": 2}
    model = finished("sb3-ppo", Market(periods=2, steps_per_period=5), **settings).model
    (rollout,) = model.rollout_buffer.get()
    by_step = model.rollout_buffer.actions.reshape(-1, 10, 2).std(axis=0).mean(axis=1)
    expected = np.exp(-1) * np.sqrt(np.tile([4, 4, 3, 2, 1], 2) / 4)
    assert by_step == pytest.approx(expected, rel=0.04)
    log_prob = model.policy.evaluate_actions(rollout.observations, rollout.actions)[1]
    torch.testing.assert_close(log_prob, rollout.old_log_prob)


def test_with_no_taper_the_policy_is_sb3s_own():
    model = finished("sb3-ppo", SHORT, taper=0.0, edge_taper=0.0).model
    ours, (rollout,) = model.policy, model.rollout_buffer.get()
    theirs = MlpPolicy(**ours._get_constructor_parameters())
    theirs.load_state_dict(ours.state_dict())
    seen, actions = rollout.observations, rollout.actions
    torch.testing.assert_close(ours(seen, True), theirs(seen, True))
    torch.testing.assert_close(*(one.evaluate_actions(seen, actions) for one in (ours, theirs)))


def test_exploration_tapers_near_an_edge_of_the_box():
    model = finished("sb3-ppo", SHORT, taper=0.0, edge_taper=0.5).model
    policy, (rollout,) = model.policy, model.rollout_buffer.get()
    policy.log_std.fill_(np.log(0.2))
    policy.action_net.weight.data.zero_()
    for mean, expected in (0.0, 0.2), (0.85, 0.15), (-0.85, 0.15), (1.0, 0.1), (1.5, 0.2):
        policy.action_net.bias.data.fill_(mean)
        spread = policy.get_distribution(rollout.observations).distribution.stddev
        assert not spread.requires_grad
        assert spread.numpy() == pytest.approx(expected, rel=1e-5)


@given(st.integers(1, 2_000), st.integers(1, 60))
def test_the_decisions_fill_their_period(steps, most):
    repeats = repeats_in_period(steps, most)
    assert (repeats.sum(), len(repeats)) == (steps, min(steps, most))
    assert 1 <= repeats.min() == repeats[-1]
    assert repeats.max() <= 2 * steps / len(repeats) + 1


def test_a_repeated_action_earns_what_its_steps_do():
    held, bare = VecActionRepeat(SRECVecEnv(3, SHORT, seed=1), [3, 1]), SRECVecEnv(3, SHORT, seed=1)
    held.reset(), bare.reset()
    actions = np.random.default_rng(0).uniform(-1, 1, (4, 3, 2))
    for action, count in zip(actions, [3, 1, 3, 1], strict=True):
        seen, reward, ended, _ = held.step(action)
        steps = [bare.step(action) for _ in range(count)]
        np.testing.assert_equal((seen, ended), (steps[-1][0], steps[-1][2]))
        assert reward == pytest.approx(sum(step[1] for step in steps))


@pytest.mark.parametrize(("periods", "steps", "expected"), [(1, 13, 5), (3, 7, 15), (3, 1, 3)])
def test_a_rollout_is_one_episode_of_few_decisions(periods, steps, expected):
    task = Market(periods=periods, steps_per_period=steps)
    learner = finished("sb3-ppo", task, decisions=5, freeze_statistics=1.0)
    starts = learner.model.rollout_buffer.episode_starts[:, 0]
    assert starts.tolist() == [1] + [0] * (expected - 1)
    assert learner.env.statistics.episodes * task.steps == learner.steps == 48 * task.steps


@pytest.mark.parametrize("name", ["sb3-sac", "sb3-ppo-risk"])
def test_an_interrupted_run_resumes_to_the_very_same_policy(name, tmp_path):
    def interrupt(done, total):
        if done > 0.7 * total:  # by then PPO has begun to average
            signal.raise_signal(signal.SIGINT)

    run = {"algorithm": name, "market": SHORT.replace(risk_aversion=1e-4), **tiny(name)}
    with pytest.raises(KeyboardInterrupt):
        agents.train(**run, out=tmp_path, progress=interrupt)
    resumed, unbroken = agents.train(**run, out=tmp_path, resume=True), agents.train(**run)
    np.testing.assert_equal(resumed.arrays(), unbroken.arrays())
    assert (resumed.layers[0].weight != agents.train(**run, seed=1).layers[0].weight).any()


@pytest.mark.parametrize("name", ["sb3-ppo", "sb3-sac", "sb3-ppo-memory"])
def test_a_saved_policy_has_the_models_critic_and_exploration(name, tmp_path):
    learner = finished(name, SHORT, **({} if name == "sb3-sac" else {"average_from": 1.0}))
    provenance = agents.pretrained("sb3-sac" if name == "sb3-sac" else "sb3-ppo").provenance
    provenance = dataclasses.replace(provenance, algorithm=name, settings=learner.settings)
    learner.policy(provenance).save(tmp_path / "policy")
    ours, theirs = agents.load(tmp_path / "policy").networks, sb3_networks(learner.model)
    seen = learner.env.reset()
    for _ in range(SHORT.steps):
        actions = learner.model.predict(seen)[0]
        arguments = (seen, actions) if ours.critic.of_actions else (seen,)
        estimates = (one.critic.estimate(*arguments).ravel() for one in (ours, theirs))
        np.testing.assert_allclose(*estimates, atol=1e-4)
        log_probs = (one.distribution(seen).log_prob(actions) for one in (ours, theirs))
        np.testing.assert_allclose(*log_probs, atol=1e-2)
        seen = learner.env.step(actions)[0]
    assert ours.critic.entropy_weight == pytest.approx(theirs.critic.entropy_weight)


def test_a_run_starts_from_a_policy_of_the_same_horizon_only():
    first, seen = agents.train("sb3-ppo", SHORT, **tiny("sb3-ppo")), []
    again = {"init_from": first, "callback": seen.append, **tiny("sb3-ppo")}
    agents.train("sb3-ppo", SHORT, **again)
    first.training = None  # a new run has a critic and an exploration of its own
    np.testing.assert_equal(seen[0].arrays(), first.arrays())
    with pytest.raises(InputError, match="has 4 steps"):
        agents.train("sb3-ppo", {"steps_per_period": 5}, **again)
    with pytest.raises(InputError, match="in periods of 4"):
        agents.train("sb3-ppo", {"periods": 2, "steps_per_period": 2}, **again)


@pytest.mark.parametrize("name", ["sb3-ppo", "sb3-sac"])
def test_a_run_that_blows_up_says_so(name):
    with pytest.raises(InputError, match="diverged"):
        agents.train(name, SHORT, learning_rate=1e12, **tiny(name))


def test_a_saved_policy_acts_without_torch(tmp_path):
    agents.train("sb3-ppo", SHORT, **tiny("sb3-ppo")).save(path := tmp_path / "policy")
    code = "import agents, sys; agents.load(sys.argv[1])(0, 0, 150)"
    code += "; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, path], check=True)


def test_the_value_that_leaves_no_mean_difference_is_the_certainty_equivalent():
    outcomes, theta = np.array([-3.0, 1.0, 2.0, 6.0]), 0.3

    def mean_difference(value):
        return np.mean(outcomes - value - risk_premium(outcomes - value, theta))

    expected = -np.log(np.exp(-theta * outcomes).mean()) / theta
    assert brentq(mean_difference, -3, 6) == pytest.approx(expected)


def test_the_risk_sensitive_agent_is_sb3_ppo_for_a_firm_that_ignores_risk():
    settings = agents.default_settings("sb3-ppo-risk") | tiny("sb3-ppo")
    for theta in 0.0, 1e-4:
        task = SHORT.replace(risk_aversion=theta)
        neutral, averse = (agents.train(n, task, **settings) for n in ("sb3-ppo", "sb3-ppo-risk"))
        assert (neutral.layers[0].weight == averse.layers[0].weight).all() == (theta == 0)


def test_the_risk_sensitive_agent_refuses_a_range_of_risk_aversion():
    family = Family(SHORT, uniform={"risk_aversion": (0, 1e-4)})
    with pytest.raises(InputError, match="one risk_aversion"):
        agents.train("sb3-ppo-risk", family)
