import warnings
from functools import cache

import numpy as np
import pytest
from firms import HOMEOWNER
from reference_expiry import brute_force_noisy_price
from reference_ledger import brute_force_two_vintages
from scipy.stats import norm

import oracle
from oracle import expiry
from srec_gym import Market, rules, simulate
from srec_gym.model.ledger import ledger_of

# A price that rises faster than the discount, so that without expiry the firm would hold.
SELLER = Market(
    periods=3,
    steps_per_period=2,
    certificate_life=2,
    requirement=4,
    baseline=12,
    generation_noise=0,
    initial_bank=8,
    initial_price=100,
    drift=40,
    volatility=0,
    generation_impact=0,
    trade_impact=0,
    discount_rate=0.05,
    extra_generation_limit=0,
    sell_ahead=False,
    trading_cost=1,
    trading_limit=[0, 40],
)
ROOF = Market(
    **HOMEOWNER | {"steps_per_period": 2, "volatility": 10, "generation_noise": 3},
    certificate_life=2,
)
BINDING = {
    "rising price": ({}, [8, 0]),
    "old bank": ({"generation_noise": 1}, [2, 14]),
    "broker": ({"trading_cost": 0, "commission": 0.07, "trading_limit": [0, 24]}, [4, 12]),
    "can buy again": ({"trading_fee": 3, "trading_limit": [8, 40]}, [8, 6]),
    "later duty": ({"requirement": [0, 0, 50], "drift": 0, "trading_limit": [4, 40]}, [8, 0]),
}
NOISY_SELLER = SELLER.replace(
    requirement=2, baseline=4, initial_bank=14, penalty=200, volatility=25, drift=25,
    trading_cost=1.5, trading_limit=[4, 16],
)  # fmt: skip
NOISY = {
    "impact": ({"trade_impact": 1.5}, [6, 8]),
    "cap below the penalty": ({"price_cap": 140, "commission": 0.05}, [14, 0]),
    "life of three": ({"periods": 4, "certificate_life": 3, "trading_limit": [0, 16]}, [4, 4, 6]),
    "risk": ({"risk_aversion": 1e-3, "drift": 40}, [6, 8]),
}
SLACK = 2  # dollars, for the solver's grid and the brute force's whole SRECs


@cache
def solution_of(market):
    with warnings.catch_warnings(action="ignore"):  # that expiry binds
        return oracle.solve(market, resolution=0.4, threads=1)


@pytest.mark.parametrize(("fields", "vintages"), BINDING.values(), ids=BINDING)
def test_a_brute_force_over_the_ledger_lies_inside_the_bounds(fields, vintages):
    market = SELLER.replace(**fields)
    best, exact = solution_of(market), brute_force_two_vintages(market, vintages, 56, 1)
    upper = best.value(0, sum(vintages), 100)
    lower = upper - expiry.width(best, vintages=vintages)
    assert lower - SLACK < exact < upper - 10 * SLACK
    assert exact - lower < SLACK + 0.03 * (upper - exact)  # the plan is nearly the optimum
    tight = upper - expiry.unavoidable_loss(best, vintages=vintages)
    assert -SLACK < tight - exact < 0.15 * (upper - exact)


@pytest.mark.parametrize(("fields", "vintages"), NOISY.values(), ids=NOISY)
def test_so_does_one_with_a_noisy_price(fields, vintages):
    market = NOISY_SELLER.replace(**fields)
    most = 30 if market.trading_limit[0] else 22
    best, exact = solution_of(market), brute_force_noisy_price(market, vintages, most)
    value, start = best.value(0, sum(vintages), 100), {"vintages": vintages, "paths": 2_000}
    lower = value - expiry.width(best, **start)
    upper = value - expiry.unavoidable_loss(best, **start)
    assert lower - 3 * SLACK < exact < upper + SLACK  # whole SRECs cost the brute force a little
    assert upper - lower < 0.3 * (value - exact)


def test_with_strong_impact_the_plan_beats_solving_each_year_alone():
    fields = {"requirement": 100, "trade_impact": 0.2, "trading_cost": 0.1, "commission": 0.07}
    year = Market(steps_per_period=3, initial_bank=2_000, **fields)
    market, alone = year.replace(periods=3, certificate_life=2), solution_of(year)
    plan = simulate(market, solution_of(market), 300)
    yearly = simulate(market, lambda step, bank, price: alone(step % 3, bank, price), 300)
    gain = plan.profit - yearly.profit
    assert gain.mean() > 3 * gain.std() / 300**0.5 and plan.complied.mean() > 0.9


def test_what_will_lapse_is_still_kept_as_a_buffer_against_the_requirements_noise():
    market = SELLER.replace(
        baseline=0, requirement=[20, 0, 0], requirement_noise=[3, 0, 0], trading_cost=0.01,
        trading_limit=[0, 100], discount_rate=0,
    )  # fmt: skip
    sold = -solution_of(market)(1, 40, 60, vintages=[0, 40])[1] * market.dt
    # The newsvendor's rule: keep one more while the chance of needing it is above price / penalty.
    assert 40 - sold == pytest.approx(20 + 3 * 0.5**0.5 * norm.ppf(1 - 60 / 300), abs=0.3)


def test_a_life_of_one_is_exact():
    market = Market(
        periods=2, steps_per_period=6, certificate_life=1, requirement=100,
        trade_impact=0.2, trading_cost=0.1, commission=0.07,
    )  # fmt: skip
    best = solution_of(market)
    score = oracle.evaluate(best, best, 500)
    assert score.profit == pytest.approx(best.optimum, abs=3 * score.profit_stderr)
    assert best.optimum > 40_790 and score.regret < 1e-3
    assert expiry.width(best, 5, vintages=[110], price=110) == expiry.unavoidable_loss(best) == 0
    # A firm with no second year would sell 101, but a sale also lowers that year's price.
    assert 0 < -best(5, 110, 110)[1] * market.dt < 101


def test_the_width_is_three_standard_errors_above_the_plans_loss():
    best = solution_of(NOISY_SELLER.replace(**NOISY["cap below the penalty"][0]))
    widths = [expiry.width(best, paths=100, seed=seed) for seed in range(40)]
    margin = np.mean(widths) - oracle.evaluate(best, best, 10_000).regret
    assert margin / np.std(widths) == pytest.approx(3, abs=1)


def test_an_order_is_valued_by_what_it_leaves_to_lapse_later():
    """Of 28 old SRECs, 4 are due and 12 can be sold at the next step. The rest would lapse."""
    best = solution_of(SELLER.replace(**BINDING["broker"][0]))
    bank, price, ledger = np.full(2, 28.0), np.full(2, 100.0), ledger_of(np.tile([0.0, 28], (2, 1)))
    rates = np.full(2, 12.0), np.array([-12, -10]) / SELLER.dt
    losses = expiry.action_losses(best, 0, bank, price, ledger, *rates)
    assert losses == pytest.approx([0, 2 * 93], abs=SLACK)


def test_a_new_certificate_is_worth_its_price_when_it_must_be_sold():
    best = solution_of(SELLER.replace(**BINDING["broker"][0]).replace(trading_limit=[0, 200]))
    last_chance = 0.93 * 160 * np.exp(-0.05 * 1.5)
    assert expiry.marginal_value(best, 0, 8, 100, (0, 8)) == pytest.approx(last_chance, abs=0.5)
    assert best.marginal_value(0, 8, 100) > last_chance + 20


def test_the_lower_bound_is_what_the_plan_earns():
    best = solution_of(SELLER)
    earned = simulate(SELLER, best, 1).profit[0]
    assert best.optimum - best.expiry_width == pytest.approx(earned, abs=SLACK)
    assert best.error >= best.expiry_width > 100
    assert best.expiry_bounds == pytest.approx((earned, earned), abs=SLACK)


def test_a_tolerance_below_the_width_is_refused():
    with pytest.raises(oracle.AccuracyError, match="certificates expire"):
        oracle.solve(SELLER, tolerance=50)


def test_regret_counts_what_a_policy_let_expire():
    best = solution_of(SELLER)
    score = oracle.evaluate(rules.Baseline(SELLER), best, paths=2)
    assert score.regret == pytest.approx(best.optimum - score.profit, abs=SLACK)
    assert score.expiry_regret > 1_000


def test_old_certificates_are_sold_where_new_ones_would_be_held():
    best = solution_of(SELLER.replace(**BINDING["broker"][0]).replace(initial_bank=0))
    assert best(1, 6, 120)[1] * SELLER.dt == pytest.approx(0, abs=1e-6)
    assert best(1, 6, 120, vintages=[0, 6])[1] * SELLER.dt == pytest.approx(4 - 6, abs=1e-3)


def test_the_bounds_meet_for_a_firm_that_sells_in_time():
    assert solution_of(ROOF).expiry_width == 0


def test_old_certificates_wait_out_a_price_that_can_only_rise():
    """Near its floor the price has no trend, yet its mean rises."""
    step, price = np.array([0, 0, 1]), np.array([2, 100, 2])
    trading = solution_of(ROOF)(step, 4, price, vintages=[0, 4])[1]
    assert trading * ROOF.dt == pytest.approx([0, -4, -4], abs=1e-3)


def test_a_life_as_long_as_the_horizon_costs_no_simulation(monkeypatch):
    monkeypatch.setattr(expiry.bounds, "rollout", None)
    assert solution_of(SELLER.replace(certificate_life=3)).expiry_width == 0
