from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from reference_model import reference_step

import oracle
from experiments.analyst.calendar import add_months, step_dates, step_on
from experiments.analyst.estimates import fit_generation, fit_prices
from experiments.analyst.generation import Month
from experiments.sheets import Series
from srec_gym import InputError, Market, simulate
from srec_gym.market import as_market

KWH = [310.5, 350, 470, 520, 560, 590.25, 580, 540, 480, 400, 300, 270]
FIRM = Market(steps_per_period=12, start_date="2024-06-01", generation_noise=20)


def series(dates=(), values=()):
    return Series(Path("data.csv"), list(dates), list(values), [], [], "", [])


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *(f"{day},{value}" for day, value in rows)]))


def months(count, start=date(2024, 6, 1)):
    return [add_months(start, month) for month in range(count)]


def test_intervals_cover_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), []
    rates = 500 + 200 * np.cos(np.arange(12))
    for _ in range(1_000):
        days = np.append(0, rng.integers(1, 40, 11).cumsum())
        gaps = np.diff(days) / 365.25
        prices = 150 + np.append(0, rng.normal(-8 * gaps, 25 * gaps**0.5).cumsum())
        drift, volatility = fit_prices(
            series([datetime(2020, 1, 1) + timedelta(int(d)) for d in days], prices)
        )
        shares = np.append(rng.uniform(0.1, 1), np.ones(29))
        output = rng.normal(np.resize(rates, 30) * shares / 12, 30 * (shares / 12) ** 0.5)
        fit = fit_generation(
            series(), list(map(Month, months(30, date(2020, 1, 1)), output.clip(0), shares))
        )
        pairs = [
            (drift, -8),
            (volatility, 25),
            (fit.noise, 30),
            (fit.yearly, rates.mean()),
            (fit.monthly[0], rates[0]),
        ]
        covered.append([estimate.low < truth < estimate.high for estimate, truth in pairs])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.022)


def test_a_pvwatts_export(srec):
    rows = "".join(
        f'"{m}","{kwh}","5.1","160.2","{kwh * 1.04}","0.00"\n' for m, kwh in enumerate(KWH, 1)
    )
    Path("pv.csv").write_text(
        '"PVWatts: Monthly PV Performance Data"\n"Location:","Trenton, NJ"\n'
        '"DC System Size (kW):","4"\n'
        '"Capacity Factor (%)","15.3"\t\n\n"Month","AC System Output(kWh)",'
        '"Solar Radiation (kWh/m^2/day)",'
        '"Plane of Array Irradiance (W/m^2)","DC array Output (kWh)","Value ($)"\n'
        f'{rows}"Total","5370.75","61","1922","5585","0"'
    )
    results = srec("calibrate --generation pv.csv --year-start june --json")
    market = Market.load("market.toml")
    assert market.baseline == pytest.approx(np.roll(KWH, -5) * 12 / 1_000)
    assert (market.start_date.month, market.short_selling) == (6, False)
    assert {"generation_noise", "drift", "trading_cost"} <= set(results["not_estimated"])
    assert "trading_cost (0.6) is out of scale" in srec.err and "requirement" in srec.err


def test_hourly_daily_and_monthly_rows_give_one_baseline(srec):
    days = [date(2023, 1, 1) + timedelta(day) for day in range(731)]
    write("daily.csv", "date,MWh", [(day, day.month + day.year % 2) for day in days])
    write(
        "hourly.csv",
        "time,kWh",
        [(f"{d} {h}:00", 250 * (d.month + d.year % 2)) for d in days for h in (9, 11, 13, 15)],
    )
    write(
        "monthly.csv",
        "month,SRECs",
        [(m, (m.month + m.year % 2) * (add_months(m, 1) - m).days) for m in months(24, days[0])],
    )
    fits = [
        srec(f"calibrate --generation {name}.csv --json")["market"]
        for name in ("daily", "hourly", "monthly")
    ]
    assert fits[0] == fits[1] == fits[2]
    assert (fits[0]["baseline"][0], fits[0]["start_date"]) == (1.5 * 31 * 12, "2025-01-01")


def test_a_missing_month_is_named(srec):
    write("g.csv", "month,MWh", [(month, 40) for month in months(30) if month != date(2024, 9, 1)])
    assert "rows 4 and 5: September 2024 is missing" in srec(
        "calibrate --generation g.csv", status=2
    )
    assert (
        srec("calibrate --generation g.csv --allow-gaps --json")["market"]["baseline"] == [480] * 12
    )
    write("g.csv", "month,MWh", [(month, 40) for month in months(11)])
    assert "none for May" in srec("calibrate --generation g.csv --allow-gaps", status=2)


def test_prices_alone_keep_the_given_fields_and_the_earlier_file(srec):
    write("p.csv", "date,price", zip(months(4), [95, 97, 92, 90], strict=True))
    Path("market.toml").write_text("# my edits\nbaseline = 77\n")
    srec("calibrate --prices p.csv --market market.toml --set penalty=100 --set drift=0")
    market = Market.load("market.toml")
    assert (market.baseline, market.penalty, market.initial_price, market.drift) == (77, 100, 90, 0)
    assert "my edits" in Path("market.toml.1.bak").read_text()
    assert "--set penalty" in srec("calibrate --prices p.csv --set penalty=50", status=2)
    assert "an input" in srec("calibrate --prices p.csv --out p.csv", status=2)


def test_dates_and_steps():
    market = as_market("SRECNewJersey-v0", start_date="2026-06-01")
    days = ["2026-06-01", "2027-02-15", "2027-05-31", "2027-06-01", "2031-05-31"]
    assert [step_on(market, date.fromisoformat(day)) for day in days] == [0, 8, 11, 12, 59]
    with pytest.raises(InputError, match="runs from 2026-06-01 to 2031-05-31"):
        step_on(market, date(2031, 6, 1))
    weekly = step_dates(market.replace(steps_per_period=50), date(2024, 1, 31))
    assert weekly[50] == date(2025, 1, 31) and {gap.days for gap in np.diff(weekly)} <= {6, 7, 8}


def test_advice_is_the_oracles(srec):
    market = FIRM.replace(discount_rate=0.3, short_selling=False)
    market.save("m.toml")
    advice = srec(
        "advise --market m.toml --date 2025-02-15 --bank 310 --price 171 --out plan --json"
    )
    assert advice == srec("advise --market m.toml --step 8 --bank 310 --price 171 --json")
    best = oracle.solve(market)
    assert [12 * advice["generate"], 12 * advice["buy"]] == pytest.approx(best(8, 310, 171))
    # In the last period a certificate is worth the discounted penalty times the chance of a miss.
    assert advice["marginal_value"] == pytest.approx(
        300 * np.exp(-0.1) * advice["miss_probability"], abs=7
    )
    rng, bank, price, profit = np.random.default_rng(0), np.full(20_000, 310), 171, 0
    for step in range(8, 12):
        rates, shocks = best(step, bank, price), rng.normal(size=(2, 20_000))
        bank, price, earned = reference_step(market, step, bank, price, *rates, *shocks)
        profit += np.exp(-0.3 * (step - 8) / 12) * earned
    assert advice["expected_profit"] == pytest.approx(profit.mean(), abs=profit.std() / 35)
    assert advice["profit_range"] == pytest.approx(np.quantile(profit, [0.05, 0.95]), abs=150)
    assert "data:image/png" in Path("plan/report.html").read_text()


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
