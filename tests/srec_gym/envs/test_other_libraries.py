"""What planners and RL libraries do to an env, beyond `reset` and `step`."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.vec_env import VecMonitor

from srec_gym import SUITES, InputError, Market, SRECEnv, SRECVectorEnv, simulate
from srec_gym.sb3 import SRECVecEnv

KINDS = [SRECEnv, SRECVectorEnv, SRECVecEnv]
FALLING = Market(periods=2, steps_per_period=3, penalty=[300, 100])


def started(kind, market=None, **options):
    env = kind(market=market)
    if kind is SRECVecEnv:
        env.seed(0), env.set_options(options), env.reset()
    else:
        env.reset(seed=0, options=options)
    return env


def advance(env):
    """One idle step: the price after it, and whether the episode ended."""
    result = env.step(np.zeros(2 if isinstance(env, SRECEnv) else (1, 2)))
    info = result[-1][0] if isinstance(env, SRECVecEnv) else result[-1]
    return np.ravel(info["price"])[0], np.ravel(result[2])[0]


def assign(env, seed):
    env.np_random = np.random.default_rng(seed)


def overwrite(env, seed):
    env.np_random.bit_generator.state = np.random.PCG64(seed).state


@pytest.mark.parametrize("reseed", [assign, overwrite])
@pytest.mark.parametrize("kind", KINDS)
def test_a_reseeded_copy_draws_its_own_noise(kind, reseed):
    env = started(kind)
    advance(env)
    copies = [copy.deepcopy(env), *(pickle.loads(pickle.dumps(env)) for _ in range(3))]
    for one, seed in zip(copies, [1, 1, 2], strict=False):
        reseed(one, seed)
    first, again, other, untouched, original = (
        np.array([advance(one)[0] for _ in range(49)]) for one in [*copies, env]
    )
    assert (first == again).all() and (untouched == original).all()
    assert (first != other).all() and (first != original).all()


def test_an_abandoned_episode_uses_up_its_noise():
    """So the episodes that follow a seed do not depend on how far each was played."""
    played, abandoned = started(SRECEnv), started(SRECEnv)
    for _ in range(50):
        advance(played)
    played.reset(), abandoned.reset()
    assert advance(played) == advance(abandoned)


@pytest.mark.parametrize("kind", KINDS)
def test_an_episode_can_start_at_any_step(kind):
    env = started(kind, FALLING, step=2, bank=300, price=90)
    rates = env.max_generation / 2, 0
    paths = simulate(FALLING, lambda *state: rates, 1, step=2, bank=300, price=90)
    expected = zip(paths.price[0, 1:], [False, False, False, True], strict=True)
    assert [advance(env) for _ in range(4)] == list(expected)
    for options, cause in [
        ({"step": 6}, "step must lie between 0 and 5"),
        ({"step": 1.5}, "whole number"),
        ({"step": True}, "must be a number"),
        ({"step": 3, "price": 101}, "price must lie between 0 and 100"),
    ]:
        with pytest.raises(InputError, match=cause):
            started(kind, FALLING, **options)


def test_each_copy_can_start_at_its_own_step():
    vector, sb3 = SRECVectorEnv(2, FALLING, render_mode="ansi"), SRECVecEnv(2, FALLING)
    sb3.set_options([{}, {"step": 5}])
    for seen in vector.reset(options={"step": [0, 5]})[0], sb3.reset():
        assert seen == pytest.approx(np.array([[0, 0, 0, 1 / 2], [2 / 3, 1 / 2, 0, 1 / 3]]))
    assert [frame[:8] for frame in vector.render()] == ["step 0/6", "step 5/6"]
    assert vector.step(np.zeros((2, 2)))[2].tolist() == [False, True]
    seen, _, ended, infos = sb3.step(np.zeros((2, 2)))
    assert ended.tolist() == ["terminal_observation" in info for info in infos] == [False, True]
    assert seen[:, 0] == pytest.approx([1 / 3, 0])


@pytest.mark.parametrize("kind", KINDS)
def test_the_market_cannot_be_swapped(kind):
    env, twin = started(kind), started(kind)
    with pytest.raises(InputError, match="make another env"):
        env.market = Market(volatility=80)
    with pytest.raises(AttributeError):
        env.max_trading = 1
    for name in *Market.model_fields, "weather_sd":
        with pytest.raises(InputError, match=f"make another env.*{name}="):
            setattr(env, name, 30.0)
    assert env.market == Market() and env.penalty == 300 and advance(env) == advance(twin)


@pytest.mark.parametrize("task", ["SREC-v0", "SRECFamily-v0", "SRECHiddenWeather-v0"])
def test_no_librarys_setter_passes_for_a_change_of_market(task):
    for setter in (
        SRECVecEnv(2, task).set_attr,
        VecMonitor(SRECVecEnv(2, task)).set_attr,
        gym.make(task).set_wrapper_attr,
        gym.make_vec(task, 2, "sync").set_attr,
    ):
        with pytest.raises(InputError, match="penalty cannot be changed"):
            setter("penalty", 30.0)


@pytest.mark.parametrize(
    "make", [*KINDS, lambda **k: gym.make("SREC-v0", **k), lambda **k: gym.make_vec("SREC-v0", **k)]
)
def test_an_unknown_keyword_is_both_a_type_error_and_an_input_error(make):
    words = r"__init__\(\) got an unexpected keyword argument 'perods'.* did you mean 'periods'"
    with pytest.raises(TypeError, match=words) as caught:
        make(perods=2)
    assert isinstance(caught.value, InputError)


@pytest.mark.parametrize(
    ("remake", "limited"),
    [
        (lambda env: env, False),
        (lambda env: gym.make("SREC-v0", **env.spec.kwargs), False),
        (lambda env: gym.make(EnvSpec.from_json(env.spec.to_json())), False),
        (lambda env: gym.make_vec(env.spec), False),
        (lambda env: gym.make_vec(gym.make_vec(env.spec).spec), False),
        (lambda env: gym.make(env.spec), True),
    ],
)
def test_the_spec_gives_the_length_and_no_episode_ends_early(remake, limited):
    env = remake(gym.make("SREC-v0", market=FALLING))
    assert type(env.spec.max_episode_steps) is int and env.spec.max_episode_steps == 6
    env.reset(seed=0)
    flags = np.array([env.step(env.action_space.sample())[2:4] for _ in range(6)]).reshape(6, 2)
    assert flags.tolist() == [[False, False]] * 5 + [[True, limited]]


def test_a_spec_is_not_remade_with_a_longer_horizon_than_its_limit():
    spec = gym.make("SREC-v0").spec
    for make in gym.make, gym.make_vec, lambda *a, **k: gym.make_vec(*a, 1, "sync", **k):
        with pytest.raises(InputError, match="250 steps short at 50"):
            make(spec, periods=5)
    assert gym.make(EnvSpec.from_json(spec.to_json()), periods=5).spec.max_episode_steps == 250


@pytest.mark.parametrize(
    "task",
    [
        *SUITES["extended"],
        "SRECFleet8-v0",
        FALLING,
        FALLING.replace(certificate_life=1, initial_bank=-5),
    ],
)
def test_info_has_the_same_keys_and_types_at_a_reset_as_at_a_step(task):
    def kinds(info):
        return {name: (type(x), np.shape(x), np.asarray(x).dtype) for name, x in info.items()}

    for env in (
        SRECEnv(task),
        SRECVectorEnv(2, task),
        SRECVectorEnv(2, task, autoreset_mode="SameStep"),
    ):
        first = kinds(env.reset(seed=0)[1])
        for _ in range(env.task.steps + hasattr(env, "num_envs")):
            info = env.step(env.action_space.sample())[4]
            assert kinds({k: v for k, v in info.items() if "final_" not in k}) == first
    sb3 = started(SRECVecEnv, task)
    assert kinds(sb3.reset_infos[0]) == kinds(sb3.step(sb3.action_space.sample()[None])[3][0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_minari_records_the_infos(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("SREC-v0", market=FALLING), record_infos=True)
    env.reset(seed=0)
    profits = [env.step(env.action_space.sample())[4]["profit"] for _ in range(6)]
    dataset = env.create_dataset("srec/random-v0")
    assert dataset[0].infos["profit"].tolist() == [0, *profits]
    assert dataset.recover_environment().unwrapped.market == FALLING


def test_make_vec_takes_gymnasiums_own_arguments():
    envs = gym.make_vec("SRECRandomStart-v0", 2, disable_env_checker=True)
    first, again, unseeded = (
        envs.reset(seed=seed)[0] for seed in ([1, None], [1, None], [None] * 2)
    )
    assert (first == again).all() and (first != unseeded).any()


@pytest.mark.parametrize("kind", [SRECVectorEnv, SRECVecEnv])
def test_too_many_copies_are_refused(kind):
    with pytest.raises(InputError, match="num_envs is 1,000,000,000, above the limit"):
        kind(10**9)
    with pytest.raises(InputError, match="certificate_life of 1000 is above the limit"):
        kind(10**6, certificate_life=1_000)


def test_a_limit_that_was_asked_for_still_truncates():
    env = gym.make(EnvSpec.from_json(gym.make("SREC-v0", max_episode_steps=1).spec.to_json()))
    env.reset()
    assert env.step([0, 0])[2:4] == (False, True)
    assert SRECVecEnv(1, FALLING).get_attr("spec")[0].max_episode_steps == 6
