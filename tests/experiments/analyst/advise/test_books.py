"""Books that the advice must get right: worked cases, random books, and properties."""

import re
from dataclasses import replace
from pathlib import Path

import books
import numpy as np
import pytest
from plain_firms import BUYER, HALF_YEAR, HOME
from reference_schedule import Book, best_fixed_profit

from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.rivals import race

PRESET = "calibrate --role buyer --set requirement=10000 --set initial_price=40 --out m.toml"
VIRGINIA = f"{PRESET} --state VA --set start_date=2027-01-01 --date 2027-01-01"
DELAWARE = f"{PRESET} --state DE --set start_date=2026-06-01 --date 2026-06-01 --set volatility=5"
ASK = "--market m.toml --price 41 --paths 1000 --json"
# Delaware's buyer in the last month of a year, with 20,000 SRECs too many that expire with it.
LAPSING = Book(
    years=5,
    steps=12,
    life=3,
    window=0,
    requirement=10_000,
    output=0,
    penalty=150,
    fee=5,
    slope=1.2e-4,
    most_bought=20_000,
    most_sold=0,
    interest=0.04,
    moves=np.outer([9, 10, 10, 10, 0], np.arange(12) == 11).ravel(),
    volatility=5,
    today=11,
    price=41,
    holdings={-2: 30_000},
)


def forwards(*prices):
    return "--forward " + ",".join(f"{year}={price}" for year, price in enumerate(prices, 2027))


def test_a_surplus_that_would_lapse_is_no_licence_to_buy(srec):
    srec(f"{VIRGINIA} {forwards(41, 46, 51, 56, 61)}")
    advice = srec(f"advise {ASK} --date 12/15/2027 --bank 51,000")
    assert advice["order"] == 0 and advice["race"]["winner"] == "plan"
    assert advice["race"]["rivals"][0]["name"] == "do-nothing"
    doing_nothing = advice["expected_profit"] - advice["race"]["rivals"][0]["margin"]
    assert doing_nothing == pytest.approx(-894, abs=300)
    # The 1,000 to spare fetch about $56 less the fee in 2031, three years away.
    assert 35_000 < advice["expected_profit"] < 1_000 * 56 * np.exp(-0.12)


def test_a_delivery_that_covers_four_years_is_not_bought_again(srec):
    srec(f"{VIRGINIA} {forwards(41, 48, 55, 62, 68)}")
    Path("c.csv").write_text("2028-01-15,40000,45")
    advice = srec(f"advise {ASK} --date 12/15/2027 --bank 10,000 --contracts c.csv")
    assert 0 <= advice["order"] < 500 and advice["race"]["winner"] == "plan"
    assert -1_812_575 < advice["expected_profit"] < -1_800_000


def test_srecs_are_bought_now_so_that_later_deliveries_serve_later_years(srec):
    srec(f"{DELAWARE} {forwards(41, 50, 60, 70, 80)}")
    Path("c.csv").write_text("2028-03-15,10000,45\n2029-03-15,10000,45")
    advice = srec(f"advise {ASK} --date 5/15/2027 --bank 10,000 --contracts c.csv")
    assert advice["order"] == pytest.approx(20_000, abs=500) and advice["race"]["winner"] == "plan"
    # Buying 20,000 now, and nothing after, costs the first. With no noise it would be the second.
    assert -1_823_567 < advice["expected_profit"] < -1_797_000


def test_a_fixed_price_is_sized_after_what_lapses(srec):
    srec(f"{DELAWARE} {forwards(41, 50, 60, 70, 80)}")
    deal = srec(f"appraise {ASK} --date 5/15/2027 --bank 2025=30000 --fixed-price 45 --years 3.1")
    assert deal["srecs"] == 30_000
    # The sale of what lapses is the same on both sides, so the programme needs only purchases.
    signed = replace(LAPSING, contracts=[(step, 10_000, 45.0, None) for step in (23, 35, 47)])
    gain = best_fixed_profit(signed) - best_fixed_profit(LAPSING)
    assert deal["change"]["expected_profit"] == pytest.approx(gain, rel=0.02)


def test_a_buyer_sells_what_would_lapse_and_buys_for_later_years_at_once():
    book = replace(LAPSING, volatility=0.0)
    advice = books.advice_for(book, "--paths", "4")
    slippage = book.slope * 20_000**2 / 2
    sale, purchase = 20_000 * (41 - 5) - slippage, -20_000 * (41 + 5) - slippage
    assert (advice["order"], advice["second_order"]) == (-20_000, 20_000)
    assert (advice["proceeds"], advice["second_proceeds"]) == pytest.approx((sale, purchase))
    today = advice["schedule"][0]
    assert (today["buy"], today["swapped"], today["expired"]) == (0, 20_000, 0)
    assert today["cash"] == pytest.approx(sale + purchase)
    loss = best_fixed_profit(book) + sale - advice["expected_profit"]
    assert 0 <= loss < advice["error"] < 0.0031 * book.worth


def test_later_sales_are_not_hidden_behind_later_purchases(srec):
    srec(f"{DELAWARE} {forwards(41, 50, 60, 70, 80)} --set requirement_noise=0")
    text = srec("advise --market m.toml --price 41 --paths 100 --date 4/15/2027 --bank 2025=30000")
    sales = re.findall(r"[Ss]ell (?:about )?([\d,]+) (?:now|later|old|of your)", text)
    assert len(sales) > 1 and "buy as many new ones, by 31 May 2027" in text
    assert sum(int(one.replace(",", "")) for one in sales) == pytest.approx(20_000, abs=100)


def test_a_presets_limit_grows_with_a_first_plant(srec):
    fields = "baseline=0 periods=15 steps_per_period=2 initial_price=35 start_date=2027-01-01"
    srec(
        "calibrate --state VA --role seller --out m.toml --set",
        *" --set ".join(fields.split()).split(),
    )
    ask = "--market m.toml --step 0 --bank 0 --price 35 --paths 400 --json --add-output 3000"
    deal = srec(f"appraise {ask} --cost 1,000,000 --years 15 --set certificate_life=none")
    assert deal["break_even"] == pytest.approx(1_070_000, rel=0.1)
    assert any("1 MW" in warning for warning in deal["warnings"])


@pytest.mark.parametrize("seed", range(12))
def test_no_fixed_schedule_beats_the_advice(seed):
    book = books.random_book(seed, steps=2)
    advice = books.advice_for(book, "--paths", "400")
    assert advice["expected_profit"] > best_fixed_profit(book) - 0.001 * book.worth


@pytest.mark.parametrize("seed", [12, 15, 21])
def test_with_sure_prices_a_buyers_order_is_the_linear_programmes(seed):
    book = replace(books.random_book(seed, steps=2), volatility=0.0)
    no_sales = "--set", "sell_lapsing=false"
    advice = books.advice_for(book, "--paths", "4", *no_sales)
    best, error = best_fixed_profit(book), 5e-4 * book.worth
    assert advice["expected_profit"] == pytest.approx(best, abs=error)
    assert best_fixed_profit(book, advice["order"]) == pytest.approx(best, abs=error)


def test_a_rival_that_beats_the_plan_gives_the_order(advise, monkeypatch):
    monkeypatch.setattr(Plan, "trades", lambda _, state: np.outer([0, 400, 0], 1 + 0 * state.bank))
    firm, ask = BUYER.replace(drift=40), "--step 0 --bank 30 --price 150"
    advice = advise(firm, f"{ask} --json")
    assert (advice["order"], advice["race"]["plan_order"]) == (70, 200)
    assert advice["race"]["winner"] == "fixed-schedule" and advice["buy_below"] is None
    assert advice["expected_profit"] == pytest.approx(-70 * 155)
    margin = -130 * 155 - 200 * 175 * HALF_YEAR
    assert advice["race"]["rivals"][-1]["margin"] == pytest.approx(margin)
    assert "the best schedule that could be fixed today does" in advise(firm, f"{ask} --out page")


def test_a_rough_plan_for_reselling_states_what_it_may_lose(monkeypatch):
    monkeypatch.setattr(race, "_GRID_ERROR", np.inf)  # so that no rival takes the plan's place
    book = books.random_book(1064, steps=3)
    advice = books.advice_for(book, "--paths", "200")
    loss = best_fixed_profit(book) - advice["expected_profit"]
    assert 0.01 * book.worth < loss < advice["error"] < 3 * loss
    assert "a better one might earn" in advice["warnings"][-1]


RISING = BUYER.replace(periods=3, certificate_life=2, initial_price=60, drift=25, volatility=6)


@pytest.mark.parametrize("firm", [RISING.replace(requirement_noise=4), HOME], ids=["buyer", "home"])
def test_one_more_srec_never_makes_the_firm_poorer(advise, firm):
    firm = firm.replace(periods=3, certificate_life=2, initial_bank=300)
    ask = "--step 1 --price 60 --json --bank"
    for new, old in (0, 9), (95, 100), (150, 130):
        held = [f"[{new},{old}]", f"[{new + 1},{old}]", f"[{new},{old + 1}]"]
        before, *after = (advise(firm, f"{ask} {one}")["expected_profit"] for one in held)
        assert min(after) >= before - 0.01


def test_splitting_a_contracts_row_changes_nothing(advise):
    answers = []
    for rows in ["90,61"], ["30.1,61", "0.2,61", "59.7,61"]:
        Path("c.csv").write_text("\n".join(f"2027-07-01,{row}" for row in rows))
        answers.append(advise(RISING, "--step 0 --bank 20 --price 60 --contracts c.csv --json"))
    whole, split = answers
    assert split["order"] == whole["order"] > 0 and split["schedule"] == whole["schedule"]
    assert split["expected_profit"] == pytest.approx(whole["expected_profit"], abs=1e-6)


@pytest.mark.parametrize(("bank", "lapsing"), [("[0,0]", 0), ("[0,130]", 30), ("[260,0]", 60)])
def test_a_buyer_never_buys_what_it_expects_to_resell(advise, bank, lapsing):
    advice = advise(RISING, f"--step 0 --bank {bank} --price 60 --json")
    trades = np.array([row["buy"] for row in advice["schedule"]])
    assert -trades.clip(max=0).sum() == pytest.approx(lapsing, abs=1e-3)
    assert sum(row["expired"] for row in advice["schedule"]) == pytest.approx(0, abs=1e-3)
