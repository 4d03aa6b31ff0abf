import copy
import itertools
import json
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from reference_model import reference_step
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from srec_gym import SUITES, TASKS, InputError, Market, rules, simulate
from srec_gym.model.schedule import schedule_of
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import scaling_of

DEGENERATE = [
    {"requirement": 0},
    {"penalty": 0, "initial_price": 0},
    {"baseline": 0, "volatility": 0, "generation_noise": 0},
    {"steps_per_period": 1, "periods": 15},
    {"generation_noise": 1e5, "trade_impact": 10, "initial_bank": -1e4},
    {"requirement": 3e5, "baseline": 3e5},
]
IDS = [*SUITES["core"], *SUITES["extended"], *SUITES["fleet"]]
MARKETS = [*TASKS.values(), *DEGENERATE]
IDLE = np.zeros(2, np.float32)


def play(env, actions, **reset):
    return [env.reset(**reset)[0].tolist()] + [
        (step[0].tolist(), *step[1:]) for step in map(env.step, actions)
    ]


def random_actions(count, size=2):
    return np.random.default_rng(1).uniform(-1, 1, (count, size)).astype(np.float32)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", IDS)
def test_both_checkers_pass(task):
    check_env(gym.make(task).unwrapped)
    sb3_check_env(gym.make(task))


@pytest.mark.parametrize("task", [*IDS, *DEGENERATE])
def test_extreme_actions_stay_in_the_space(task):
    env = gym.make("SREC-v0", market=task)
    steps = env.unwrapped.task.steps
    for generation, trading in itertools.product([-1, 1], repeat=2):
        action = [generation] * (env.action_space.shape[0] - 1) + [trading]
        assert env.reset(seed=0)[0] in env.observation_space
        for step in range(steps):
            observation, reward, terminated, truncated, _ = env.step(action)
            assert observation in env.observation_space and np.isfinite(reward)
            assert terminated is (step == steps - 1) and truncated is False


@pytest.mark.parametrize("fields", MARKETS)
def test_observations_tell_states_apart(fields):
    market = Market(**fields)
    scaling, paths = scaling_of(market), simulate(market, rules.CertaintyEquivalent(market), 20)
    for step in range(market.steps + 1):
        seen = scaling.state(scaling.observe(step, paths.bank[:, step], paths.price[:, step]))
        assert (seen[0] == step).all()
        assert seen[1] == pytest.approx(paths.bank[:, step], rel=1e-6, abs=1e-9)
        assert seen[2] == pytest.approx(paths.price[:, step], rel=1e-6)


@pytest.mark.parametrize(
    "fields",
    [*TASKS.values(), {"periods": 2, "short_selling": False, "discount_rate": 0.2, "drift": 40}],
)
def test_every_front_end_follows_the_papers_equations(fields):
    market = Market(**fields)
    env, vector = gym.make("SREC-v0", market=market), gym.make_vec("SREC-v0", 1, market=market)
    actions = random_actions(market.steps).astype(float)
    rates = np.transpose(scaling_of(market).rates(*actions.T))
    paths = simulate(market, lambda step, bank, price: rates[step], 1, seed=3)
    start, _ = env.reset(seed=3)[1], vector.reset(seed=3)
    bank, price, rng = start["bank"], start["price"], np.random.default_rng(3)
    rng.uniform(size=2 * isinstance(market.initial_bank, tuple))
    for step, action in enumerate(actions):
        baseline = schedule_of(market).baseline[step]
        bank, price, profit = reference_step(
            market, step, bank, price, *rates[step], *rng.normal(size=2), baseline
        )
        profit *= np.exp(-market.discount_rate * step * market.dt)
        single, batch = env.step(action), vector.step(action[None])
        info = single[4]
        assert [info["bank"], info["price"], info["profit"]] == pytest.approx(
            [bank, price, profit], abs=1e-7
        )
        assert info["profit"] == pytest.approx(
            info["sales"] - info["generation_cost"] - info["trading_cost"] - info["penalty"]
        )
        assert info == {name: batch[4][name][0] for name in info}
        assert (single[0] == batch[0][0]).all() and single[1:3] == (batch[1][0], batch[2][0])
        assert (paths.bank[0, step + 1], paths.step_profit[0, step]) == (
            info["bank"],
            info["profit"],
        )


@pytest.mark.parametrize("task", IDS)
def test_golden_trajectory(task, data):
    suite = next(name for name, tasks in SUITES.items() if task in tasks)
    name = "golden.json" if suite == "core" else f"golden_{suite}.json"
    golden = json.loads((data / name).read_text())[task]
    env = gym.make(task)
    assert env.observation_space.high == pytest.approx(golden["high"])
    assert env.reset(seed=0)[0] == pytest.approx(golden["start"])
    for step, expected in enumerate(golden["steps"]):
        generation = 0.3 + 0.6 * np.sin(step + np.arange(env.action_space.shape[0] - 1))
        observation, reward, *_ = env.step([*generation, -0.2 + 0.7 * np.cos(2 * step)])
        assert [*observation, reward] == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("task", IDS)
def test_every_id_is_the_same_in_each_front_end_and_in_a_copy(task):
    env, vector, sb3 = gym.make(task), gym.make_vec(task, 1), SRECVecEnv(1, task, seed=3)
    remade = gym.make(EnvSpec.from_json(env.spec.to_json()))
    first = [one.reset(seed=3)[0] for one in (env, remade, vector)]
    assert all((seen == first[0]).all() for seen in [*first, sb3.reset()])
    twin = pickle.loads(pickle.dumps(env))
    for action in random_actions(env.spec.max_episode_steps - 1, *env.action_space.shape):
        seen, reward, *_, info = env.step(action)
        batch, (theirs, _, _, infos) = vector.step(action[None]), sb3.step(action[None])
        assert all(one.step(action)[1] == reward for one in (twin, remade))
        assert (batch[0] == seen).all() and (theirs == seen).all() and batch[1] == reward
        assert info == infos[0] == {name: batch[4][name][0] for name in info}


@pytest.mark.parametrize(
    "call",
    [
        *(
            lambda env, action=action: env.step(action)
            for action in (
                [np.nan, 0],
                np.float32([0, np.inf]),
                [0],
                np.zeros((1, 2)),
                "ab",
                None,
                [0, [1]],
            )
        ),
        *(
            lambda env, options=options: env.reset(seed=9, options=options)
            for options in ({"bnak": 1}, {"price": 301}, {"bank": np.nan}, {"bank": "1"})
        ),
    ],
)
def test_a_bad_call_leaves_the_state_alone(call):
    env, twin = gym.make("SREC-v0"), gym.make("SREC-v0")
    play(env, [IDLE], seed=0), play(twin, [IDLE], seed=0)
    with pytest.raises(InputError):
        call(env)
    assert env.step(IDLE)[4] == twin.step(IDLE)[4]
    assert play(env, [IDLE]) == play(twin, [IDLE])


def test_a_step_after_the_end_is_refused():
    env = gym.make("SREC-v0", steps_per_period=1)
    play(env, [IDLE])
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(IDLE)


def test_actions_are_clipped_and_may_be_lists():
    env = gym.make("SREC-v0")
    assert play(env, [[7, -1e300]], seed=0) == play(env, np.float32([[1, -1]]), seed=0)


def test_seeds_options_and_reuse():
    env, actions = gym.make("SRECRandomStart-v0"), random_actions(50)
    first = play(env, actions, seed=0)
    info = env.reset(options={"bank": 250, "price": 120})[1]
    assert {name: value for name, value in info.items() if value} == {"bank": 250, "price": 120}
    assert first != play(env, actions[:7], seed=1) and first == play(env, actions, seed=0)
    assert first == play(gym.make("SRECRandomStart-v0"), actions, seed=0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(clone):
    env = gym.make("SREC-v0", render_mode="rgb_array")
    play(env, random_actions(5), seed=0), env.render()
    twin = clone(env)
    assert [env.step(IDLE)[4] for _ in range(45)] == [twin.step(IDLE)[4] for _ in range(45)]
    assert play(env, [IDLE]) == play(twin, [IDLE])


def test_the_spec_survives_json_however_the_market_came(tmp_path):
    market = Market(periods=2, penalty=[300, 250], start_date="2026-06-01")
    market.save(tmp_path / "m.toml")
    for source in market, market.to_dict(), tmp_path / "m.toml":
        text = gym.make(
            "SRECMultiPeriod-v0", market=source, drift=np.float32(2), reward_scale=1
        ).spec.to_json()
        again = gym.make(EnvSpec.from_json(text)).unwrapped
        assert (again.market, again.reward_scale) == (market.replace(drift=2), 1)


def test_reward_scale():
    scales = [
        gym.make("SREC-v0", **f).unwrapped.reward_scale
        for f in ({}, {"requirement": 0}, TASKS["SRECNewJersey-v0"])
    ]
    assert scales == pytest.approx([1e-3, 1e-3, 150 / (188 * 500)])


def test_a_fresh_process_needs_no_import_and_loads_nothing_heavy():
    code = """
import sys, gymnasium as gym
env = gym.make("srec_gym:SREC-v0", render_mode="rgb_array")
env.reset(), env.step([0, 0])
import experiments.cli
print({"torch", "numba", "pandas", "matplotlib", "scipy"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
