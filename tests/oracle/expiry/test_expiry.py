import warnings
from functools import cache

import numpy as np
import pytest
from firms import HOMEOWNER
from reference_ledger import brute_force_two_vintages

import oracle
from oracle import expiry
from srec_gym import Market, rules, simulate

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


def test_the_lower_bound_is_what_the_plan_earns():
    best = solution_of(SELLER)
    earned = simulate(SELLER, best, 1).profit[0]
    assert best.optimum - best.expiry_width == pytest.approx(earned, abs=SLACK)
    assert best.error >= best.expiry_width > 100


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
    monkeypatch.setattr(expiry, "rollout", None)
    assert solution_of(SELLER.replace(certificate_life=3)).expiry_width == 0
