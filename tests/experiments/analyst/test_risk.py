"""With normal prices, a certainty equivalent is the mean less θ/2 times the variance."""

import numpy as np
import pytest
from plain_firms import BUYER, HALF_YEAR, HOME

TOLERANCE, VARIANCE = 250, 50  # the price's, over one decision
FIRM = BUYER.replace(volatility=10, penalty=300)
ASK = "--step 0 --bank 0 --price 150 --paths 20000"


def test_a_buyer_hedges_until_the_risk_left_is_worth_the_interest(advise):
    advice = advise(FIRM, f"{ASK} --risk-tolerance ${TOLERANCE} --json")
    later = 155 * (1 - HALF_YEAR) * TOLERANCE / (HALF_YEAR**2 * VARIANCE)
    assert advice["buy"] == pytest.approx(100 - later, abs=0.05)
    now, hedge = advice["order"], advice["hedge"]
    mean, sd = -155 * (now + HALF_YEAR * (100 - now)), HALF_YEAR * VARIANCE**0.5 * (100 - now)
    assert advice["expected_profit"] == pytest.approx(mean, abs=0.5)
    assert advice["certainty_equivalent"] == pytest.approx(mean - sd**2 / 2 / TOLERANCE, abs=0.5)
    assert hedge["cost"] == pytest.approx(155 * (1 - HALF_YEAR) * now, abs=0.5)
    tail = 2.0627 * HALF_YEAR * VARIANCE**0.5 * now  # the mean of a normal's worst 5%
    assert hedge["saving"] == pytest.approx(tail - hedge["cost"], rel=0.05)
    assert (hedge["order_without"], hedge["risk_tolerance"]) == (0, TOLERANCE)

    text = " ".join(advise(FIRM.replace(risk_aversion=1 / TOLERANCE), ASK).split())
    assert f"Expected cost to 31 May 2027 ${-advice['expected_profit']:,.0f}" in text
    assert f"as a sure cost of ${-advice['certainty_equivalent']:,.0f}" in text
    assert "removes the risk" in text and f"The hedge costs ${hedge['cost']:,.0f} on av" in text


def test_a_seller_who_minds_risk_takes_a_lower_fixed_price(appraise):
    roof = HOME.replace(baseline=20, volatility=10, penalty=300, trading_limit=[0, 60])
    found = appraise(roof, f"{ASK} --fixed-price 140 --risk-tolerance 50 --json")
    premium = (0.95 * 10 * HALF_YEAR) ** 2 * VARIANCE / 2 / 50
    assert found["break_even_on_average"] == pytest.approx(140.5, abs=0.02)
    assert found["break_even"] == pytest.approx(140.5 - premium / (10 * HALF_YEAR), abs=0.02)
    change = found["change"]
    assert change["certainty_equivalent"] - change["expected_profit"] == pytest.approx(
        premium, 0.01
    )
    assert change["worst_profit"] > 0 > change["expected_profit"]


def test_a_tolerance_too_small_to_solve_is_refused_by_its_flag(advise):
    assert "1 / --risk-tolerance" in advise(FIRM, f"{ASK} --risk-tolerance 1", status=2)


def test_a_fixed_price_under_strong_aversion_meets_its_closed_form(appraise):
    roof = HOME.replace(
        baseline=2_000, generation_noise=100, volatility=0, trading_limit=[0, 6_000]
    )
    ask = "--step 0 --bank 0 --price 150 --fixed-price 160 --risk-tolerance 2,000 --json"
    found = appraise(roof, ask)

    def equivalent(price):  # of the first half-year's output, which is normal
        return 1_000 * price * HALF_YEAR - (price * HALF_YEAR) ** 2 * 5_000 / 2 / 2_000

    change = found["change"]["certainty_equivalent"]
    assert change == pytest.approx(
        equivalent(160) - equivalent(140.5), abs=2 * found["change_error"]
    )
    assert found["change_error"] < 10 and not found["warnings"]

    found = appraise(roof, f"{ask} --paths 4000")
    # The worst 5% of a normal lie 2.0627 standard deviations below its mean, on average.
    worst = 140.5 * HALF_YEAR * (1_000 - 2.0627 * 5_000**0.5)
    assert found["without"]["worst_profit"] == pytest.approx(worst, abs=found["worst_error"])
    # On 4,000 paths, that mean's standard error is 0.039 standard deviations, on each side.
    error = 2 * 0.039 * HALF_YEAR * 5_000**0.5 * np.hypot(140.5, 160)
    assert found["worst_error"] == pytest.approx(error, rel=0.15)
    mean = 140.5 * HALF_YEAR * 1_000
    assert found["without"]["expected_profit"] == pytest.approx(mean, abs=found["mean_error"])
