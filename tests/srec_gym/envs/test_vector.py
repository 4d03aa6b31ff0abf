import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

from srec_gym import InputError
from srec_gym.sb3 import SRECVecEnv

# Without noise, the native env and Gymnasium's own loop over single envs must agree exactly.
CALM = {"periods": 2, "steps_per_period": 2, "volatility": 0, "generation_noise": 0}


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for name in ours:
            assert_same(ours[name], theirs[name])
    elif isinstance(ours, tuple) or getattr(ours, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_native_env_behaves_as_gymnasiums_own(mode, staggered):
    native = gym.make_vec("SREC-v0", 3, autoreset_mode=mode, **CALM)
    looped = gym.make_vec("SREC-v0", 3, "sync", {"autoreset_mode": mode}, **CALM)
    assert native.metadata["autoreset_mode"] is mode
    assert_same(native.reset(seed=0), looped.reset(seed=0))
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1.2, 1.2, (14, 3, 2))):
        ours = native.step(actions)
        assert_same(ours, looped.step(actions))
        mask = ours[2] if mode is AutoresetMode.DISABLED else np.zeros(3, bool)
        mask = mask | [False, staggered and step == 1, False]
        if mask.any():
            assert_same(
                *(env.reset(options={"reset_mask": mask, "bank": 7}) for env in (native, looped))
            )


def test_seeds_options_and_fresh_arrays():
    env, actions = gym.make_vec("SRECRandomStart-v0", 3), np.zeros((3, 2))
    assert (env.reset(seed=[0, 1, 2])[0] == env.reset(seed=[0, 1, 2])[0]).all()
    assert env.reset(options={"bank": [1, 2, 3]})[1]["bank"].tolist() == [1, 2, 3]
    runs = []
    for vandalise in False, True:
        env.reset(seed=0)
        first = env.step(actions)
        arrays = [*first[:4], *first[4].values()]
        assert not any(np.shares_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])
        for array in arrays if vandalise else []:
            array[:] = 0
        runs.append(env.step(actions))
    assert_same(*runs)
    assert len(set(runs[0][4]["price"])) == 3


def test_bad_calls():
    env = gym.make_vec("SREC-v0", 2, steps_per_period=1, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        env.step(np.zeros((2, 2)))
    env.reset(seed=0)
    for actions in np.zeros(2), np.full((2, 2), np.nan):
        with pytest.raises(InputError, match="action"):
            env.step(actions)
    for options in {"reset_mask": [1, 0]}, {"bank": [1, 2, 3]}, {"prise": 1}:
        with pytest.raises(InputError):
            env.reset(options=options)
    assert env.step(np.zeros((2, 2)))[2].all()
    with pytest.raises(ResetNeeded, match="reset_mask"):
        env.step(np.zeros((2, 2)))


def test_async_and_vector_wrappers():
    totals = []
    for mode in "async", "vector_entry_point":
        env = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("SREC-v0", 2, mode, **CALM))
        env.reset(seed=0)
        totals.append(
            [env.step(np.zeros((2, 2), np.float32)) for _ in range(4)][-1][4]["episode"]["r"]
        )
        env.close()
    assert totals[0] == pytest.approx(totals[1]) and totals[0][0] != 0


def test_sb3_adapter_behaves_as_sb3s_own():
    ours = VecMonitor(SRECVecEnv(2, **CALM))
    theirs = make_vec_env("srec_gym:SREC-v0", 2, env_kwargs=CALM)
    for env in ours, theirs:
        env.set_options([{"bank": 5}, {"price": 9}])
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (9, 2, 2)):
        (*mine, infos), (*other, other_infos) = ours.step(actions), theirs.step(actions)
        assert_same(tuple(mine), tuple(other))
        assert infos[1]["profit"] == other_infos[1]["profit"]
        if mine[2].all():
            assert_same(infos[1]["terminal_observation"], other_infos[1]["terminal_observation"])
            assert infos[1]["episode"]["r"] == pytest.approx(other_infos[1]["episode"]["r"])


def test_subprocess_envs_under_spawn():
    spawn = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}
    results = []
    for settings in spawn, {}:
        env = make_vec_env("srec_gym:SREC-v0", 1, seed=0, **settings)
        env.reset()
        results.append(env.step(np.zeros((1, 2)))[:3])
        env.close()
    assert results[0][0] == pytest.approx(results[1][0])
