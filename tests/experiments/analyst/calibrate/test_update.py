"""`calibrate --market mine.toml`: only what the new input changes may change."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from histories import months, write

from experiments.analyst.calendar import add_months
from srec_gym import Market

WEEKS = [date(2025, 1, 3) + timedelta(7 * week) for week in range(90)]
PRICES = (170 + np.random.default_rng(0).normal(-0.1, 1.5, 90).cumsum()).round(2)
MONTHS = months(26, date(2024, 8, 1))
KWH = [
    round(500 - 200 * np.cos(np.pi * day.month / 6) + 9 * (at % 5)) for at, day in enumerate(MONTHS)
]
PRESET = "--state NJ --role seller --date 2026-09-25 --set start_date=2026-06-01 --set periods=2"
FILES = "--prices p.csv --generation g.csv"
UPDATE = "calibrate --market market.toml --json"


def histories(weeks=slice(86), of_months=slice(25), prices="p.csv", generation="g.csv"):
    write(prices, "date,price", zip(WEEKS[weeks], PRICES[weeks], strict=True))
    write(generation, "month,output", zip(MONTHS[of_months], KWH[of_months], strict=True))


def edit(old, new):
    text = Path("market.toml").read_text()
    assert old in text
    Path("market.toml").write_text(text.replace(old, new, 1))


@pytest.mark.parametrize(
    "flags",
    [
        PRESET,
        "--set penalty=250",
        f"{PRESET} --forward 2027=160 --set price_cap=175 --set risk_aversion=1e-4",
    ],
)
def test_with_no_new_data_nothing_changes(srec, flags):
    histories()
    srec(f"calibrate {flags} {FILES} --unit kWh")
    first = Path("market.toml").read_text()
    for files in "", FILES, "--generation g.csv":
        assert srec(f"{UPDATE} {files}")["changed"] == {}
        assert Path("market.toml").read_text() == first


@pytest.mark.parametrize("only_the_month", [False, True])
def test_one_more_month_gives_what_the_whole_history_would(srec, only_the_month):
    histories(slice(None), slice(None))
    whole = srec(f"calibrate {PRESET} {FILES} --unit kWh --json")["market"]
    histories()
    srec(f"calibrate {PRESET} {FILES} --unit kWh")
    weeks, of_months = (slice(at * only_the_month, None) for at in (86, 25))
    histories(weeks, of_months, "p2.csv", "g2.csv")
    said = srec("calibrate --market market.toml --prices p2.csv --generation g2.csv")
    assert Market.load("market.toml") == Market(**whole)
    assert f"initial_price: {PRICES[85]:g} -> {PRICES[-1]}" in said and "penalty:" not in said
    assert "--state NJ --role seller; for generation, --unit kWh" in said
    assert "checked 20" in Path("market.toml").read_text()


def test_a_months_prices_alone_do_not_replace_the_volatility(srec):
    histories()
    srec("calibrate --prices p.csv --set penalty=250")
    histories(slice(86, None))
    assert list(srec(f"{UPDATE} --prices p.csv")["changed"]) == ["initial_price"]
    assert "give the earlier files too" in srec.err


def test_one_more_reading_of_a_meter(srec):
    totals = list(zip(MONTHS, 40_000 + np.cumsum(KWH), strict=True))
    write("all.csv", "date,kWh", totals)
    whole = srec("calibrate --generation all.csv --json")["market"]["baseline"]
    write("g.csv", "date,kWh", totals[:-1])
    write("g2.csv", "date,kWh", totals[-1:])
    srec("calibrate --generation g.csv")
    assert srec(f"{UPDATE} --generation g2.csv")["market"]["baseline"] == whole


def test_a_comment_stays_wherever_it_stands(srec):
    histories()
    srec("calibrate --prices p.csv --set penalty=250")
    edit("# An srec-gym market.", "# Mine 1\n# An srec-gym market.")
    edit("penalty = 250.0", "# penalty = 240 was mine 2\npenalty = 250.0  # Mine 3\n\n# Mine 4\n")
    edit("calibration.prices.first", "# Mine 5\ncalibration.prices.first")
    with Path("market.toml").open("a") as file:
        file.write("# Mine 6\nprice_cap = 240\n\n# Mine 7\n")
    srec(f"{UPDATE} --prices p.csv")
    text = Path("market.toml").read_text()
    assert [text.lower().count(f"mine {number}") for number in range(1, 8)] == [1] * 7
    assert "# Mine 3\npenalty = 250" in text and text.endswith("\n# Mine 7\n")
    srec(f"{UPDATE} --prices p.csv")
    assert Path("market.toml").read_text() == text


def test_a_flag_with_no_effect_is_named_when_typed_but_not_when_kept(srec):
    histories()
    first = srec("calibrate --prices p.csv --duplicates mean --json")
    assert "--duplicates has no effect on p.csv: no date appears twice" in first["warnings"]
    assert "no effect" not in str(srec(f"{UPDATE} --prices p.csv")["warnings"])


def test_what_the_user_set_edited_or_wrote_stays(srec):
    histories()
    first = srec(f"calibrate {PRESET} --prices p.csv --set drift=0 --set initial_price=150 --json")
    edit(f"volatility = {first['market']['volatility']}", "# Our broker's.\nvolatility = 20")
    edit("[188.0, 178.0]", "[190, 180]")
    histories(slice(None))
    for _ in range(2):
        market = srec(f"{UPDATE} --prices p.csv")["market"]
        assert (market["volatility"], market["penalty"], market["drift"]) == (20, [190, 180], 0)
        assert market["initial_price"] == PRICES[-1]
        assert "# Edited in this file.\n# Our broker's.\nvol" in Path("market.toml").read_text()
    edit('calibration.sources.volatility = "user"', "")
    assert list(srec(f"{UPDATE} --prices p.csv")["changed"]) == ["volatility"]


def test_the_next_year_takes_the_states_next_penalties(srec):
    srec(f"calibrate {PRESET} --forward 2027=170,2028=150 --set requirement=[3,4]")
    results = srec(f"{UPDATE} --set start_date=2027-06-01")
    assert results["market"]["penalty"] == [178, 168]
    assert [*results["expected_prices"].values()] == pytest.approx(
        [150, 150 * 168 / 178], rel=0.002
    )
    assert "requirement still has its first entry" in srec.err
    # A start that is moved for a true-up window keeps its year's penalty.
    assert srec(f"{UPDATE} --set start_date=2028-02-01")["market"]["penalty"] == [178, 168]


def test_a_kept_flag_that_no_longer_fits_is_named(srec):
    histories()
    srec("calibrate --prices p.csv --price-column price")
    write("p.csv", "date,close", zip(WEEKS, PRICES, strict=True))
    assert "market.toml supplies --price-column price" in srec(f"{UPDATE} --prices p.csv", status=2)
    edit("flags.price_column", "flags.prize_column")
    assert "calibration.prices.flags.prize_column" in srec(UPDATE, status=2)


def test_a_file_of_format_2_is_updated_by_what_its_comments_say(srec, data):
    shutil.copy(data / "format_2" / "calibrated_market.toml", "market.toml")
    assert srec(UPDATE)["changed"] == {}
    histories(slice(None))
    shutil.copy(data / "format_2" / "calibrated_market.toml", "market.toml")
    results = srec(f"{UPDATE} --prices p.csv")
    assert set(results["changed"]) == {"initial_price", "volatility", "drift"}
    assert results["expected_prices"]["2028"] == pytest.approx(PRICES[-1] * 178 / 188, rel=0.002)
    assert "# Assumed: any amount sells at the quote." in Path("market.toml").read_text()


def test_a_file_of_format_3_keeps_its_record(srec, data):
    shutil.copy(data / "format_3" / "calibrated_market.toml", "market.toml")
    said = srec("calibrate --market market.toml --set trade_impact=0")
    assert "--state NJ --role seller --forward 2027=160; for generation, --unit kWh" in said


@pytest.mark.parametrize(("share", "dropped"), [(1.11, False), (0.5, True)])
def test_a_month_under_way_counts_unless_it_is_short(srec, share, dropped):
    days = months(25, add_months(date.today().replace(day=1), -24))
    kwh = [
        (500 - 200 * np.cos(np.pi * day.month / 6)) * 1.11 ** (at > 12)
        for at, day in enumerate(days)
    ]
    write("g.csv", "month,kWh", zip(days, [*kwh[:-1], share * kwh[12]], strict=True))
    srec("calibrate --generation g.csv")
    assert ("part of a month" in srec.err) == dropped and "is not over" not in srec.err


def test_a_rise_too_recent_to_fit_is_named(srec):
    write("g.csv", "month,kWh", zip(MONTHS, [*KWH[:-1], 1.5 * KWH[-1]], strict=True))
    srec("calibrate --generation g.csv")
    assert "since September 2026: if panels were added" in srec.err
