"""A year from June to May, in quarters, with a true-up window to the end of November."""

import math
from pathlib import Path

import pytest
from histories import months, write
from plain_firms import BUYER

FIRM = BUYER.replace(
    periods=2,
    steps_per_period=4,
    true_up_months=6,
    penalty=[188, 178],
    certificate_life=3,
    volatility=0,
    trading_limit=[800, 0],
)
QUARTER = math.exp(-0.025)
LAST_DAYS = "--date 11/15/2027 --price 150 --json"


def test_a_buyer_waits_for_the_windows_last_decision(advise):
    advice = advise(FIRM, "--date 5/15/2027 --holdings 60 --price 150 --json")
    assert [row["buy"] for row in advice["schedule"]] == pytest.approx([0, 0, 40, 0, 0, 0, 100])
    assert advice["expected_profit"] == pytest.approx(-155 * (40 + 100 * QUARTER**4) * QUARTER**2)
    years = [(year["year"], year["last_day"]) for year in advice["years"]]
    assert years == [("2027", "2027-11-30"), ("2028", "2028-11-30")]
    assert (advice["step"], advice["first_day"], advice["in_true_up"]) == (3, "2027-03-01", False)
    said = advise(FIRM.replace(drift=-20), "--date 5/15/2027 --holdings 60 --price 150")
    assert "at the next year's price, about $140" in " ".join(said.split())


def test_inside_the_window_only_the_closing_years_vintages_count(advise):
    advice = advise(FIRM, f"{LAST_DAYS} --holdings 2025=10,2027=50,2028=70")
    assert (advice["order"], advice["year"], advice["in_true_up"]) == (40, "2027", True)
    assert advice["expected_profit"] == pytest.approx(-155 * (40 + 30 * QUARTER**4))
    assert [(row["vintage"], row["last_day"]) for row in advice["vintages"]] == [
        ("2025", "2027-11-30"),
        ("2027", "2029-11-30"),
        ("2028", "2030-11-30"),
    ]
    assert advice["bank"] == 130 and advice["schedule"][0]["bank"] == 170
    advise(FIRM, f"{LAST_DAYS} --holdings 130")
    assert "all that you hold is counted for 2027" in advise.warnings


@pytest.mark.parametrize(
    "market",
    [FIRM, FIRM.replace(true_up_months=0, start_date="2026-12-01")],
    ids=["field", "moved start"],
)
@pytest.mark.parametrize(("vintage", "missed"), [(2027, 0), (2028, 1)])
def test_a_contract_for_the_next_vintage_does_not_cover_the_closing_year(
    advise, market, vintage, missed
):
    Path("c.csv").write_text(f"date,quantity,price,vintage\n2027-11-20,20000,150,{vintage}")
    market = market.replace(requirement=200_000, trading_limit=0)
    advice = advise(market, f"{LAST_DAYS} --holdings 2027=180,000 --contracts c.csv")
    assert advice["miss_probability"] == missed
    assert advice["year_cost"] == pytest.approx(20_000 * 150 + missed * 3_760_000)


def test_a_start_date_that_is_moved_by_the_window_does_not_count_it_twice(advise):
    advice = advise(FIRM, f"{LAST_DAYS} --bank 60 --set start_date=2026-12-01")
    assert (advice["order"], advice["deadline"]) == (40, "2027-11-30")


def test_output_inside_the_window_counts_from_its_end(advise):
    advice = advise(
        FIRM.replace(baseline=40), "--date 6/1/2027 --holdings 2027=60 --price 150 --json"
    )
    assert [row["generate"] for row in advice["schedule"]] == pytest.approx([10] * 4 + [0] * 2)
    assert [year["buy"] for year in advice["years"]] == pytest.approx([40, 60])


def test_the_load_is_known_before_the_last_purchase(advise):
    firm, ask = FIRM.replace(requirement_noise=8), "--step 2 --bank 0 --price 150 --json"
    assert advise(firm, ask)["miss_probability"] == 0
    assert advise(firm.replace(true_up_months=0), ask)["miss_probability"] > 0.3


def test_the_window_moves_no_price(advise):
    firm = FIRM.replace(volatility=20, drift=[[0, 5, 9, -30], [4, 0, 0, 0]])
    ask = "--step 0 --bank 0 --price 180 --json"
    with_window, without = advise(firm, ask), advise(firm.replace(true_up_months=0), ask)
    for key in "price", "price_high":
        prices = [[year[key] for year in one["years"]] for one in (with_window, without)]
        assert prices[0] == pytest.approx(prices[1])
    assert with_window["year"] == "2027" and "taken to be settled" in with_window["warnings"][0]


def test_a_purchase_in_the_markets_first_months_has_its_whole_life(advise):
    firm = FIRM.replace(certificate_life=2, initial_price=60, drift=40)
    assert advise(firm, "--step 0 --bank 0 --price 60 --json")["order"] == 200


def test_a_firm_that_generates_at_will_is_refused(advise):
    firm = FIRM.replace(extra_generation_limit=5)
    assert "needs extra_generation_limit = 0" in advise(firm, f"{LAST_DAYS} --bank 0", status=2)


def test_a_backtest_keeps_the_window_and_the_contracts(srec):
    FIRM.save("m.toml")
    write("p.csv", "date,price", [(day, 150) for day in months(60)[24::3]])
    Path("c.csv").write_text("date,quantity,price\n2026-09-01,30,140")
    found = srec("backtest --market m.toml --prices p.csv --bank 2026=10 --contracts c.csv --json")
    bought = [row["bought"] for row in found["decisions"]["optimal"]]
    assert bought == pytest.approx([0, 0, 0, 0, 0, 60, 0, 0], abs=1e-3)
    totals = found["totals"]["optimal"]
    assert totals["profit"] == pytest.approx(-30 * 140 * QUARTER - 60 * 155 * QUARTER**5)
    assert totals["still_to_come"] == pytest.approx(-100 * 155 * QUARTER**9)
