import json
from functools import cache
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from economies import BUYER, SELLER, SMALL, brute_force, one_step_price
from pytest import approx

import oracle
from oracle.many.distribution import Banks, add_noise
from oracle.many.polyline import Polyline, convolve, normal_excess
from srec_gym import InputError, rules, simulate
from srec_gym.many import Economy, parallel_env

solved = cache(oracle.equilibrium)
QUIET = SMALL.replace(generation_noise=0, **{"seller.requirement": 200})
# Both kinds are short in the first period, when an SREC saves less than it will in the second.
RISING = SMALL.replace(periods=2, steps_per_period=2, penalty=[100, 300], **{"buyer.baseline": 150})


@pytest.mark.parametrize("name", ["two_kinds", "three_years"])
def test_reference_economies(data, name):
    case = json.loads((data / "equilibria.json").read_text())[name]
    found, known = solved(Economy(**case["economy"])), case["equilibrium"]
    assert found.opening_price == approx(known["opening_price"], rel=1e-4)
    assert found.compliance_rate == approx(np.array(known["complies"]), abs=2e-4)
    assert found.generated == approx(np.array(known["generated"]), rel=1e-4)
    assert found.profit == approx(known["profit"], rel=2e-4)
    assert np.abs(found.opening_price - known["opening_price"]).max() < found.price_error
    assert found.price_error < 3e-4 * found.price.max()


def test_with_no_noise_the_price_pays_for_the_missing_srecs():
    missing, supply = 0.4 * 300 - 0.6 * 40, 0.4 / 1.5 + 0.6 / 1.2
    found = solved(QUIET)
    # Each kind meets its requirement exactly: λ·(1/ζ + 1/γ) = R − h + S/γ, and trading nets to 0.
    gaps, make, trade = np.array([300, -40]), np.array([1.5, 1.2]), np.array([0.4, 0.8])
    weights = np.array([0.4, 0.6]) / (make + trade)
    assert found.price == approx(weights @ (make * gaps) / weights.sum(), rel=1e-8)
    assert found.compliance_rate.tolist() == [[1], [1]]
    assert solved(QUIET.replace(trading_cost=1e-6)).price == approx(missing / supply, rel=1e-5)


def test_with_no_noise_banking_makes_the_price_grow_at_the_discount_rate():
    firm = {"requirement": [500, 800], "generation_noise": 0}
    found = solved(Economy(periods=2, steps_per_period=3, discount_rate=0.1, firms=[firm]))
    growth = np.exp(0.1 * np.arange(6) / 3)
    assert found.price == approx(0.6 * 300 / (growth.sum() / 3) * growth, rel=1e-8)


def test_one_step_has_a_closed_form():
    economy = Economy(steps_per_period=1, firms=[{**BUYER, "share": 1, "baseline": 400}])
    found = solved(economy)
    assert abs(found.price[0] - one_step_price(economy)) < found.price_error < 0.05
    assert found.compliance_rate[0, 0] == approx(1 - found.price[0] / 300, abs=1e-4)


def test_one_kind_trades_nothing_on_average():
    firm = {"requirement": 600, "generation_noise": 40, "initial_bank_sd": 30}
    found = solved(Economy(steps_per_period=6, firms=[firm]))
    assert np.abs(found.trading).max() == found.uncleared < 0.01
    assert found.trading_cost[0] > 100  # though the lucky sell to the unlucky


@pytest.mark.parametrize("economy", [SMALL, QUIET])
def test_glut_and_shortage(economy):
    glut = solved(economy.replace(baseline=900))
    assert glut.price == approx(0, abs=1e-9) and glut.price.min() >= 0
    assert glut.compliance_rate == approx(1) and glut.profit == approx(0, abs=1e-6)
    shortage = solved(economy.replace(baseline=0, requirement=500, penalty=40))
    assert shortage.price == approx(40) and shortage.price.max() <= 40 + 1e-12
    assert shortage.shortfall[:, 0] == approx([500 - 40 / 1.5, 500 - 40 / 1.2])


def test_units_and_the_splitting_of_a_kind_change_nothing():
    def rescaled(kind):
        more = {name: 1e4 * kind[name] for name in ("requirement", "baseline", "generation_noise")}
        return (
            kind | more | {name: kind[name] / 1e7 for name in ("generation_cost", "trading_cost")}
        )

    parts = [SELLER | {"share": 0.6 - 1e-9}, SELLER | {"name": "few", "share": 1e-9}]
    other = solved(SMALL.replace(penalty=0.3, firms=[rescaled(one) for one in (BUYER, *parts)]))
    assert other.price * 1e3 == approx(solved(SMALL).price, rel=1e-4)
    assert other.profit / 10 == approx(solved(SMALL).profit[[0, 1, 1]], rel=1e-4)


@pytest.mark.parametrize(
    "economy",
    [
        SMALL.replace(generation_noise=0.01, initial_bank_sd=50),
        SMALL.replace(generation_noise=[40, 0], trading_cost=0.01, **{"seller.requirement": 0}),
        SMALL.replace(periods=4, steps_per_period=2, penalty=1e5, discount_rate=0.05),
        RISING,
    ],
)
def test_the_stated_errors_hold_against_a_finer_grid(economy, monkeypatch):
    found = solved(economy)
    monkeypatch.setattr(oracle.many.solver, "_RESOLUTIONS", [3 * found._resolution])
    finer = oracle.equilibrium(economy, tolerance=1)
    assert np.abs(found.price - finer.price).max() < found.price_error < 1e-3 * found.price.max()
    assert np.abs(found.compliance_rate - finer.compliance_rate).max() < found.compliance_error
    assert (np.abs(found.profit - finer.profit) < found.profit_error).all()


def test_a_rising_penalty_against_brute_force():
    found, banks = solved(RISING), np.arange(-300.0, 900, 2)
    assert found.price[-1] > 100
    for kind, profit in zip(RISING.firms, found.profit, strict=True):
        best = np.interp(0, banks, brute_force(RISING, kind, found.price, banks))
        assert profit == approx(best, abs=5)


@pytest.mark.parametrize(
    "economy",
    [
        SMALL.replace(**{"buyer.extra_generation_limit": 0}),
        SMALL.replace(extra_generation_limit=0),
        SMALL.replace(extra_generation_limit=30, **{"seller.requirement": 200}),
        RISING.replace(**{"buyer.extra_generation_limit": 20}),
    ],
)
def test_a_limit_on_generation_against_brute_force(economy):
    found, banks = solved(economy), np.arange(-300.0, 900, 2)
    assert found.uncleared < 0.1
    for kind, profit, made in zip(economy.firms, found.profit, found.generation, strict=True):
        best = np.interp(0, banks, brute_force(economy, kind, found.price, banks))
        assert profit == approx(best, abs=5)
        if kind.extra_generation_limit is not None:
            assert made.max() <= kind.baseline + kind.extra_generation_limit + 1e-6


def test_a_huge_generation_cost_is_as_good_as_a_limit_of_zero():
    barred = SMALL.replace(extra_generation_limit=0)
    assert solved(SMALL.replace(generation_cost=1e12)).price == approx(solved(barred).price, 1e-4)
    with pytest.raises(InputError, match=r"extra_generation_limit.* generation_noise"):
        oracle.equilibrium(barred.replace(generation_noise=0))


def test_identical_firms_split_when_nothing_else_clears():
    firm = {"requirement": [400, 600], "baseline": 200, "generation_noise": 0}
    economy = Economy(periods=2, steps_per_period=1, penalty=[100, 300], firms=[firm])
    found = solved(economy)
    assert 0.05 < found.compliance_rate[0, 0] < 0.95 and found.uncleared < 0.01
    assert found.error < 1e-3 * -found.profit[0]
    with pytest.raises(InputError, match="banking for a later, larger penalty"):
        found.market("firm")


def test_a_path_that_does_not_clear_is_refused(monkeypatch):
    monkeypatch.setattr(oracle.many.clearing, "minimise", lambda gradient, start, assess: start)
    with pytest.raises(oracle.AccuracyError, match="left uncleared"):
        oracle.equilibrium(QUIET)


def test_scales_are_followed_as_far_as_floating_point_goes_and_then_refused():
    def alone(penalty):
        return Economy(steps_per_period=1, penalty=penalty, firms=[{**BUYER, "share": 1}])

    found = oracle.equilibrium(alone(1e11))
    assert abs(found.price[0] - one_step_price(alone(1e11))) < found.price_error < 0.5
    for economy in alone(1e15), SMALL.replace(requirement=1e14, baseline=1e14):
        with pytest.raises(oracle.AccuracyError, match="scales are too far apart"):
            oracle.equilibrium(economy)


def test_the_single_firms_oracle_and_simulation_agree():
    economy = SMALL.replace(periods=2, steps_per_period=3, penalty=[300, 250], discount_rate=0.05)
    found = solved(economy)
    for index, name in enumerate(economy.names):
        market = found.market(name)
        assert abs(oracle.solve(market).optimum - found.profit[index]) < found.profit_error[index]
        paths = simulate(market, found.policies[name], paths=4_000, seed=0)
        assert paths.price[0, :-1] == approx(found.price)
        spread = found.banks[index][2]
        assert paths.bank[:, 2].mean() == approx(spread.mean, abs=spread.sd / 20)
        assert np.quantile(paths.bank[:, 2], 0.9) == approx(spread.quantile(0.9), abs=spread.sd / 6)


def test_only_the_equilibrium_cannot_be_exploited():
    found = solved(SMALL)
    assert oracle.exploitability(found.policies, SMALL).max() < 0.01 < found.error < 10
    as_functions = [plan.__call__ for plan in found.policies.values()]
    assert oracle.exploitability(as_functions, SMALL).max() < 0.01

    def eager(step, bank, price):
        generation, trading = found.policies["seller"](step, bank, price)
        return generation + 10, trading

    gains = oracle.exploitability({**found.policies, "seller": eager}, SMALL)
    assert gains[1] > 10 * found.error


def test_exploitability_is_the_best_profit_less_the_policys():
    found = solved(SMALL)
    idle = {name: rules.Baseline(SMALL.market_of(name)) for name in SMALL.names}
    fines = [300 * sd * normal_excess(gap / sd) for gap, sd in [(300, 30), (-140, 40)]]
    assert oracle.exploitability(idle, SMALL) == approx(found.profit + fines, rel=1e-4)

    class Bid:  # no extra generation, and a valuation of $75 or $225
        def __init__(self, action):
            self.predict = lambda seen, deterministic: (np.tile([-1, action], (len(seen), 1)), None)

    price = (0.4 * 225 / 0.4 + 0.6 * 75 / 0.8) / (0.4 / 0.4 + 0.6 / 0.8)
    bought, banks = (225 - price) / 0.4, np.arange(-300.0, 900, 2)
    earned = -bought * price - 0.2 * bought**2 - 300 * 30 * normal_excess((300 - bought) / 30)
    best = np.interp(0, banks, brute_force(SMALL, SMALL.firms[0], [price] * 4, banks))
    assert oracle.exploitability([Bid(0.5), Bid(-0.5)], SMALL)[0] == approx(best - earned, abs=3)


def valuing_by_bank(observations):
    return np.column_stack([np.full(len(observations), -0.5), np.tanh(0.2 - observations[:, 2])])


def test_a_function_of_observations_sees_the_many_firm_envs():
    model = SimpleNamespace(predict=lambda seen: valuing_by_bank(seen))

    def function(seen):
        assert seen.shape[1] == 6 and (seen[:, 4:].sum(axis=1) == 1).all()
        return valuing_by_bank(seen)

    expected = oracle.exploitability([model, model], SMALL)
    assert oracle.exploitability(function, SMALL) == approx(expected)


def test_a_model_is_scored_behind_its_vec_normalize(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    venv = VecNormalize(DummyVecEnv([OneOfTwoFirms]))
    model = PPO("MlpPolicy", venv, n_steps=128, n_epochs=1, seed=0).learn(128)
    model.policy.action_net.weight.data *= 100  # so that what it observes matters

    def by_hand(seen):
        return model.predict(venv.normalize_obs(seen), deterministic=True)[0]

    expected = oracle.exploitability(by_hand, SMALL)
    assert oracle.exploitability([model, model.predict], SMALL) == approx(expected)
    raw = oracle.exploitability(lambda seen: model.predict(seen, deterministic=True)[0], SMALL)
    assert raw != approx(expected, rel=0.02)
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    assert oracle.exploitability(loaded, SMALL, statistics=venv) == approx(expected)
    with pytest.raises(InputError, match="statistics are missing"):
        oracle.exploitability(loaded, SMALL)


class OneOfTwoFirms(gym.Env):
    def __init__(self):
        self.many = parallel_env(SMALL, firms=2)
        self.observation_space = self.many.observation_space("buyer_0")
        self.action_space = self.many.action_space("buyer_0")

    def reset(self, seed=None, options=None):
        return self.many.reset(seed)[0]["buyer_0"], {}

    def step(self, action):
        results = self.many.step({"buyer_0": action, "seller_0": [0, 0]})
        return tuple(by_firm["buyer_0"] for by_firm in results)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda seen, state, episode_start: (valuing_by_bank(seen), seen), "a recurrent state"),
        (lambda seen: np.random.default_rng().random((len(seen), 2)), "acts at random"),
        (
            SimpleNamespace(predict=valuing_by_bank, observation_space=gym.spaces.Box(0, 1, (4,))),
            r"observations of shape \(4,\)",
        ),
    ],
)
def test_what_the_continuum_cannot_score_is_refused(policy, cause):
    with pytest.raises(InputError, match=f"the policy of 'buyer' .*{cause}"):
        oracle.exploitability([policy, policy], SMALL)


def test_a_single_firms_rules_are_scored_under_a_rising_penalty():
    def gains(rule, economy):
        return oracle.exploitability([rule(economy.market_of(k)) for k in economy.firms], economy)

    idle = [lambda step, bank, price, kind=kind: (kind.baseline, 0) for kind in RISING.firms]
    assert gains(rules.Baseline, RISING) == approx(oracle.exploitability(idle, RISING))
    # All are far short, so each period's price is its penalty, and the rule is the best response.
    short = RISING.replace(requirement=5_000)
    assert gains(rules.CertaintyEquivalent, short) == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("policies", "cause"),
    [
        ({"buyer": None}, "lacks one for the kind 'seller'"),
        ({"buyer": None, "seler": None}, "did you mean 'seller'"),
        ([lambda step, bank, price: (0, 0)], "one policy for each kind"),
        ([lambda step, bank, price: (0, 5)] * 2, "step 0: no price clears"),
        ([lambda step, bank, price: (0, np.where(price < 99, 5, -9))] * 2, "jumps past zero"),
        ([lambda step, bank, price: (0, np.nan)] * 2, "trading is NaN"),
    ],
)
def test_bad_policies(policies, cause):
    with pytest.raises(InputError, match=cause):
        oracle.exploitability(policies, SMALL)


def test_convolve_is_the_normal_mean_of_a_jump_and_a_ramp():
    line = Polyline(np.array([0.0, 0, 50]), np.array([3.0, 1, 0]))
    at = np.linspace(-20, 70, 500)
    exact = 2 * (normal_excess(-at / 4 + 1e-5) - normal_excess(-at / 4 - 1e-5)) / 2e-5
    exact += 4 / 50 * (normal_excess((50 - at) / 4) - normal_excess(-at / 4))
    assert convolve(line, 4.0, 1e-5, 3.0, 1.0)(at) == approx(exact, abs=6e-5)


@pytest.mark.parametrize("spacing", [0.05, 1.0, 2.5, 5.0])
def test_add_noise_keeps_the_mean_and_adds_the_variance(spacing):
    before = Banks(np.array([-3.3, 10.7]), np.array([0.25, 0.75]))
    after = add_noise(before, 3.0, spacing, 10_000, 0.0)
    assert (after.weights.sum(), after.mean) == approx((1, before.mean), abs=1e-10)
    assert after.sd**2 == approx(before.sd**2 + 9, rel=1e-5)
