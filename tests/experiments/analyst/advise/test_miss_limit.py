import re
from statistics import NormalDist

import numpy as np
import pytest
from plain_firms import BUYER, HALF_YEAR

import oracle
from srec_gym import simulate

UNSURE = BUYER.replace(
    requirement=10_000, requirement_noise=500 * 2**0.5, trading_limit=[40_000, 0]
)  # an s.d. of 500 in each decision
NORMAL = NormalDist()


def test_the_last_order_is_the_newsvendors_for_that_chance(advise):
    advice = advise(UNSURE, "--step 1 --bank 6,000 --price 150 --max-miss 5% --paths 20000 --json")
    margin = (advice["order"] - 4_000) / 500
    assert advice["miss_probability"] == pytest.approx(NORMAL.cdf(-margin))
    assert 0.045 < advice["miss_probability"] <= 0.05

    def cost(order):  # at the true penalty
        z = (order - 4_000) / 500
        return 155 * order + 200 * HALF_YEAR * 500 * (NORMAL.pdf(z) - z * NORMAL.cdf(-z))

    limit = advice["limit"]
    assert limit["miss_probability_without"] == pytest.approx(155 / (200 * HALF_YEAR), abs=1e-3)
    extra = cost(advice["order"]) - cost(limit["order_without"])
    assert limit["cost"] == pytest.approx(extra, abs=3 * limit["cost_stderr"])
    assert advice["expected_profit"] == pytest.approx(-cost(advice["order"]), rel=1e-3)


def test_the_limit_holds_on_fresh_paths_of_the_oracles_own_policy(advise):
    market = UNSURE.replace(volatility=25, trading_cost=1e-3)
    advice = advise(market, "--step 0 --bank 0 --price 150 --max-miss 0.1 --paths 4000 --json")
    raised = market.replace(penalty=advice["limit"]["planning_penalty"], price_cap=200)
    paths = simulate(market, oracle.solve(raised), 100_000, seed=7)
    assert 0.085 < 1 - paths.complied.mean() <= 0.1
    assert advice["miss_probability"] == pytest.approx(1 - paths.complied.mean(), abs=0.004)
    assert advice["expected_profit"] == pytest.approx(paths.profit.mean(), rel=2e-3)
    paid = np.quantile(-paths.step_profit[:, 0] - paths.step_profit[:, 1] / HALF_YEAR, 0.95)
    assert advice["year_cost_95"] == pytest.approx(paid, rel=0.01)


def test_the_limit_changes_no_later_year(advise):
    market = UNSURE.replace(periods=3, certificate_life=1, penalty=[200, 190, 180])
    ask = "--step 1 --bank 6,000 --price 150 --json"
    usual, limited = advise(market, ask), advise(market, f"{ask} --max-miss 0.05")
    assert limited["miss_probability"] <= 0.05 and limited["years"][1:] == usual["years"][1:]


def test_a_limit_out_of_reach_is_refused_with_one_that_is_not(advise):
    ask = "--step 1 --bank 6,000 --price 150 --set trading_limit=[9000,0] --max-miss"
    least = re.search(r"give --max-miss (\S+) or more", advise(UNSURE, f"{ask} 0.05", status=2))[1]
    assert float(least) == pytest.approx(NORMAL.cdf(-1), abs=0.001)
    assert advise(UNSURE, f"{ask} {least} --json")["order"] == 4_500


def test_a_firm_that_would_rather_pay_can_be_made_to_comply(advise):
    ask = "--step 1 --bank 60 --max-miss 0 --price"
    text = advise(BUYER, f"{ask} 210")
    assert (
        "Buy 40 now." in text and f"costs ${40 * (215 - 200 * HALF_YEAR):,.0f} on average" in text
    )
    assert "the limit costs nothing" in advise(BUYER, f"{ask} 150")
    assert "100%" in advise(BUYER, f"{ask} 150 --set trading_limit=[20,0]", status=2)


def test_the_limit_can_hold_in_every_year(advise):
    market = UNSURE.replace(periods=3, certificate_life=1, penalty=[200, 190, 180])
    ask = "--step 1 --bank 6,000 --price 150 --max-miss 0.05"
    assert "in 2029 the chance is 9" in " ".join(advise(market, ask).split())
    advice = advise(market, f"{ask} --every-year --paths 2000 --json")
    assert all(0.04 < year["miss_probability"] <= 0.05 for year in advice["years"])
    assert "goes with --max-miss" in advise(market, "--bank 0 --price 1 --every-year", status=2)


def test_the_limit_holds_at_nearby_prices_too(advise):
    firm = BUYER.replace(requirement=20_000, trading_limit=[80_000, 0])
    advice = advise(firm, "--step 1 --bank 1,550 --price 85 --lot 100 --max-miss 2% --json")
    assert [advice["order"], *(other["order"] for other in advice["nearby"])] == [18_500] * 3


def test_a_sale_of_what_would_lapse_keeps_a_margin_for_the_limit(advise):
    firm = UNSURE.replace(periods=2, certificate_life=2)
    advice = advise(firm, "--step 1 --bank [0,13000] --price 150 --max-miss 5% --json")
    assert advice["order"] < -2_000 and advice["miss_probability"] <= 0.05
