"""Two steps, solved by direct search on equations that are written apart from the package's."""

import numpy as np
import pytest
from reference_model import brute_force_two_steps

import oracle
from srec_gym import Market

SMALL = Market(steps_per_period=2, generation_noise=30, generation_impact=0, trade_impact=0)
STATES = [(-100, 110), (0, 130), (300, 150)]
RULES = {
    "fee": {"trading_fee": [25, 10]},
    "commission": {"commission": [0.1, 0.2]},
    "trading limit": {"trading_limit": [60, 100]},
    "no trading cost": {"trading_limit": 150, "trading_cost": 0, "trading_fee": 5},
    "generation limit": {"extra_generation_limit": 50},
    "no selling ahead": {"sell_ahead": False},
    "generation curve": {"generation_curve": [[0, 30], [60, 50], [60, 110], [200, 130]]},
    "trading curve": {"trading_curve": [[-150, -50], [-40, -5], [-40, 0], [30, 0], [90, 45]]},
    "requirement noise": {"requirement_noise": 20},
    "reversion": {"price_reversion": 1.2, "long_run_price": 160},
}


def assert_agrees(market, tolerance, parts=1):
    values = oracle.solve(market).value(0, *np.transpose(STATES))
    assert values == pytest.approx(brute_force_two_steps(market, STATES, parts), abs=tolerance)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_alone_and_with_impact(rule):
    market = SMALL.replace(**RULES[rule])
    assert_agrees(market, 0.3)
    assert_agrees(market.replace(generation_impact=0.05, trade_impact=0.08), 0.3)


@pytest.mark.parametrize(
    "fields",
    [
        {"generation_impact": 0.12, "trade_impact": 0.2, "volatility": 0},
        {"short_selling": False, "baseline": 40, "requirement": 30, "generation_cost": 4},
        {"discount_rate": 0.4, "drift": 30},
        {"periods": 2, "steps_per_period": 1, "penalty": [190, 400], "requirement": [800, 1200]},
    ],
    ids=["strong impact", "no short selling", "discounting", "rising penalty"],
)
def test_the_papers_own_rules(fields):
    market = SMALL.replace(**{"generation_impact": 0.01, "trade_impact": 0.01} | fields)
    assert_agrees(market, 0.3 * market.periods, parts=2)
