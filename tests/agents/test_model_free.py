import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box

import agents
import oracle
from agents.model_free import PPO, SAC, Method, play
from agents.model_free.inputs import Inputs
from agents.model_free.method import discounted_sums
from agents.model_free.network import Network, Shape
from agents.tracks import MOST_EPISODES, UNAIDED
from srec_gym import TASKS, HiddenWeather, InputError, Market, SRECVectorEnv, simulate

SHORT = Market(steps_per_period=7)
METHODS = {"ppo": PPO, "sac": SAC}
TINY = {"episodes": 64, "copies": 16}


def blind(env):
    """An env with no attribute but these three, and an empty info."""

    class Blind:
        __slots__ = ()
        single_action_space = Box(env.single_action_space.low, env.single_action_space.high)

        def reset(self, *, seed):
            return env.reset(seed=seed)[0], {}

        def step(self, actions):
            return *env.step(actions)[:4], {}

    return Blind()


def trained_on(env, algorithm, batches):
    settings = agents.default_settings(algorithm, plain=True)
    method = METHODS[algorithm](env.single_action_space, settings, np.random.default_rng(0))
    for batch in range(batches):
        method.collect_and_update(env, batch / batches)
    return method.actor


class Regulator:
    """No market at all: x' = x + a + noise, at a cost of a² a step and x² at the end.

    With n steps left, the best action is −x/(n + 1).
    """

    single_action_space = Box(-30, 50, (3,))

    def __init__(self, lengths=(4,) * 200):
        self.lengths = np.array(lengths)

    def reset(self, *, seed):
        self.rng, self.time = np.random.default_rng(seed), 0
        self.x = self.rng.normal(0, 20, (len(self.lengths), 3))
        return self.observe(self.x), {}

    def observe(self, x):
        return np.column_stack([1_000 + x, np.full((len(x), 2), 7)])  # and no clock

    def step(self, actions):
        self.x, self.time = self.x + actions + self.rng.normal(0, 2, self.x.shape), self.time + 1
        ended = self.time >= self.lengths
        cost = (actions**2).sum(axis=1) + ended * (self.x**2).sum(axis=1)
        return self.observe(self.x), -cost, ended, np.zeros_like(ended), {}


@pytest.mark.parametrize(("algorithm", "limit"), [("ppo", 25), ("sac", 45)])
def test_each_learns_from_an_env_with_no_market_and_an_empty_info(algorithm, limit, solved):
    actor = trained_on(blind(SRECVectorEnv(250, SHORT)), algorithm, 50)

    class Model:
        def predict(self, observations, deterministic):
            return actor(round(observations[0, 0] * 7), observations), None

    assert oracle.evaluate(Model(), solved(SHORT), 500).regret < limit  # the rule's is 100


@pytest.mark.parametrize(("algorithm", "limit"), [("ppo", 0.5), ("sac", 1.0)])
def test_each_finds_the_textbook_regulator(algorithm, limit):
    env = Regulator()
    actor, x = trained_on(env, algorithm, 50), np.random.default_rng(1).normal(0, 10, (500, 3))
    errors = [actor(step, env.observe(x)) + x / (5 - step) for step in range(4)]
    assert np.sqrt(np.mean(np.square(errors))) < limit


@pytest.mark.parametrize("algorithm", METHODS)
def test_train_hands_over_nothing_of_the_market(algorithm, monkeypatch):
    handed, collect_and_update = [], Method.collect_and_update

    def spy(method, env, progress):
        handed.append((method, env))
        return collect_and_update(method, env, progress)

    monkeypatch.setattr(Method, "collect_and_update", spy)
    agents.train(algorithm, SHORT, plain=True, **TINY)
    method, env = handed[0]
    assert vars(env).keys() == {"single_action_space", "reset", "step"}
    assert vars(env.single_action_space).keys() == vars(Box(-1, 1, (2,))).keys()
    assert env.reset(seed=0)[1] == env.step(np.zeros((16, 2)))[4] == {}
    assert method._settings == agents.default_settings(algorithm, plain=True) | TINY


@pytest.mark.parametrize("algorithm", METHODS)
def test_one_set_of_settings_serves_every_task_within_the_budget(algorithm):
    first, *others = (agents.default_settings(algorithm, task, plain=True) for task in TASKS)
    assert others == [first] * 5 and first["episodes"] <= MOST_EPISODES


@pytest.mark.parametrize("episodes", [2, 30, 251, 700])
def test_the_budget_is_kept(episodes):
    used = agents.train("ppo-plain", SHORT, episodes=episodes).provenance.steps / SHORT.steps
    assert 0.99 * episodes <= used <= episodes


def test_the_networks_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    for outputs in 1, 3:
        network = Network(rng.normal(size=(4, 2)), Shape(3, 5, outputs, 6, 2, 0.7), rng)
        start = rng.normal(0, 0.4, network.perceptron.parameters.shape)
        inputs, slope = rng.normal(size=(4, 3, 8)), rng.normal(size=(4, outputs, 8))

        def loss(parameters, network=network, inputs=inputs, slope=slope):
            network.restore(parameters)
            return (network(inputs) * slope).sum()

        nudges = 1e-3 * np.eye(len(start))
        expected = [(loss(start + one) - loss(start - one)) / 2e-3 for one in nudges]
        loss(start)
        network.optimiser_step(slope, 0.0)
        assert network.perceptron.gradient == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("decay", [0, 0.3, 0.95, 1])
@pytest.mark.parametrize("steps", [1, 2, 13, 64])
def test_traces_are_discounted_sums(steps, decay):
    errors = np.random.default_rng(0).normal(size=(steps, 3))
    expected = [sum(decay**j * one for j, one in enumerate(errors[t:])) for t in range(steps)]
    assert discounted_sums(errors, decay) == pytest.approx(np.array(expected), abs=1e-5)


STILL = {"generation_noise": 0, "volatility": 0, "generation_impact": 0, "trade_impact": 0}


@pytest.mark.parametrize(
    ("fields", "left"),
    [
        ({"periods": 2, "steps_per_period": 3}, [3, 2, 1, 3, 2, 1]),
        ({"periods": 3, "steps_per_period": 1}, [3, 2, 1]),
        ({"steps_per_period": 4, "drift": -20, **STILL}, [4, 3, 2, 1]),  # the price is a clock too
    ],
)
def test_the_horizon_and_its_cycles_are_found_in_the_stream(fields, left):
    rng = np.random.default_rng(0)
    episodes = play(SRECVectorEnv(8, **fields), lambda *_: rng.uniform(-1, 1, (8, 2)), seed=0)
    assert Inputs.found_in(episodes.observations).left.tolist() == left


def test_episodes_of_unequal_length_are_refused():
    with pytest.raises(ValueError, match="of one length"):
        trained_on(Regulator([3, 4]), "ppo", 1)


@pytest.mark.parametrize("algorithm", METHODS)
@pytest.mark.parametrize(
    "fields",
    [
        {"periods": 4, "steps_per_period": 2, "certificate_life": 3},
        {"steps_per_period": 3, "requirement": 0, "extra_generation_limit": 0, "sell_ahead": False},
        {"steps_per_period": 1, **STILL},
    ],
)
def test_a_policy_acts_alike_in_the_env_and_in_a_simulation(algorithm, fields):
    agent = agents.train(algorithm, fields, plain=True, **TINY)
    env, paths = gym.make("SREC-v0", **fields), simulate(agent.market, agent, 1, seed=3)
    observation, _ = env.reset(seed=3)
    for step in range(agent.market.steps):
        observation, *_, info = env.step(agent.actor(step, observation[None])[0])
        assert info["bank"] == pytest.approx(paths.bank[0, step + 1], abs=0.01)


def test_the_track_needs_no_torch():
    code = (
        "import agents, sys; agents.train('sac-plain', episodes=4); print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("algorithm", METHODS)
def test_divergence_is_one_clear_error(algorithm):
    with pytest.raises(InputError, match="training diverged"):
        agents.train(algorithm, SHORT, plain=True, learning_rate=1e30, **TINY)


def test_released_settings_are_taken_in_episodes():
    sizes = {"steps": 140, "batch_size": 70, "buffer_size": 700}
    with pytest.warns(UserWarning, match="no use for reward_unit"):
        settings = agents.train(
            "sac", SHORT, plain=True, reward_unit=1, **sizes
        ).provenance.settings
    assert [settings[name] for name in ("steps", "batch_episodes", "buffer_episodes")] == [
        140,
        10,
        100,
    ]
    with pytest.raises(InputError, match="not both"):
        agents.train("sac", plain=True, steps=100, episodes=2)


def test_a_run_begun_in_stable_baselines3_goes_on_there(tmp_path):
    small = {"steps": 160, "copies": 8, "rollout_steps": 20, "batch_size": 80}
    earlier = agents.train("ppo", SHORT, plain=True, out=tmp_path, **UNAIDED, **small)
    assert (earlier.provenance.name, earlier.provenance.track) == ("ppo-unaided", "model-free")
    for how in {"out": tmp_path, "resume": True}, {"init_from": earlier}:
        with pytest.warns(UserWarning, match="goes on from stable-baselines3"):
            later = agents.train("ppo", SHORT, plain=True, steps=160, **how)
        assert later.provenance.settings == earlier.provenance.settings


@pytest.mark.parametrize(
    ("name", "aid"),
    [
        ("ppo-plain", {"features": "pace"}),
        ("sac-plain", {"shaping": False}),
        ("ppo-unaided", {"actions": "pace"}),
        ("sac-unaided", {"shaping": True}),
    ],
)
def test_no_setting_turns_a_name_into_another_agent(name, aid):
    with pytest.raises(InputError, match=f"{name} has .*{next(iter(aid))}"):
        agents.train(name, SHORT, **aid)


def test_naming_an_aid_leaves_the_track():
    small = {"steps": 16, "copies": 4, "rollout_steps": 4, "batch_size": 16}
    aided = agents.train("ppo", SHORT, plain=True, features="pace", **small)
    assert aided.provenance.track == "model-aided"
    with pytest.raises(InputError, match="does not fit this run: it has plain = False"):
        agents.train("ppo", SHORT, plain=True, init_from=aided)


def test_an_actor_still_ascends_as_in_release_0_2_0():
    actor = agents.pretrained("ppo-plain").actor
    inputs = actor.inputs(np.zeros((50, 4, 4), np.float32))
    before = actor.network(inputs)[:, :2].copy()
    actor.ascend(before, in_mean=np.full_like(before, 100), in_dial=0.0, rate=1e-4)
    assert actor.network(inputs)[:, :2].mean() > before.mean()


def test_the_weathers_filter_is_an_aid(tmp_path):
    weather = HiddenWeather({"steps_per_period": 2, "generation_impact": 0}, weather_sd=50)
    trained = agents.train("ppo-unaided", weather, steps=1)
    trained.save(tmp_path / "policy.safetensors")
    for agent in trained, agents.load(tmp_path / "policy.safetensors"):
        assert (agent.provenance.name, agent.provenance.track) == ("ppo", "model-aided")
        assert UNAIDED.items() <= agent.provenance.settings.items()
