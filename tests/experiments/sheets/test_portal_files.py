"""The shapes of monitoring portals: loggers with their own clocks, and a file for each week."""

from datetime import timedelta

import numpy as np
import pytest
from solar import DAYS, HOURS, MONTHS, export

from experiments.analyst.histories import idle_flag_warnings
from experiments.sheets import Choices, read_series
from experiments.sheets.choices import DateOrder, DecimalMark, Duplicates, Stamps, Unit, Values
from srec_gym import InputError

WEEKS = HOURS[: 21 * 24]
DAILY = [sum(row.kwh for row in WEEKS[at : at + 24]) / 1_000 for at in range(0, len(WEEKS), 24)]
ALL = {"generation_series": ["all"]}


@pytest.fixture
def read(tmp_path):
    def run(*texts, kind="generation", **choices):
        paths = [tmp_path / f"{index}.csv" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return read_series(paths, kind, Choices(**choices))

    return run


def daily(series):
    return pytest.approx([span.srecs for span in series.spans][: len(DAILY)], rel=0.002)


def logger(name, share, late, rows=WEEKS, value=lambda row: row.kwh):
    return "".join(
        f"{name},{share * value(row):.5f},{row.start + timedelta(seconds=late)}\n" for row in rows
    )


@pytest.mark.parametrize(
    ("column", "unit", "late"),
    [("x", "kW", 7), ("x", "kWh", 420), ("x", "kW", 1_800), ("entity_id", "kW", 61)],
)
def test_loggers_with_their_own_clocks_are_added(read, unit, column, late):
    text = f"{column},{unit},time\n" + logger("east", 0.6, 0) + logger("west", 0.4, late)
    series = read(text, **ALL)
    assert daily(series) == DAILY and not series.warnings and not series.idle
    with pytest.raises(InputError, match=r"tells apart .*--generation-series all"):
        read(text)


def test_many_loggers_that_report_one_after_another(read):
    text = "x,kW,time\n" + "".join(
        logger(name, 0.1, late) for late, name in enumerate("abcdefghij")
    )
    assert daily(read(text, **ALL)) == DAILY
    with pytest.raises(InputError, match="tells apart"):
        read(text)


def test_loggers_at_different_paces_and_in_different_files(read):
    header = "sensor,kW,time\n"
    quick = "".join(logger("west", 0.4, 11 + 900 * quarter) for quarter in range(4))
    assert daily(read(header + logger("east", 0.6, 0) + quick, **ALL)) == DAILY
    assert daily(read(header + logger("east", 0.6, 0), header + quick, **ALL)) == DAILY


def test_running_totals_with_their_own_clocks_and_resets(read):
    def since_midnight(row):
        return row.total - WEEKS[row.index // 24 * 24].total

    east = logger("east", 0.6, 0, value=lambda row: 5_000 + row.total)
    west = logger("west", 0.4, 95, value=since_midnight)
    assert daily(read("sensor,kWh,time\n" + east + west, **ALL)) == DAILY


def test_days_that_are_stamped_seconds_apart(read):
    text = "x,kWh,time\n" + logger("a", 0.5, 1, DAYS[:21]) + logger("b", 0.5, 9, DAYS[:21])
    assert daily(read(text, **ALL)) == [row.kwh / 1_000 for row in DAYS[:21]]


def test_loggers_that_report_on_a_change(read):
    rng = np.random.default_rng(0)

    def reports(name, share):
        seconds = np.unique(rng.integers(0, 3 * 86_400, 1_500)).tolist()
        moments = (WEEKS[0].start + timedelta(seconds=second) for second in seconds)
        powers = (share * WEEKS[second // 3_600].kwh for second in seconds)
        return "".join(map(f"{name},{{:.3f}},{{}}\n".format, powers, moments))

    text = "x,kW,time\n" + reports("east", 0.6) + reports("west", 0.4)
    assert [span.srecs for span in read(text, **ALL).spans] == pytest.approx(DAILY[:3], rel=0.01)
    with pytest.raises(InputError, match="tells apart"):
        read(text)
    assert "take turns" in read("\n".join(text.splitlines()[::5])).warnings[0]


def test_a_status_is_no_series(read):
    sky = np.random.default_rng(0).choice(["clear", "cloudy"], len(WEEKS))
    text = export("time,sky,kW", WEEKS, lambda row: f"{row.start},{sky[row.index]},{row.kwh}")
    assert daily(read(text)) == DAILY
    series = read(text, **ALL)
    assert daily(series) == DAILY and series.idle == {"generation_series"}


def test_power_is_offered_where_the_rows_may_hold_it(read):
    with pytest.raises(InputError, match="--unit W or kW if it is power"):
        read("sensor,value,time\n" + logger("east", 1, 0))
    with pytest.raises(InputError, match=r"give --unit Wh, kWh, MWh or SREC$"):
        read("sensor,value,time\n" + logger("east", 1, 0, MONTHS))


def by_hour(days, form="%m/%d/%Y", corner="Energy (kWh)", hour="{:02}:00"):
    """Hours down the side, and these days across the top."""
    rows = [[corner, *(f"{WEEKS[24 * day].start:{form}}" for day in days)]]
    for at in range(24):
        rows.append([hour.format(at), *(str(WEEKS[24 * day + at].kwh) for day in days)])
    rows.append(["Total", *(str(1_000 * DAILY[day]) for day in days)])
    return rows


def text_of(rows):
    return "\n".join(map(",".join, rows))


@pytest.mark.parametrize(
    "rows",
    [
        by_hour(range(21)),
        by_hour(range(21), "%F (kWh)", "Time", "{}"),
        [["Hourly energy in kWh"], *by_hour(range(21), corner="")],
        list(zip(*by_hour(range(21)), strict=True)),
    ],
    ids=["plain", "units by the days", "a title", "hours across"],
)
def test_hours_along_one_side_and_days_along_the_other(read, rows):
    series = read(text_of(rows))
    assert daily(series) == DAILY and not series.warnings


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d/%m/%Y"])
def test_a_folder_with_a_file_for_each_week(tmp_path, form):
    for name, days in enumerate([range(7), range(7, 14), range(13, 20), [20]]):
        (tmp_path / f"{name}.csv").write_text(text_of(by_hour(days, form)))
    (tmp_path / ".DS_Store").write_bytes(b"\0\1")
    series = read_series(tmp_path, "generation", Choices())
    assert daily(series) == DAILY and not series.warnings and len(series.more_paths) == 3
    with pytest.raises(InputError, match="--date-order"):
        read_series(tmp_path / "0.csv", "generation", Choices())


@pytest.mark.parametrize("name", ["From Powerwall (kWh)", "From Storage (kWh)", "To Car (kWh)"])
def test_a_flow_is_never_offered_as_a_second_array(read, name):
    text = export(f"Day,{name},Solar (kWh)", MONTHS, lambda r: f"{r.start},{r.kwh / 3},{r.kwh}")
    series = read(text)
    assert series.columns[1] == "Solar (kWh)" and not series.warnings


@pytest.mark.parametrize("floor", ["Floor", "Floor price", "Guarantee"])
@pytest.mark.parametrize("name", ["Spot - Harbor Markets", "NJ Market", "Harbor Trades"])
def test_a_brokers_name_does_not_rule_out_its_prices(read, name, floor):
    prices = (224 + np.random.default_rng(0).normal(0, 1, 30).cumsum()).round(2).tolist()
    text = export(f"Date,{name},{floor}", DAYS[:30], lambda r: f"{r.start},{prices[r.index]},37")
    try:
        assert read(text, kind="price").values == prices
    except InputError as error:
        assert f"the columns {name!r}, {floor!r} could each be" in str(error)


MONTHLY = export("Month,kWh", MONTHS, lambda r: f"{r.start:%Y-%m},{r.kwh:.0f}")


@pytest.mark.parametrize(
    ("flag", "value", "idle_on", "needed_by"),
    [
        ("allow_gaps", True, MONTHLY, MONTHLY + "\n2024-03,700"),
        ("date_order", DateOrder.DAY_FIRST, MONTHLY, "Day,kWh\n1/2/2024,5\n2/2/2024,6"),
        ("decimal", DecimalMark.COMMA, MONTHLY, "Day;kWh\n2024-01-01;5,125"),
        ("duplicates", Duplicates.LAST, MONTHLY, MONTHLY + "\n2023-12,700"),
        ("stamps", Stamps.END, MONTHLY, "Day,kWh\n2024-01-07,5\n2024-01-14,6"),
        ("unit", Unit.WH, "Month,Output\n2024-01,5 kWh", "Month,Output\n2024-01,5"),
        ("values", Values.PER_ROW, "Month,Mean kW\n2024-01,5", "Month,kWh/day\n2024-01,5"),
        ("generation_series", ["all"], MONTHLY, "Month,Site,kWh\n2024-01,A,5\n2024-01,B,6"),
    ],
    ids=range(8),
)
def test_a_flag_with_no_effect_is_named(read, flag, value, idle_on, needed_by):
    def warnings(text):
        series = read(text, **{flag: value})
        return idle_flag_warnings(Choices(**{flag: value}), {"generation": series})

    (warning,) = warnings(idle_on)
    assert warning.startswith(f"--{flag.replace('_', '-')} has no effect on ")
    assert warnings(needed_by) == []


def test_a_flag_needs_an_effect_on_only_one_of_its_files(read):
    typed = {"duplicates": Duplicates.MEAN, "unit": Unit.KWH}
    prices = read("Date,Price\n2024-01-01,5\n2024-01-01,7", kind="price", **typed)
    both = {"price": prices, "generation": read(MONTHLY, **typed)}
    assert idle_flag_warnings(Choices(**typed), both) == []
    assert idle_flag_warnings(Choices(**typed), {"price": prices}) == [
        "--unit has no effect, since no file that it is for was given"
    ]
