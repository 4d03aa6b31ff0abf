"""Policies of other people's making score as in their own loops, or are refused."""

import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from own_loop import MARKET, errors_apart, single_loop

import oracle
from srec_gym import InputError, Market, SRECEnv, rules, simulate
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.running import as_policy
from srec_gym.wrappers import DiscreteActions, PhysicalActions, PhysicalObservations

pytestmark = pytest.mark.filterwarnings("error::srec_gym.adapters.run_info.PolicyWarning")

RULE = rules.CertaintyEquivalent(MARKET)


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


class Model:
    def __init__(self, act):
        self.act = act

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.act(observation), None


class Recurrent:
    """Strays from the rule by the sum of the prices that it has seen."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert (state is None) == episode_start.all() == episode_start.any()
        state = 0.0 if state is None else state + observation[..., 3:]
        return RULE.predict(observation)[0] + 0.1 * state, state


class Noisy:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        action = RULE.predict(observation)[0]
        noise = np.random.normal(0, 0.2, action.shape) + 0.01 * random.random()  # noqa: NPY002
        return action if deterministic else action + noise, None


class Repeat(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)[1]
        observation, second, *rest = self.env.step(action)
        return observation, first + second, *rest


def nearest_of_grid(observation):
    generation, trading = np.rint((RULE.predict(observation)[0] + 1) * 5).astype(int).T
    return 11 * generation + trading


BEHIND_WRAPPERS = {
    "frame stack": (
        lambda env: wrappers.FrameStackObservation(env, 3),
        lambda frames: RULE.predict(frames[..., 0, :])[0],
    ),
    "discrete": (DiscreteActions, nearest_of_grid),
    "rescaled": (
        lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        lambda observation: 0.5 + 0.4 * RULE.predict(observation)[0],
    ),
    "repeated": (Repeat, lambda observation: RULE.predict(observation)[0]),
    "sticky": (lambda env: wrappers.StickyAction(env, 0.5), lambda x: RULE.predict(x)[0]),
    "dict": (
        lambda env: wrappers.TimeAwareObservation(env, flatten=False),
        lambda x: RULE.predict(x["obs"])[0] * (x["time"] < 5),
    ),
}


@pytest.mark.parametrize("name", BEHIND_WRAPPERS)
def test_behind_wrappers(name, best):
    wrap, act = BEHIND_WRAPPERS[name]
    score = oracle.evaluate(Model(act), best, 100, wrap=wrap)
    profits = single_loop(Model(act), wrap(gym.make("SREC-v0", market=MARKET)), 50)
    assert errors_apart(score, profits) < 3
    assert "behind the wrappers" in score.notes[0]


@pytest.mark.parametrize(
    "market",
    [
        MARKET,
        Market(periods=3, steps_per_period=2, certificate_life=2, requirement_noise=30),
        Market(periods=2, steps_per_period=2, short_selling=False, discount_rate=0.3),
    ],
)
def test_wrappers_meet_the_same_noise(market):
    def act(observation):
        return np.stack([1 - observation[:, 2], observation[:, 3] - observation[:, -1] / 2], 1)

    starts = [{}, {"step": 1, "bank": -20, "price": 90}]
    if market.certificate_life:
        starts.append({"step": 1, "vintages": [300, 900], "price": 90})
    for start, paths in zip(starts, [503, 3, 3], strict=False):
        plain = simulate(market, act, paths, 4, **start)
        behind = simulate(market, act, paths, 4, wrap=lambda env: env, **start)
        assert behind.bank == pytest.approx(plain.bank, abs=1e-3)
        assert behind.profit == pytest.approx(plain.profit, abs=0.1)


def test_physical_wrappers_give_the_score_of_the_physical_policy(best):
    score = oracle.evaluate(
        lambda states: np.stack(RULE(*states.T), 1),
        best,
        50,
        wrap=lambda env: PhysicalActions(PhysicalObservations(env)),
    )
    assert score.regret == pytest.approx(oracle.evaluate(RULE, best, 50).regret, abs=0.02)


def test_a_recurrent_policy_keeps_its_state(best):
    profits = single_loop(Recurrent(), SRECEnv(MARKET), 60)
    for options in {}, {"wrap": lambda env: env}:
        assert errors_apart(oracle.evaluate(Recurrent(), best, 510, **options), profits) < 3
    assert errors_apart(oracle.evaluate(RULE, best, 100), profits) > 6


def test_a_replay_keeps_the_state_and_a_new_one_drops_it():
    paths, act = simulate(MARKET, Recurrent(), 1), as_policy(Recurrent(), MARKET)
    for _ in range(2):
        rates = [act(k, paths.bank[:, k], paths.price[:, k])[1][0] for k in range(MARKET.steps)]
        assert rates == paths.trading[0].tolist()


@pytest.mark.parametrize("wrap", [None, lambda env: env])
def test_the_stochastic_policy_is_scored_reproducibly(wrap, best):
    before = np.random.get_state()[1].copy(), random.getstate()  # noqa: NPY002
    score = oracle.evaluate(Noisy(), best, 100, deterministic=False, wrap=wrap)
    assert (np.random.get_state()[1] == before[0]).all()  # noqa: NPY002
    assert random.getstate() == before[1]
    np.random.seed(1)  # noqa: NPY002
    profits = single_loop(Noisy(), SRECEnv(MARKET), 60, deterministic=False)
    assert (
        oracle.evaluate(Noisy(), best, 100, deterministic=False, wrap=wrap).regret == score.regret
    )
    mode = oracle.evaluate(Noisy(), best, 100)
    assert errors_apart(score, profits) < 3 < 6 < errors_apart(mode, profits)
    assert (score.deterministic, mode.deterministic) == (False, True)


@pytest.mark.parametrize("paths", [2, 40])
def test_every_form_of_predict(paths, best):
    class Bare:  # as d3rlpy's
        def predict(self, x):
            return RULE.predict(x)[0]

        def sample_action(self, x):
            return Noisy().predict(x)[0]

    class Keywords:
        def predict(self, observation, **options):
            return Noisy().predict(observation, **options)

    class OnlyDeterministic:
        def predict(self, observation, *, deterministic):
            return [RULE.predict(observation)[0], None]

    expected = oracle.evaluate(RULE, best, paths).regret
    for policy in (
        Bare(),
        Keywords(),
        OnlyDeterministic(),
        Noisy().predict,
        lambda x: Bare().predict(x),
    ):
        assert oracle.evaluate(policy, best, paths).regret == pytest.approx(expected, abs=0.05)
    sampled = oracle.evaluate(Bare(), best, paths, deterministic=False)
    assert sampled.regret == oracle.evaluate(Noisy(), best, paths, deterministic=False).regret


def test_action_masks_are_passed_on(best):
    class OneAction(DiscreteActions):
        def action_masks(self):
            return np.arange(121) == 71

    class Masked:
        def predict(self, observation, action_masks=None):
            return action_masks.argmax(axis=1)

    fixed = oracle.evaluate(lambda x: np.full(len(x), 71), best, 9, wrap=DiscreteActions)
    assert oracle.evaluate(Masked(), best, 9, wrap=OneAction).regret == fixed.regret


def test_normalize_observation_needs_its_statistics_and_keeps_them(best):
    trained = wrappers.NormalizeObservation(SRECEnv(MARKET))
    single_loop(Model(lambda x: np.zeros(2)), trained, 5)
    moments, count = trained.obs_rms, trained.obs_rms.count

    def wrap(env):
        env = wrappers.NormalizeObservation(env)
        env.obs_rms = moments
        return env

    model = Model(lambda x: RULE.predict(x * np.sqrt(moments.var + 1e-8) + moments.mean)[0])
    assert oracle.evaluate(model, best, 30, wrap=wrap).regret == pytest.approx(
        oracle.evaluate(RULE, best, 30).regret, abs=0.05
    )
    assert moments.count == count
    with pytest.raises(InputError, match="no statistics"):
        oracle.evaluate(model, best, wrap=wrappers.NormalizeObservation)


class NeedsReward:
    def predict(self, observation, reward): ...


@pytest.mark.parametrize(
    ("policy", "wrap", "message"),
    [
        (Model(nearest_of_grid), None, "for discrete actions, give its wrappers"),
        (lambda x: x[0, :2], None, "batch of 9 observations"),
        (lambda x: "buy", None, "not numeric"),
        (NeedsReward(), None, "needs an argument `reward`"),
        (lambda step, bank, price: (0, 0), DiscreteActions, "acts on observations"),
        (RULE, lambda env: wrappers.TimeLimit(env, 4), "ended the episode at step 4 of 6"),
        (RULE, lambda env: SRECEnv(MARKET), "must return the env that it is given"),
        (RULE, "DiscreteActions", "must be a function"),
    ],
)
def test_refusals(policy, wrap, message, best):
    with pytest.raises(InputError, match=message):
        oracle.evaluate(policy, best, 9, wrap=wrap)


class Hidden:
    def predict(self, observation, hidden=None):
        return RULE.predict(observation)[0], observation


class Resettable:
    def reset(self): ...

    def predict(self, observation):
        return RULE.predict(observation)[0]


class Curriculum(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"bank": 500})


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (Hidden(), {}, "no argument named `state`"),
        (Resettable(), {}, "is not called"),
        (RULE, {"deterministic": False}, "no stochastic mode"),
        (lambda x: RULE.predict(x)[0], {"deterministic": False}, "no stochastic mode"),
        (RULE, {"wrap": Curriculum}, "reset options are ignored"),
    ],
)
def test_warnings_point_at_the_caller_and_stay_with_the_score(policy, options, message, best):
    with pytest.warns(PolicyWarning, match=message) as caught:
        score = oracle.evaluate(policy, best, 9, **options)
    assert [one.filename for one in caught] == [__file__]
    assert message in score.notes[-1] and score.deterministic
    assert score.regret == pytest.approx(oracle.evaluate(RULE, best, 9).regret, abs=0.05)


def test_one_of_ours_in_another_market(best):
    other = rules.CertaintyEquivalent(MARKET.replace(penalty=160))
    with pytest.warns(PolicyWarning, match="another market, which differs in penalty"):
        unasked = oracle.evaluate(other, best, 200)
    asked = oracle.evaluate(other, best, 200, transfer=True)
    by_hand = oracle.evaluate(lambda k, bank, price: other(k, bank, price.clip(0, 160)), best, 200)
    assert unasked.regret == asked.regret == by_hand.regret
    assert (unasked.transfer, asked.transfer, by_hand.transfer) == (True, True, False)
    assert not oracle.evaluate(RULE, best, 9, transfer=True).transfer


def test_one_of_ours_over_another_horizon(best):
    other = rules.CertaintyEquivalent(MARKET.replace(periods=2, steps_per_period=12))
    with pytest.raises(InputError, match=r"market of 24 steps.*transfer=True"):
        oracle.evaluate(other, best)
    # This rule plans one period at a time, so it acts alike at the same time of year.
    assert oracle.evaluate(other, best, 50, transfer=True).regret == pytest.approx(
        oracle.evaluate(RULE, best, 50).regret
    )


def model_with_spaces(env):
    model = Model(lambda observation: np.full((len(observation), 2), 0.1))
    model.observation_space, model.action_space = env.observation_space, env.action_space
    return model


def test_spaces_reveal_their_market(best):
    volatile = model_with_spaces(SRECEnv(MARKET, volatility=80))
    assert volatile.observation_space == SRECEnv(MARKET).observation_space
    with pytest.warns(PolicyWarning, match="differs in volatility"):
        assert oracle.evaluate(volatile, best, 9).transfer
    with pytest.warns(PolicyWarning, match="differs in volatility"):
        simulate(MARKET, volatile, 9)

    larger = model_with_spaces(SRECEnv(MARKET, requirement=900))
    with pytest.raises(InputError, match="differs in requirement; to run it here, give transfer"):
        oracle.evaluate(larger, best, 9)
    assert oracle.evaluate(larger, best, 9, transfer=True).transfer

    # A transfer does not excuse a missing wrapper.
    physical = model_with_spaces(PhysicalObservations(SRECEnv(MARKET, requirement=900)))
    for _ in "with its market", "without":
        with pytest.raises(InputError, match="Give the wrappers"):
            oracle.evaluate(physical, best, 9, transfer=True)
        physical.action_space = gym.spaces.Box(-1, 1, (2,))
        space = physical.observation_space
        physical.observation_space = gym.spaces.Box(space.low, space.high, dtype=float)
