from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from histories import months, write

from experiments.analyst.calendar import add_months
from experiments.analyst.calibrate.fits.estimates import fit_generation, fit_prices, fit_reversion
from experiments.analyst.generation import Month
from experiments.sheets import Series
from srec_gym import Market
from srec_gym.model.schedule import schedule_of

KWH = [310.5, 350, 470, 520, 560, 590.25, 580, 540, 480, 400, 300, 270]


def series(dates=(), values=()):
    return Series(Path("data.csv"), list(dates), list(values), [], [], "", [])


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


def weekly_prices(rng, years, reversion, bounce=0):
    keep, prices = np.exp(-reversion / 52), [150.0]
    for shock in rng.normal(0, 25 / 52**0.5, 52 * years):
        prices.append(150 + keep * (prices[-1] - 150) + shock)
    days = [datetime(2010, 1, 1) + timedelta(7 * week) for week in range(len(prices))]
    return series(days, prices + bounce * rng.choice([-1, 1], len(prices)))


def test_reversion_is_rarely_found_in_a_random_walk():
    rng = np.random.default_rng(0)
    for bounce in 0, 1.5:
        found = [fit_reversion(weekly_prices(rng, 4, 0, bounce)) for _ in range(300)]
        assert np.mean([one is not None for one in found]) < 0.05


def test_reversion_is_found_where_prices_revert():
    rng = np.random.default_rng(0)
    found = list(filter(None, (fit_reversion(weekly_prices(rng, 10, 3)) for _ in range(100))))
    assert len(found) > 90
    means = np.mean([[estimate.value for estimate in one] for one in found], axis=0)
    assert means == pytest.approx([3, 150, 25], rel=0.06)
    assert np.mean([one.rate.low < 3 < one.rate.high for one in found]) > 0.9
    levels, stated = np.transpose([one.level[:2] for one in found])
    assert stated.mean() == pytest.approx(levels.std(), rel=0.2)


def test_a_calibrated_profile_stays_on_the_calendar(srec):
    write("g.csv", "month,kWh", zip(months(12, date(2024, 1, 1)), KWH, strict=True))
    srec("calibrate --generation g.csv --year-start June --set steps_per_period=12")
    moved = Market.load("market.toml").replace(start_date="2027-01-01")
    assert schedule_of(moved).baseline == pytest.approx(np.multiply(KWH, 12 / 1_000))
