from pathlib import Path

import numpy as np
import pytest
from plain_firms import BUYER, HALF_YEAR, HOME

ROOF = HOME.replace(periods=2, baseline=6, generation_noise=0.3, drift=-10, trading_limit=[0, 60])
ASK = "--step 0 --bank 0 --price 150 --json"
DISCOUNT, PRICES = HALF_YEAR ** np.arange(4), 150 - 5 * np.arange(4)
NET = 0.95 * PRICES - 2


def test_a_sellers_break_even_is_the_mean_of_what_it_would_get(appraise):
    found = appraise(ROOF, f"{ASK} --fixed-price 140 --years 1")
    even = np.average(NET[1:3], weights=DISCOUNT[1:3])  # output is sold a decision later
    assert found["break_even"] == pytest.approx(even, abs=0.02)
    gain = 3 * DISCOUNT[1:3].sum() * (140 - even)
    assert found["change"]["expected_profit"] == pytest.approx(gain, abs=0.1)
    assert found["change"]["certainty_equivalent"] == found["change"]["expected_profit"]
    assert (found["srecs"], found["last_day"]) == (6, "2027-05-31")


def test_the_horizons_end_gives_a_contract_no_edge(appraise):
    found = appraise(ROOF, f"{ASK} --fixed-price 140 --years 3")
    assert found["break_even"] == pytest.approx(np.average(NET[1:], weights=DISCOUNT[1:]), abs=0.02)
    assert "ends after 2 of the deal's 3 years" in appraise.warnings


@pytest.mark.parametrize("volatility", [3, 25])
def test_with_a_forward_curve_the_volatility_does_not_decide(srec, volatility):
    fields = (
        f"start_date=2026-06-01 periods=2 steps_per_period=4 baseline=6 volatility={volatility}"
    )
    given = " ".join(f"--set {field}" for field in [*fields.split(), "initial_price=172"])
    forward = "--forward 2027=172,2028=160 --date 2026-06-01"
    srec(f"calibrate --state NJ --role seller {given} {forward} --out m.toml")
    ask = "--market m.toml --step 0 --bank 0 --price 172 --fixed-price 160 --years 2 --json"
    found = srec(f"appraise {ask}")
    assert [year["price"] for year in found["years"]] == pytest.approx([172, 160], rel=0.005)
    by_hand = np.average([172] * 3 + [160] * 4, weights=np.exp(-0.01 * np.arange(7))) - 2.5
    assert found["break_even"] == pytest.approx(by_hand, rel=0.003)


def test_a_buyers_break_even_is_what_its_need_would_cost(appraise):
    firm = BUYER.replace(periods=2, drift=-10)
    found = appraise(firm, "--step 0 --bank 30 --price 150 --fixed-price 150 --json")
    need = np.array([0, 70, 0, 100]) * DISCOUNT
    assert found["break_even"] == pytest.approx(np.average(PRICES + 5, weights=need), abs=0.02)
    assert found["with"]["worst_profit"] == pytest.approx(-150 * need.sum())
    assert (found["deal"], found["srecs"]) == ("purchase", 170)


def test_capacity_breaks_even_at_the_value_of_its_certificates(appraise):
    flags = "--add-output 2,600 --cost $300,000 --years 1.5 --degradation 10%"
    found = appraise(ROOF, f"{ASK} {flags}")
    value = (1_300 * 0.9 ** (np.arange(3) / 2)) @ (NET * DISCOUNT)[1:]
    assert found["break_even"] == pytest.approx(value, rel=2e-4)
    assert found["change"]["expected_profit"] == pytest.approx(found["break_even"] - 300_000)
    text = appraise(ROOF, f"{ASK.removesuffix('--json')} {flags} --out deal")
    assert (
        "electricity is left out" in text
        and "its SRECs pay" in Path("deal/report.html").read_text()
    )


def test_a_small_plant_is_not_lost_in_a_large_firms_errors(appraise):
    firm = BUYER.replace(requirement=1e6, requirement_noise=3e4, trading_limit=[4e6, 0])
    found = appraise(firm, f"{ASK} --add-output 2 --cost 0 --years 0.5 --paths 1000")
    assert found["break_even"] == pytest.approx(155 * HALF_YEAR, rel=0.01)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "give one deal"),
        ("--fixed-price 1 --add-output 5 --cost 5", "give one deal"),
        ("--add-output 5", "give one deal"),
        ("--fixed-price 1,50", "--fixed-price takes a number"),
        ("--fixed-price 150 --years 0.1", "--years must cover a decision"),
        ("--fixed-price 150 --years nan", "--years must be"),
        ("--fixed-price 150 --side buy", "expects to lack nothing"),
        ("--add-output 5 --cost 5 --degradation 2", "a share below 1"),
        ("--fixed-price 150 --risk-tolerance 0", "at least 1"),
    ],
)
def test_a_bad_deal_is_refused_before_the_solve(appraise, flags, cause):
    message = appraise(ROOF, f"{ASK} {flags}", status=2)
    assert cause in message and "Solving" not in message


def test_a_plan_that_waits_for_a_rebound_is_named_beside_its_worst_futures(appraise):
    """Near the floor, the price can only rise. Its worst futures are those in which it does not."""
    roof = ROOF.replace(periods=5, drift=0, volatility=10, initial_price=20)
    ask = "--step 0 --bank 0 --add-output 6 --cost 0 --years 5 --price"
    appraise(roof, f"{ask} 20")
    assert "keeps years of output for a price that does not come" in appraise.warnings
    appraise(roof, f"{ask} 150")
    assert "keeps years of output" not in appraise.warnings
