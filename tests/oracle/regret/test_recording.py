import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import oracle
from srec_gym import InputError, Market, SRECEnv, SRECVectorEnv, rules
from srec_gym.sb3 import SRECVecEnv

MARKET = Market(periods=2, steps_per_period=3, discount_rate=0.3, initial_bank=[0, 100])
RULE = rules.CertaintyEquivalent(MARKET)


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


def test_the_sum_is_what_evaluate_reports(best):
    # With one seed, the vector env meets the scorer's noise.
    envs, score = (
        oracle.RecordRegret(SRECVectorEnv(300, MARKET), best),
        oracle.evaluate(RULE, best, 300),
    )
    observations, _ = envs.reset(seed=0)
    for expected in score.regret_by_step:
        observations, *_, info = envs.step(RULE.predict(observations)[0])
        assert info["regret"].mean() == pytest.approx(expected, abs=0.01)


def test_a_single_env_is_unchanged_but_for_its_info(best):
    env, bare = oracle.RecordRegret(gym.make("SREC-v0", market=MARKET), best), SRECEnv(MARKET)
    regrets = np.zeros(36)
    for seed in range(36):
        observation, done = env.reset(seed=seed)[0], False
        assert (observation == bare.reset(seed=seed)[0]).all()
        while not done:
            action = RULE.predict(observation)[0]
            observation, reward, done, _, info = env.step(action)
            assert info["regret"].dtype == float
            regrets[seed] += info.pop("regret")
            expected = bare.step(action)
            assert (observation == expected[0]).all() and (reward, info) == expected[1::3]
    score = oracle.evaluate(RULE, best, 2_000)
    assert regrets.mean() == pytest.approx(score.regret, abs=3 * regrets.std() / 6)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)


def regret_by_hand(best, step, bank, price, action):
    env = oracle.RecordRegret(SRECEnv(MARKET), best)
    env.reset(options={"step": step, "bank": bank, "price": price})
    return env.step(action)[4]["regret"]


def single():
    return SRECEnv(MARKET)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("native", [True, False])
def test_vector_envs_whose_copies_end_at_different_times(mode, native, best):
    if native:
        bare = SRECVectorEnv(2, MARKET, autoreset_mode=mode)
    else:
        bare = SyncVectorEnv([single, single], autoreset_mode=mode)
    envs, actions = oracle.RecordRegret(bare, best), np.array([[0.1, 0.2], [0.3, -0.1]])
    envs.reset(seed=0)
    envs.reset(options={"step": 4, "reset_mask": np.array([True, False])})
    for _ in range(8):
        states = list(zip(*bare.state[:3], strict=True)) if native else bare.get_attr("state")
        info = envs.step(actions)[4]
        for index, (step, bank, price, *_) in enumerate(states):
            moves = step < MARKET.steps
            expected = regret_by_hand(best, step, bank, price, actions[index]) if moves else 0
            assert info["regret"][index] == pytest.approx(expected)
            assert info["_regret"][index] == moves


@pytest.mark.parametrize("native", [True, False])
def test_sb3_vector_envs(native, best):
    bare = SRECVecEnv(2, MARKET) if native else DummyVecEnv([single, single])
    envs, actions = oracle.RecordRegret(VecNormalize(bare), best), np.full((2, 2), 0.25)
    envs.set_options([{"step": 4}, {}])
    envs.reset()
    for _ in range(7):
        state = [x[0] for x in bare.state[:3]] if native else bare.envs[0].state[:3]
        regret = envs.step(actions)[3][0]["regret"]
        assert regret == pytest.approx(regret_by_hand(best, *state, actions[0]))


def test_a_planner_that_samples_reseeded_copies_has_a_regret_above_zero(solved):
    market = Market(steps_per_period=1, generation_noise=40)
    best, rng = solved(market), np.random.default_rng(0)
    env = oracle.RecordRegret(SRECEnv(market), best)
    observation, _ = env.reset(seed=0)
    candidates = best.predict(observation)[0] + np.outer(np.linspace(-0.2, 0.2, 9), [0, 1])

    def sampled(action, reseed):
        twin = copy.deepcopy(env.unwrapped)
        if reseed:
            twin.np_random = np.random.default_rng(rng.integers(2**32))
        return twin.step(action)[1]

    def play(reseed):
        for seed in range(25):
            env.reset(seed=seed)
            info = env.step(max(candidates, key=lambda action: sampled(action, reseed)))[4]
            yield info["profit"], info["regret"]

    honest, peeking = (np.mean(list(play(reseed)), axis=0) for reseed in (True, False))
    assert honest[0] < best.optimum < peeking[0] and honest[1] > 100


@pytest.mark.filterwarnings("ignore:.*expir")
def test_what_a_policy_lets_expire_is_counted(solved):
    best = solved(
        MARKET.replace(
            periods=3, certificate_life=2, requirement=0, trading_cost=0.05, volatility=2
        )
    )

    def hoard(observations):
        return np.full((len(observations), 2), [0.0, 0.0])

    score = oracle.evaluate(hoard, best, 300)
    error = 3 * (score.profit_stderr + score.regret_stderr)
    assert score.regret == pytest.approx(score.optimum - score.profit, abs=error)
    assert score.expiry_regret > 10 * error
    causes = score.generation_regret, score.trading_regret, score.expiry_regret
    assert sum(causes) == pytest.approx(score.regret)
    envs = oracle.RecordRegret(SRECVectorEnv(300, best.market), best)
    actions = hoard(envs.reset(seed=0)[0])
    recorded = [envs.step(actions)[4]["regret"].mean() for _ in range(best.market.steps)]
    assert recorded == pytest.approx(score.regret_by_step)


def test_a_copy_shares_the_solution(best):
    env = gym.Wrapper(oracle.RecordRegret(gym.make("SREC-v0", market=MARKET), best))
    env.reset(seed=0)
    copied = {}
    twin = copy.deepcopy(env, copied)
    assert id(best) not in copied
    assert twin.step(np.zeros(2))[4] == env.step(np.zeros(2))[4]


def test_the_spec_can_be_stored_and_makes_the_same_env(best):
    env = oracle.RecordRegret(gym.make("SREC-v0", market=MARKET), best)
    remade = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert remade.spec.id == "SREC-v0"
    assert remade.reset(seed=0)[1] == env.reset(seed=0)[1]
    assert remade.step(np.zeros(2))[4] == env.step(np.zeros(2))[4]


def test_reset_adds_the_keys_that_a_step_does(best):
    actions = np.zeros((2, 2))
    for bare in SRECVectorEnv(2, MARKET), SyncVectorEnv([single, single]):
        envs = oracle.RecordRegret(bare, best)
        assert envs.reset()[1].keys() - bare.reset()[1].keys() == {"regret", "_regret"}
        assert envs.step(actions)[4].keys() - bare.step(actions)[4].keys() == {"regret", "_regret"}
    assert oracle.RecordRegret(single(), best).reset()[1]["regret"] == 0
    venv = oracle.RecordRegret(DummyVecEnv([single, single]), best)
    venv.reset()
    assert venv.reset_infos[0]["regret"] == 0


def test_refusals(best):
    with pytest.raises(InputError, match="differs in volatility"):
        oracle.RecordRegret(SRECEnv(MARKET, volatility=1), best)
    with pytest.raises(InputError, match="takes an env, and then"):
        oracle.RecordRegret(best, single())
    with pytest.raises(InputError, match="one of srec_gym's envs"):
        oracle.RecordRegret(gym.make("CartPole-v1"), best)
    envs = oracle.RecordRegret(SRECVecEnv(2, MARKET, infos=False), best)
    envs.reset()
    with pytest.raises(InputError, match="infos=False"):
        envs.step(np.zeros((2, 2)))
    env = oracle.RecordRegret(gym.wrappers.MaxAndSkipObservation(single(), 2), best)
    env.reset()
    with pytest.raises(InputError, match="several of the env's steps"):
        env.step(np.zeros(2))


def test_a_training_script_needs_neither_torch_nor_our_other_packages():
    slow = {"torch", "agents", "experiments", "scipy.interpolate"}
    code = f"import sys, oracle; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
