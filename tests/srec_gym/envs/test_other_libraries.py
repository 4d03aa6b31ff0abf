"""What planners and RL libraries do to an env, beyond `reset` and `step`."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from srec_gym import InputError, Market, SRECEnv, SRECVectorEnv, simulate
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
    assert env.market == Market() and advance(env) == advance(twin)


@pytest.mark.parametrize(
    "make", [*KINDS, lambda **k: gym.make("SREC-v0", **k), lambda **k: gym.make_vec("SREC-v0", **k)]
)
def test_an_unknown_keyword_is_both_a_type_error_and_an_input_error(make):
    words = r"__init__\(\) got an unexpected keyword argument 'perods'.* did you mean 'periods'"
    with pytest.raises(TypeError, match=words) as caught:
        make(perods=2)
    assert isinstance(caught.value, InputError)


@pytest.mark.parametrize(
    "remake",
    [
        lambda env: env,
        lambda env: gym.make(env.spec),
        lambda env: gym.make(EnvSpec.from_json(env.spec.to_json())),
        lambda env: gym.wrappers.TimeLimit(env.unwrapped, env.spec.max_episode_steps),
        lambda env: gym.make_vec(env.spec),
        lambda env: gym.make_vec(gym.make_vec(env.spec).spec),
    ],
)
def test_the_spec_gives_the_length_and_nothing_truncates(remake):
    env = remake(gym.make("SREC-v0", market=FALLING))
    assert env.spec.max_episode_steps == 6
    env.reset(seed=0)
    flags = np.array([env.step(env.action_space.sample())[2:4] for _ in range(6)]).reshape(6, 2)
    assert flags.tolist() == [[False, False]] * 5 + [[True, False]]


def test_a_limit_that_was_asked_for_still_truncates():
    env = gym.make(EnvSpec.from_json(gym.make("SREC-v0", max_episode_steps=1).spec.to_json()))
    env.reset()
    assert env.step([0, 0])[2:4] == (False, True)
    assert SRECVecEnv(1, FALLING).get_attr("spec")[0].max_episode_steps == 6
