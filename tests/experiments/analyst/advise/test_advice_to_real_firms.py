"""Advice that can be worked out by hand."""

import math
from pathlib import Path

import pytest
from plain_firms import HALF_YEAR, HOME, SUPPLIER, TRADER


def test_a_homeowner_hears_of_nothing_but_selling(advise):
    noisy = HOME.replace(baseline=1, generation_noise=0.5)
    text = advise(noisy, "--date 7/4/2026 --bank 4.6 --price 150")
    assert "Sell 4 now. That brings $562.00, after $38.00 of trading costs." in text
    assert not any(word in text.lower() for word in ("generat", "short", "due", "buy", "penalt"))
    assert advise(noisy, "--step 1 --bank 0 --price 150 --json")["miss_probability"] == 0


@pytest.mark.parametrize(("bank", "order"), [(0.9, 0), (4, -4), (4.9, -4), (35, -10)])
def test_no_more_is_sold_than_is_held_or_allowed(advise, bank, order):
    assert advise(HOME, f"--step 1 --bank {bank} --price 150 --json")["order"] == order


@pytest.mark.parametrize("bank", [0, 4])
def test_a_seller_waits_below_the_price_at_which_reversion_pays_for_the_delay(advise, bank):
    market = HOME.replace(price_reversion=1, long_run_price=150)
    pull, fee = 1 - math.exp(-0.5), 2 / 0.95
    # S − fee = β·(S + pull·(L − S) − fee), the commission having cancelled.
    even = (HALF_YEAR * (pull * 150 - fee) + fee) / (1 - HALF_YEAR * (1 - pull))
    advice = advise(market, f"--step 0 --bank {bank} --price 120 --json")
    assert advice["sell_above"] == pytest.approx(even, abs=0.02)
    assert (advice["order"], advice["sell_below"], advice["buy_below"]) == (0, None, None)


def test_a_supplier_buys_while_that_beats_the_penalty(advise):
    advice = advise(SUPPLIER, "--step 1 --bank 60 --price 170 --json")
    assert (advice["order"], advice["proceeds"], advice["miss_probability"]) == (40, -7_000, 0)
    assert advice["buy_below"] == pytest.approx(200 * HALF_YEAR - 5, abs=0.02)
    assert advice["sell_above"] == pytest.approx(200 * HALF_YEAR + 2, abs=0.02)
    text = advise(SUPPLIER, "--step 1 --bank 60 --price 170")
    assert "Buy 40 now." in text and "Expected cost" in text and "Generate" not in text


def test_a_supplier_in_debt_buys_that_too(advise):
    advice = advise(SUPPLIER, "--step 1 --bank -20 --price 170 --json")
    assert (advice["order"], advice["proceeds"], advice["miss_probability"]) == (120, -21_000, 0)


@pytest.mark.parametrize(("price", "order", "missed"), [(40, 11, 0), (170, 10, 1)])
def test_a_fraction_is_rounded_the_cheaper_way(advise, price, order, missed):
    advice = advise(SUPPLIER, f"--step 1 --bank 89.7 --price {price} --json")
    assert (advice["order"], advice["miss_probability"]) == (order, missed)
    cheaper = min(0.7 * (price + 5), 0.3 * (200 * HALF_YEAR - price - 5))
    assert advice["rounding_cost"] == pytest.approx(cheaper, abs=0.05)


def test_what_is_about_to_expire_is_sold_though_the_price_is_rising(advise):
    market = HOME.replace(periods=2, certificate_life=2, drift=40)
    ask = "--step 1 --price 100 --tolerance 0.5 --json --bank"
    assert advise(market, f"{ask} 8")["order"] == 0
    assert advise(market, f"{ask} 2026=3,2027=5")["order"] == -3

    glut = advise(market, f"{ask} 2026=14,2027=5")
    assert glut["order"] == -10
    assert [
        (row["vintage"], row["last_day"], row["expected_to_lapse"]) for row in glut["vintages"]
    ] == [
        ("2026", "2027-05-31", pytest.approx(4)),
        ("2027", "2028-05-31", pytest.approx(0, abs=1e-6)),
    ]
    # Ten now, and the five new ones at the last decision, a year and $40 later.
    profit = 10 * (95 - 2) + 5 * (140 * 0.95 - 2) * HALF_YEAR**2
    assert glut["expected_profit"] == pytest.approx(profit, abs=3)


def test_generation_follows_the_curve(advise):
    market = TRADER.replace(
        requirement=0,
        baseline=10,
        sell_ahead=True,
        short_selling=False,
        trading_limit=1_000,
        generation_cost=0,
        generation_curve=[[0, 60], [100, 90], [100, 170]],
        extra_generation_limit=250,
    )
    for price, line in [
        (50, "Generate the baseline alone, 5.00 SRECs"),
        (75, "Generate 30.0 SRECs in this decision, 25.0 of them above"),
        (150, "Sell 55 now. That brings $8,250.00. You do not hold 55 of them yet"),
    ]:
        assert line in advise(market, f"--step 1 --bank 0 --price {price}")


def test_the_page_holds_the_order_and_the_warnings(advise):
    advise(HOME, "--step 0 --bank 4 --price 210 --out plan")
    page = Path("plan/report.html").read_text("utf-8")
    assert "Sell 4 now." in page and "$210.00 is above the penalty" in page


@pytest.mark.parametrize(
    ("market", "flags", "line"),
    [
        (HOME, "--bank 35 --price 150", "That is all that trading_limit allows."),
        (HOME, "--bank 0.9 --price 3", "Once you hold one, sell above $2.11."),
        (HOME, "--bank 4 --price 150", "Sell at any price that the market is likely to reach"),
        (SUPPLIER, "--bank 60 --price 188", "$190.25 in today's money, beats paying $193.00 now."),
        (SUPPLIER, "--bank -150 --price 150", "falling short: it cannot buy more now."),
        (SUPPLIER, "--bank 100 --price 150", "counts SRECs left on 31 May 2027 as worthless"),
    ],
)
def test_the_advice_gives_its_reason(advise, market, flags, line):
    assert line in advise(market, f"--step 1 {flags}")


def test_a_limit_under_one_certificate_a_decision_is_pointed_out(advise):
    text = advise(HOME.replace(trading_limit=[0, 1]), "--step 1 --bank 4 --price 150")
    assert "would sell only 0.50" in text and "less than one whole SREC" in advise.warnings


@pytest.mark.parametrize(
    ("market", "flags", "reason"),
    [
        (
            SUPPLIER,
            "--step 1 --bank 60 --price 170",
            "you are 40 short of the 100 SRECs due on 31 May 2027, and the first costs $175.00 "
            "with fees, against a penalty of $200.00.",
        ),
        (
            SUPPLIER,
            "--step 0 --bank 0 --price 150",
            f"the price before then is expected to be as low as ${150 * HALF_YEAR:.2f} in today's",
        ),
        (
            SUPPLIER.replace(drift=40),
            "--step 0 --bank 0 --price 150",
            f"before then is expected to offer a price under ${170 * HALF_YEAR:.2f}",
        ),
        (HOME, "--step 0 --bank 4 --price 150", f"to offer over ${150 * HALF_YEAR:.2f} in today's"),
        (
            HOME.replace(drift=40),
            "--step 0 --bank 4 --price 150",
            f"brings $140.50 after costs, and one kept is worth ${159.5 * HALF_YEAR:.2f}, as",
        ),
    ],
)
def test_the_reason_for_the_order_has_the_right_numbers(advise, market, flags, reason):
    assert reason in advise(market, f"{flags} --json")["reason"]


def test_a_seller_is_told_what_buying_one_costs_and_not_what_selling_one_fewer_does(advise):
    market = SUPPLIER.replace(requirement_noise=20, trading_fee=[20, 2])
    advice = advise(market, "--step 1 --bank 130 --price 160")
    assert "Sell " in advice and "buying one more now costs $180.00" in advice


@pytest.mark.parametrize(("bank", "price", "order"), [(5, 170, 75), (20, 20, 100), (99, 170, 0)])
def test_lots_are_rounded_the_cheaper_way(advise, bank, price, order):
    advice = advise(SUPPLIER, f"--step 1 --bank {bank} --price {price} --lot 25 --json")
    assert advice["order"] == order and advice["schedule"][0]["buy"] == order
    assert all(other["order"] % 25 == 0 for other in advice["nearby"])


def test_a_price_cap_is_not_called_the_penalty(advise):
    text = advise(SUPPLIER.replace(price_cap=160), "--step 1 --bank 60 --price 170")
    assert "Buy 40 now. That costs $7,000.00" in text and "up to the price cap of $160.00" in text
    assert "against a penalty of $200.00" in text and "above the price cap" in advise.warnings
