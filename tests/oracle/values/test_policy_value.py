"""The value of a fixed policy, against closed forms, the scorer and plain returns."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import norm

import agents
import oracle
from srec_gym import TASKS, GaussianPolicy, InputError, Market, SRECVectorEnv, simulate
from srec_gym.rules import CertaintyEquivalent, Constant
from srec_gym.tasks import as_task, scaling_of

SMALL = {"steps_per_period": 4, "periods": 2, "volatility": 30, "generation_noise": 60}
FIRM = SMALL | {
    "discount_rate": 0.1,
    "trading_fee": [4, 2],
    "trading_limit": 150,
    "short_selling": False,
    "requirement_noise": 15,
    "price_reversion": 1,
    "long_run_price": 280,
    "initial_price": 270,
    "generation_impact": 0.2,
    "deliveries": [[2, 40]],
}


def rule(best):
    return CertaintyEquivalent(best.market)


def with_memory(policy):
    """The same actions, from a model that returns a state, and so needs rollouts."""
    return lambda obs, state=None: (policy.predict(obs)[0], (np.zeros(len(obs)),))


def assert_agrees_with_scorer(values, policy, best, paths=2_000, **options):
    score = oracle.evaluate(policy, best, paths, **options)
    margin = 3.5 * np.hypot(score.regret_stderr, values.start_error) + best.grid_error
    assert values.start == pytest.approx(score.optimum - score.regret, abs=margin)


def test_constant_rates_have_their_closed_form_on_and_off_their_paths(solved):
    best = solved({"generation_impact": 0, "trade_impact": 0})
    values = oracle.policy_value(Constant(best.market, 620, -118), best)

    assert values.error < 0.5

    def exact(step, bank, price):
        left = 1 - step / 50
        gap, sd = 500 - bank - 502 * left, 10 * np.sqrt(left)
        short = gap * norm.cdf(gap / sd) + sd * norm.pdf(gap / sd)
        return -(0.3 * 120**2 - 118 * price + 0.3 * 118**2) * left - 300 * short

    steps = np.array([0, 10, 25, 40, 48, 49])[:, None, None]
    prices = np.array([140, 150, 163])[:, None]
    own = steps * 10.04 + np.linspace(-2, 2, 9) * np.sqrt(2 * steps)
    for banks in own, np.linspace(0, 600, 61):
        found, errors = values.value(steps, banks, prices, return_error=True)
        assert np.abs(found - exact(steps, banks, prices)).max() < 0.05
        assert (np.abs(found - exact(steps, banks, prices)) <= errors + 1e-6).all()
    assert values.start == pytest.approx(exact(0, 0, 150), abs=0.01)


@pytest.mark.parametrize("task", TASKS)
def test_values_agree_with_the_scorer_on_the_core_tasks(task, solved):
    best = solved(task)
    network = agents.pretrained("sb3-sac", task).predict
    values = oracle.policy_value(network, best)
    assert values.method == "dynamic programming" and values.start_error < 5e-4 * best.optimum
    score = oracle.evaluate(network, best, 300)
    assert abs(values.start - score.optimum + score.regret) < 3.5 * score.regret_stderr


@pytest.mark.parametrize(
    "market", [FIRM, SMALL | {"certificate_life": 1}, SMALL | {"risk_aversion": 5e-5}]
)
def test_the_optimum_gets_the_solvers_values_and_a_noisy_rule_the_scorers(market, solved):
    best = solved(market)
    values = oracle.policy_value(best, best)
    paths = simulate(best.market, best, 5)
    state = np.arange(8), paths.bank[:, :-1], paths.price[:, :-1]
    margin = 0.5 + best.grid_error
    assert values.value(*state) == pytest.approx(best.value(*state), abs=margin)
    assert values.q(*state, 560, 20) == pytest.approx(best.q(*state, 560, 20), abs=margin)
    assert best.q(*state, *best(*state)) == pytest.approx(best.value(*state), abs=1e-4)
    noisy = GaussianPolicy(rule(best), std=[0.05, 0.1])
    values = oracle.policy_value(noisy, best, deterministic=False)
    assert_agrees_with_scorer(values, noisy, best, 5_000, deterministic=False)


def test_with_no_noise_the_stated_error_covers_the_kinks(solved):
    best = solved({"steps_per_period": 5, "periods": 2, "generation_noise": 0, "volatility": 0})
    banks = [0, 100, 400]
    found, errors = oracle.policy_value(rule(best), best).value(1, banks, 150, return_error=True)
    exact = simulate(best.market, rule(best), 3, step=1, bank=banks, price=150).profit
    assert (np.abs(found - exact) <= errors).all() and errors.max() < 5e-3 * exact.max()


def test_the_mean_advantage_under_the_policy_is_zero(solved):
    best = solved(SMALL)
    noisy = GaussianPolicy(rule(best), std=0.4)  # so wide that much of it is clipped
    values = oracle.policy_value(noisy, best, deterministic=False, gamma=0.9)
    observation = scaling_of(best.market).observe(3, np.array([370.0]), np.array([150.0]))[0]
    quantiles = norm.ppf((np.arange(200) + 0.5) / 200)
    noise = 0.4 * np.stack(np.meshgrid(quantiles, quantiles), axis=-1)
    advantages = values.env_advantage(observation, noisy.predict(observation)[0] + noise)
    assert abs(advantages.mean()) < 1e-3 * advantages.std()


def test_values_in_the_envs_units_are_its_discounted_returns(solved):
    best = solved(FIRM)
    values = oracle.policy_value(rule(best), best, gamma=0.9)
    env, action = SRECVectorEnv(20_000, FIRM), np.array([0.3, -0.1])
    first, _ = env.reset(seed=0, options={"step": 2, "bank": 200, "price": 250})
    seen, returns, *_ = env.step(np.tile(action, (20_000, 1)))
    for later in range(1, 6):
        seen, rewards, *_ = env.step(rule(best).predict(seen)[0])
        returns = returns + 0.9**later * rewards
    margin = 3 * returns.std() / 20_000**0.5
    assert values.env_q(first[0], action) == pytest.approx(returns.mean(), abs=margin)
    assert (values.env_value(seen) == 0).all()


@pytest.mark.parametrize(
    ("market", "options"),
    [
        (FIRM, {"gamma": 0.8}),
        (SMALL | {"risk_aversion": 5e-5}, {}),
        (SMALL | {"risk_aversion": 5e-5}, {"risk_neutral": True}),
    ],
)
def test_rollouts_agree_with_dynamic_programming(market, options, solved):
    best = solved(market)
    exact = oracle.policy_value(rule(best), best, **options)
    rough = oracle.policy_value(with_memory(rule(best)), best, paths=1_000, **options)
    assert rough.method == "rollouts" and "it has a memory" in rough.notes[0]
    assert rough.start == pytest.approx(exact.start, abs=4 * rough.start_error)
    state = [1, 5], [120, 150], 200
    for name, rates in ("value", ()), ("q", (600, -50)), ("advantage", (600, -50)):
        found, errors = getattr(rough, name)(*state, *rates, return_error=True)
        assert (np.abs(found - getattr(exact, name)(*state, *rates)) < 4 * errors).all()
        assert errors.max() <= rough.error < 100


def test_a_policy_that_hides_its_noise_or_its_memory_is_found_out(solved):
    best, rng, banks = solved(SMALL), np.random.default_rng(0), {}

    def lagging(step, bank, price):
        banks[step] = bank
        before = banks.get(step - 1, bank)
        return 600 + bank - (before if len(before) == len(bank) else bank), 0

    for policy in lagging, lambda step, bank, price: (rng.uniform(500, 700, len(bank)), 0):
        assert oracle.policy_value(policy, best).method == "rollouts"


def test_expiry_counts_the_vintages(solved):
    market = {"steps_per_period": 2, "periods": 3, "certificate_life": 2}
    best = solved(market)
    hoarder = Constant(best.market, 500, 0)
    values = oracle.policy_value(hoarder, best, paths=4_000)
    for vintages in [900, 0], [0, 900]:
        found, error = values.value(0, 900, 150, vintages=vintages, return_error=True)
        profit = simulate(market, hoarder, 4_000, vintages=vintages).profit
        assert found == pytest.approx(profit.mean(), abs=4 * np.hypot(error, profit.std() / 63))


def test_hidden_weather_needs_rollouts_only_for_a_policy_that_sees_the_true_bank():
    best = oracle.solve(as_task("SRECHiddenWeather-v0", steps_per_period=4))
    bayes = oracle.policy_value(best, best)
    assert bayes.method == "dynamic programming"
    assert bayes.start == pytest.approx(best.optimum, abs=0.3)
    naive = CertaintyEquivalent(best.task.market)
    values = oracle.policy_value(lambda *state: naive(*state), best)
    assert values.method == "rollouts"
    assert_agrees_with_scorer(values, lambda *state: naive(*state), best, seed=1)
    with pytest.raises(InputError, match="hold more than the step"):
        values.env_value([0.5, 0, 0.5, 0.5, 1.0])


def test_a_familys_policy_is_valued_in_one_member(solved):
    family = as_task("SRECFamily-v0", steps_per_period=3)
    best = solved(family.sample(1, seed=3)[0])

    def policy(obs):
        return np.column_stack([0.1 * obs[:, 4] - 0.4, 0.1 * obs[:, 5] - 0.1 * obs[:, 2]])

    values = oracle.policy_value(policy, best, task=family)
    assert values.method == "dynamic programming"
    assert_agrees_with_scorer(values, policy, best, task=family)


def test_a_wrapper_with_a_memory_has_values_but_no_action_values(solved):
    best = solved(SMALL)

    def wrap(env):
        return gym.wrappers.FrameStackObservation(env, 2)

    def policy(obs):
        return best.predict(obs[:, -1])[0]

    values = oracle.policy_value(policy, best, wrap=wrap, paths=10)
    assert values.value(2, 250, 150) == pytest.approx(best.value(2, 250, 150), abs=0.01)
    with pytest.raises(InputError, match="FrameStackObservation choose what reaches the env"):
        values.q(2, 250, 150, 500, 0)


def test_a_tolerance_is_met(solved):
    best = solved({"steps_per_period": 4})
    quick = oracle.policy_value(best, best)
    assert oracle.policy_value(best, best, tolerance=quick.error / 2).error <= quick.error / 2


def test_mistakes_are_refused(solved):
    best, averse = solved(SMALL), solved(SMALL | {"risk_aversion": 5e-5})
    values = oracle.policy_value(best, best)
    for cause, mistake in {
        "policy first": lambda: oracle.policy_value(best, Market()),
        "gamma must be": lambda: oracle.policy_value(best, best, gamma=1.01),
        "risk_neutral=True": lambda: oracle.policy_value(averse, averse, gamma=0.9),
        "more paths": lambda: oracle.policy_value(with_memory(best), best, tolerance=1),
        "step must be": lambda: values.value(8, 0, 150),
        "price must lie": lambda: values.value(0, 0, 301),
        "generation must be at least": lambda: values.q(0, 0, 150, -1, 0),
        "trading must be finite": lambda: best.q(0, 0, 150, 0, np.nan),
        "is 2 numbers": lambda: values.env_q([0, 0, 0, 0.5], 3),
    }.items():
        with pytest.raises(InputError, match=cause):
            mistake()
