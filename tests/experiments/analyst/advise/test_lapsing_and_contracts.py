from pathlib import Path

import numpy as np
import pytest
from plain_firms import BUYER, HALF_YEAR, HOME, SUPPLIER

from experiments.analyst.advise.orders import OrderCurve
from experiments.analyst.calibrate.presets import states
from experiments.analyst.planning.book import book_of
from experiments.analyst.planning.holdings import Holdings
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import position_of
from experiments.analyst.solving import Solver
from srec_gym import Market

TWO_YEARS = BUYER.replace(periods=2, certificate_life=2)


@pytest.mark.parametrize("state", states())
def test_a_preset_buyer_that_is_short_is_never_told_to_sell(srec, state):
    small = "--set periods=2 --set steps_per_period=3 --set requirement=180000"
    srec(f"calibrate --state {state} --role buyer {small} --out m.toml")
    market, rng = Market.load("m.toml"), np.random.default_rng(0)
    for step in range(market.steps):
        held = rng.dirichlet(np.ones(market.certificate_life)) * rng.uniform(0, 180_000)
        position = position_of(book_of(market, step, Holdings(held.sum(), held.tolist())), 1.0)
        plan = Plan(position.market, Solver(), position.state)
        assert OrderCurve(plan, position.state, 1).whole_range(-1)[1].min() >= 0


def test_a_sale_of_what_would_lapse_does_not_hold_up_a_purchase(advise):
    firm, ask = TWO_YEARS.replace(drift=60), "--step 1 --price 120 --bank"
    said = advise(firm, f"{ask} 2026=130")
    assert "Sell 30 now. That brings $3,540" in said and "Also buy 100 new ones" in said
    assert "Buy at any price" in said and "Sell at any price" in said
    assert "Also sell 3 of your oldest" in advise(firm, f"{ask} 2026=103")
    in_lots = advise(firm, f"{ask} 2026=130 --lot 50 --json")
    assert (in_lots["order"], in_lots["second_order"]) == (100, None)
    advice = advise(firm, f"{ask} 2026=130 --json")
    assert advice["expected_profit"] == pytest.approx(30 * 118 - 100 * 125, abs=1)
    assert [one["order"] for one in advice["nearby"]] == [-30, -30]


def test_a_buyer_sells_what_would_lapse_and_no_more(advise):
    ask = "--step 1 --price 150 --json --bank"
    assert advise(TWO_YEARS, f"{ask} 2026=100,2027=40")["order"] == 0
    advice = advise(TWO_YEARS, f"{ask} 2026=130,2027=40")
    assert advice["order"] == -30 and advice["reason"].startswith("30 that you hold would")
    assert [row["expected_to_lapse"] for row in advice["vintages"]] == pytest.approx([0, 0])
    assert [row["buy"] for row in advice["schedule"]] == pytest.approx([-30, 0, 60], abs=1e-3)
    assert advice["expected_profit"] == pytest.approx(30 * 148 - 60 * 155 * HALF_YEAR**2, abs=1)


def test_the_user_can_allow_more_sales_or_none(advise):
    ask = "--step 1 --price 150 --json --bank 2026=130,2027=40 --set"
    assert advise(TWO_YEARS, f"{ask} trading_limit=400")["order"] == -70
    barred = advise(TWO_YEARS, f"{ask} sell_lapsing=false")
    assert (barred["order"], barred["vintages"][0]["expected_to_lapse"]) == (0, pytest.approx(30))


def test_purchases_under_contract_are_paid_for_and_not_made_again(advise):
    Path("c.csv").write_text(
        "date,quantity,price\n2026-05-01,99,1\n2027-03-01,30,120\n2027-07-01,80,110\n2030-01-01,9,1"
    )
    advice = advise(
        BUYER.replace(periods=2), "--step 0 --bank 10 --price 150 --contracts c.csv --json"
    )
    rows = advice["schedule"]
    assert [row["contracted"] for row in rows] == [0, 30, 80, 0]
    assert [row["buy"] for row in rows] == pytest.approx([0, 60, 0, 20], abs=1e-3)
    cash = [0, -30 * 120 - 60 * 155, -80 * 110, -20 * 155]
    assert [row["cash"] for row in rows] == pytest.approx(cash, abs=0.5)
    assert advice["expected_profit"] == pytest.approx(HALF_YEAR ** np.arange(4) @ cash, abs=0.5)
    assert advice["year_cost"] == pytest.approx(-cash[1], abs=0.5)
    assert "in --bank already: 1 of 4" in advise.warnings and "left out: 1 of 4" in advise.warnings


def test_a_seller_keeps_back_what_its_next_delivery_needs(advise):
    Path("c.csv").write_text("date,quantity,price\n2026-10-01,-5,160\n")
    home = HOME.replace(steps_per_period=4, baseline=8, trading_limit=[0, 80])
    advice = advise(home, "--step 0 --bank 7 --price 150 --contracts c.csv --json")
    assert [row["buy"] for row in advice["schedule"]] == pytest.approx([-4, 0, -2, -2], abs=1e-3)
    assert advice["schedule"][1]["cash"] == pytest.approx(800, abs=0.2) and not advice["warnings"]
    advise(home, "--step 0 --bank 1 --price 150 --contracts c.csv")
    assert "in 100% of futures the bank cannot cover a delivery" in advise.warnings


def test_what_a_delivery_lacks_is_bought_on_its_day(advise):
    Path("c.csv").write_text("date,quantity,price\n2026-07-01,-25,160\n")
    advice = advise(SUPPLIER, "--step 0 --bank 10 --price 150 --contracts c.csv --json")
    assert [row["buy"] for row in advice["schedule"]] == pytest.approx([15, 100], abs=1e-3)
    assert advice["reason"] == "a contract takes more in this decision than you hold."


def test_todays_balance_includes_the_deliveries_so_far(advise):
    Path("c.csv").write_text("date,quantity,price\n2027-02-05,30,150\n2027-04-01,10,150")
    Path("held.csv").write_text("Vintage,Quantity\n2026,20\n2027,30")
    ask = "--date 2/15/2027 --price 150 --contracts c.csv --json"
    for held in "50", "2026=20,2027=30", "held.csv":
        assert advise(TWO_YEARS, f"{ask} --holdings {held}")["order"] == 40
    assert advise(TWO_YEARS, f"{ask} --bank 20")["order"] == 40
    assert "the delivery of 30 SRECs on 5 February 2027 will be added" in advise.warnings
    assert "give either --holdings" in advise(TWO_YEARS, f"{ask} --bank 2 --holdings 2", status=2)
    assert "no file 'lost.csv'" in advise(TWO_YEARS, f"{ask} --holdings lost.csv", status=2)


def test_todays_balance_includes_the_output_of_the_months_that_have_ended(advise):
    advice = advise(BUYER.replace(baseline=24), "--date 2/15/2027 --holdings 50 --price 150 --json")
    assert (advice["generate"], advice["order"]) == (pytest.approx(8), 42)


def test_a_delivery_of_an_old_vintage_lapses_with_it(advise):
    firm, ask = TWO_YEARS.replace(sell_lapsing=False), "--step 0 --bank 0 --price 150 --contracts"
    for vintage, bought in (2027, 50), (2026, 100):
        Path("c.csv").write_text(f"date,quantity,price,vintage\n2027-01-15,150,140,{vintage}")
        years = advise(firm, f"{ask} c.csv --json")["years"]
        assert [year["buy"] for year in years] == pytest.approx([0, bought], abs=1e-3)
    Path("c.csv").write_text("date,quantity,price,vintage\n2027-01-15,150,140,2025")
    assert "when they have expired" in advise(firm, f"{ask} c.csv", status=2)


def test_expiry_is_not_the_reason_for_a_sale_that_a_new_bank_also_gets(advise):
    firm, ask = HOME.replace(periods=2, certificate_life=2), "--step 1 --price 150 --json --bank"
    assert advise(firm, f"{ask} [0,4]")["reason"].startswith("waiting does not pay")
    assert "would otherwise lapse" in advise(firm.replace(drift=40), f"{ask} [0,4]")["reason"]
