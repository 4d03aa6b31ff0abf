from datetime import date, timedelta
from pathlib import Path

import pytest
from histories import months, write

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
