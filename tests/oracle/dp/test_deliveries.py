"""Deliveries under contract, in the env and in the oracle."""

import gymnasium as gym
import numpy as np
import pytest
from reference_expiry import brute_force_noisy_price

import oracle
from oracle import expiry
from oracle.verification import bellman_residual
from srec_gym import InputError, Market, simulate
from srec_gym.rules import Baseline

FREE_TRADER = Market(periods=2, steps_per_period=3, generation_noise=30, volatility=20)
STILL = Market(
    periods=3,
    steps_per_period=2,
    requirement=0,
    baseline=0,
    generation_noise=0,
    certificate_life=3,
    deliveries=[[1, 50], [2, 20, 2], [3, 30, 1], [3, 7], [4, -60], [5, -4, 1]],
)


def test_for_a_free_trader_a_delivery_is_a_smaller_requirement(solved):
    delivered = solved(FREE_TRADER.replace(deliveries=[[1, 120], [4, -70], [5, 30]]))
    netted = solved(FREE_TRADER.replace(requirement=[380, 540]))
    banks = np.array([0, 200, 900])
    assert delivered.value(0, banks, 150) == pytest.approx(netted.value(0, banks, 150), abs=0.3)


def test_the_bellman_equation_holds_where_only_what_is_in_hand_can_be_sold(solved):
    market = FREE_TRADER.replace(sell_ahead=False, deliveries=[[1, 900], [3, -200], [5, 300]])
    best = solved(market)
    for step, bank in (0, 0), (1, -300), (2, 700), (3, 0), (3, 450), (5, -100):
        assert abs(bellman_residual(best, step, bank, 150)) < 0.3
    assert best(5, -100, 290)[1] * market.dt >= -200 - 1e-6


def test_a_purchase_keeps_its_age_and_a_sale_takes_the_oldest_or_its_vintage():
    paths = simulate(STILL, Baseline(STILL), 1)
    by_age = [[0, 0, 0], [0, 0, 0], [0, 50, 0], [0, 50, 20], [0, 7, 80], [0, 7, 20], [0, 0, 3]]
    assert paths.vintages[0].tolist() == by_age and paths.expired[0].tolist() == [0, 20, 20]


@pytest.mark.parametrize("front_end", ["single", "vector", "jax"])
def test_each_env_makes_the_deliveries(front_end):
    idle, banks = np.array([-1, 0], np.float32), []
    if front_end == "jax":
        import jax

        from srec_gym import jax_env

        env, params = jax_env.make(STILL)
        _, state = env.reset(key := jax.random.key(0), params)
        step = jax.jit(env.step_env)
        for _ in range(STILL.steps):
            _, state, *_, info = step(key, state, idle, params)
            banks.append(float(info["bank"]))
    else:
        single = front_end == "single"
        env = (gym.make if single else gym.make_vec)("SREC-v0", market=STILL)
        env.reset(seed=0)
        for _ in range(STILL.steps):
            observation, *_, info = env.step(idle if single else idle[None])
            assert observation in env.observation_space
            banks.append(np.ravel(info["bank"])[0])
    assert banks == pytest.approx([0, 50, 70, 87, 27, 3], abs=1e-3)


def test_the_bounds_under_expiry_hold_against_brute_force():
    market = Market(
        periods=3,
        steps_per_period=2,
        requirement=2,
        penalty=120,
        baseline=0,
        generation_noise=0,
        initial_price=40,
        drift=16,
        volatility=8,
        generation_impact=0,
        trade_impact=0,
        extra_generation_limit=0,
        trading_cost=0,
        trading_fee=3,
        trading_limit=[6, 2],
        sell_ahead=False,
        certificate_life=2,
        deliveries=[[1, 3], [2, 4, 1], [3, -1], [4, 2]],
    )
    with pytest.warns(UserWarning, match="certificates expire"):
        best = oracle.solve(market, resolution=0.5)
    truth = brute_force_noisy_price(market, [0, 0], most=12)
    lower = best.optimum - expiry.width(best)
    assert best.optimum - truth > 30
    assert truth - 3 < lower < truth + 0.5 and best.expiry_bounds[1] > truth - 0.5


def test_two_periods_with_no_deadline_between_are_one_of_twice_the_length(solved):
    joined = FREE_TRADER.replace(requirement=[0, 900], skip_first_deadline=True, sell_ahead=False)
    long = FREE_TRADER.replace(
        periods=1, steps_per_period=6, period_length=2, requirement=900, sell_ahead=False
    )
    states = [0, 2, 3, 3], [0, -40, -40, 600], 150
    assert solved(joined).value(*states) == pytest.approx(solved(long).value(*states), abs=0.5)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"deliveries": [[6, 10]]}, "has step 6, but the last is 5"),
        ({"deliveries": [[0.5, 10]]}, "whole and at least 0"),
        ({"deliveries": [1, 10]}, "must be a list of"),
        ({"deliveries": 10}, "must be a list of"),
        ({"deliveries": [[1, 10, 3]]}, "have expired"),
        ({"skip_first_deadline": True, "requirement": 1}, "a first requirement of 0"),
        ({"true_up_months": 12}, "from 0 to 11"),
        ({"price_cap": [[200], [200], [200]]}, "one entry per step"),
    ],
)
def test_bad_fields_are_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        STILL.replace(**fields)
