from datetime import date, timedelta
from pathlib import Path

import pytest
from histories import months, write
from plain_firms import BUYER, HALF_YEAR, HOME

import oracle
from srec_gym import Market, simulate

FIRM = Market(steps_per_period=12, start_date="2024-06-01", generation_noise=20)


def test_a_backtest_on_a_simulated_history_retraces_the_simulation(srec):
    FIRM.save("m.toml")
    # Without impact and with no trading, a path is the bare history of that noise.
    bare = simulate(
        FIRM.replace(generation_impact=0, trade_impact=0), lambda *state: (500, 0), 1, seed=5
    )
    write("p.csv", "date,price", zip(months(13), bare.price[0], strict=True))
    write("g.csv", "month,MWh", zip(months(12), 500 / 12 + bare.generation_noise[0], strict=True))
    results = srec("backtest --market m.toml --prices p.csv --generation g.csv --json")
    path = simulate(FIRM, oracle.solve(FIRM), 1, seed=5)
    assert [row["price"] for row in results["decisions"]["optimal"]] == pytest.approx(
        path.price[0, :-1]
    )
    assert results["totals"]["optimal"]["profit"] == pytest.approx(path.profit[0])


def test_a_backtest_never_looks_ahead(srec):
    FIRM.replace(steps_per_period=24).save("m.toml")
    days, runs = [date(2024, 5, 20) + timedelta(3 * index) for index in range(110)], []
    for later in 0, 40:
        write(
            "<b>p.csv",
            "date,=price",
            [(day, 150 + day.day % 7 + later * (day > date(2024, 12, 1))) for day in days],
        )
        write(
            "g.csv", "month,MWh", [(m, 40 + later * (m >= date(2024, 12, 1))) for m in months(12)]
        )
        results = srec(
            "backtest --market m.toml --prices <b>p.csv --generation g.csv --policy optimal --json"
        )
        runs.append(
            [(row["generation"], row["trading"]) for row in results["decisions"]["optimal"]]
        )
    assert runs[0][:13] == runs[1][:13] and runs[0][13] != runs[1][13]
    assert "the data reach 21 of the market's 24" in srec.err
    assert "<b>" not in Path("runs/backtest/report.html").read_text()


def test_a_real_firms_backtest_retraces_its_simulation(srec):
    firm = FIRM.replace(
        steps_per_period=2,
        periods=3,
        generation_noise=0,
        generation_impact=0,
        price_reversion=1.5,
        long_run_price=150,
        trading_fee=[5, 2],
        commission=0.03,
        trading_limit=60,
        extra_generation_limit=40,
        requirement=100,
        certificate_life=2,
    )
    firm.save("m.toml")
    Path("greedy.py").write_text("def act(step, bank, price):\n    return 900, -900\n")
    bare = simulate(firm.replace(trade_impact=0), lambda *state: (500, 0), 1, seed=5)
    write("p.csv", "date,price", zip(months(37)[::6], bare.price[0], strict=True))
    results = srec("backtest --market m.toml --prices p.csv --policy greedy.py:act --json")
    path = simulate(firm, lambda *state: (900, -900), 1, seed=5)
    rows, sums = results["decisions"]["greedy.py:act"], results["totals"]["greedy.py:act"]
    assert [row["price"] for row in rows] == pytest.approx(path.price[0, :-1])
    assert (sums["generated"], sums["bought"]) == pytest.approx((3 * 540, -3 * 60))
    assert sums["profit"] == pytest.approx(path.profit[0])
    assert sums["expired"] == pytest.approx(path.expired.sum()) and sums["expired"] > 0


@pytest.mark.parametrize(("month", "first"), [(6, 300), (None, 100)])
def test_a_start_in_another_season_keeps_the_calendar_or_warns(srec, month, first):
    FIRM.replace(steps_per_period=2, baseline=[100, 300], profile_start_month=month).save("m.toml")
    write("p.csv", "date,price", [(day, 150) for day in months(20)])
    results = srec(
        "backtest --market m.toml --prices p.csv --start 12/1/2024 --policy baseline --json"
    )
    assert results["decisions"]["baseline"][0]["generation"] == first
    assert ("set profile_start_month" in srec.err) == (month is None)


def backtest(srec, market, prices, flags="--json", status=0):
    market.save("m.toml")
    days = months(60)[24 :: 12 // market.steps_per_period]
    write("p.csv", "date,price", zip(days, prices, strict=False))
    return srec(f"backtest --market m.toml --prices p.csv --out d.csv {flags}", status=status)


def test_a_buyer_is_compared_with_buying_evenly_and_late(srec):
    found = backtest(srec, BUYER, [150, 170, 170])
    evenly, late = -50 * 155 - 50 * 175 * HALF_YEAR, -100 * 175 * HALF_YEAR
    profits = {name: sums["profit"] for name, sums in found["habits"].items()}
    assert profits == pytest.approx({"buy-evenly": evenly, "buy-late": late})
    assert found["comparison"]["best_habit"] == "buy-evenly"
    assert found["comparison"]["gain"] == pytest.approx(late - evenly)
    said = backtest(srec, BUYER, [150, 170, 170], "")
    assert (
        f"nothing on this history: the best habit, buy evenly, did better by ${evenly - late:.0f}"
        in said
    )


def test_a_seller_is_compared_with_selling_as_issued(srec):
    home = HOME.replace(initial_bank=4, drift=40)
    said = backtest(srec, home, [150, 180, 180], "--policy optimal")
    gain = 4 * (169 * HALF_YEAR - 140.5)
    assert f"The optimum gained ${gain:.0f} over the best habit, sell as issued." in said


def test_a_buyers_replay_sells_what_would_lapse(srec):
    found = backtest(srec, BUYER.replace(certificate_life=1, initial_bank=130), [150, 150, 150])
    assert (found["totals"]["optimal"]["bought"], found["totals"]["baseline"]["expired"]) == (
        pytest.approx((-30, 30))
    )


def test_a_buyers_replay_swaps_old_srecs_for_new_and_pays_both_fees(srec):
    firm = BUYER.replace(periods=2, steps_per_period=1, certificate_life=2, drift=40)
    firm.save("m.toml")
    write("p.csv", "date,price", [("2026-06-01", 120), ("2027-06-01", 160), ("2028-06-01", 160)])
    found = srec("backtest --market m.toml --prices p.csv --bank 2026=130 --json")
    first, second = found["decisions"]["optimal"]
    assert (first["swapped"], first["bought"], first["expired"]) == pytest.approx((30, 70, 0))
    assert first["trading_cost"] == pytest.approx(100 * 5 + 30 * 2)
    assert first["profit"] == pytest.approx(30 * (120 - 2) - 100 * (120 + 5))
    assert (second["bought"], second["penalty"]) == pytest.approx((0, 0), abs=1e-3)


def test_prices_outside_the_models_band_are_counted(srec):
    """A month's band is ±$3.29, and that of n months √n times as wide."""
    home = HOME.replace(steps_per_period=12, volatility=2 * 12**0.5)
    band = backtest(srec, home, [150, 153, 156, 159, 150, 150, 140, 140])["price_band"]
    assert (band["prices"], band["outside"], band["outside_one_ahead"]) == (7, 4, 2)
    assert band["high"][3] == pytest.approx(150 + 3.29 * 2, abs=0.15)


def test_a_replay_mostly_above_the_cap_is_refused(srec):
    assert "2 of the 2 prices" in backtest(srec, BUYER, [210, 220, 220], status=2)
    backtest(srec, BUYER, [190, 220, 220])
    assert "1 prices are above the penalty" in srec.err


def test_the_flags_and_the_state_kept_with_the_market_read_the_history(srec):
    rows = [
        f"{day:%d/%m/%Y},{state},{price + day.month % 3}"
        for day in months(14, date(2026, 6, 2))
        for state, price in (("DC", 400), ("NJ", 150))
    ]
    Path("p.csv").write_text("\n".join(["date,state,price", *rows]))
    small = "--set start_date=2026-06-01 --set periods=1 --set steps_per_period=2"
    srec(f"calibrate --state NJ --role seller {small} --prices p.csv --date-order day-first")
    said = srec("backtest --market market.toml --prices p.csv --start 2026-06-02")
    assert "supplies --date-order day-first" in said and "2 decisions" in said
