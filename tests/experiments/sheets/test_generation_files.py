"""One known roof, written in the forms of real exports, must be read back month by month."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from solar import DAYS, HOURS, MONTHS, MWH, export
from solar_forms import DAY, FORMS, daily, hourly, monthly

from experiments.analyst.calibrate.calibration import calibrate
from experiments.analyst.generation import months_of, readings_of
from experiments.sheets import Choices, read_series
from experiments.sheets.choices import Stamps, Unit, Values
from srec_gym import InputError, Market


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")

    def run(*contents, **choices):
        paths = [folder / f"{index}.csv" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(paths, "generation", Choices(**choices))

    return run


def is_the_roof(series, tolerance=0.002):
    months = months_of(readings_of(series, allow_gaps=False))
    truth = [MWH[month.start.replace(year=max(month.start.year, 2022))] for month in months]
    return len(months) >= 12 and [m.rate for m in months] == pytest.approx(truth, rel=tolerance)


def fitted(series, **flags):
    """The yearly MWh, and the warnings about the file."""
    fit = calibrate(dict(Market()), {}, generation=series, year_start=1, allow_gaps=True, **flags)
    doubts = [one for one in series.warnings + fit.warnings if "out of scale" not in one]
    return np.mean(fit.market.baseline), " ".join(doubts)


def half_converted(row):
    return f"{row.start:{'%d/%m/%Y' if row.start.day > 12 else '%Y-%d-%m'}},{row.kwh}"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_roof_with_no_warning(read, form):
    series = read(FORMS[form]())
    assert is_the_roof(series, 0.01 if form == "reset each night" else 0.002)
    assert fitted(series)[1] == ""


@pytest.mark.parametrize("change", [-40_000, 70_000])
def test_a_replaced_meter_is_bridged_and_named(read, change):
    series = read(
        export(
            "Date,kWh",
            DAYS,
            lambda r: f"{r.end:%F},{40_000 + r.total + change * (r.index > 400)}",
        )
    )
    assert is_the_roof(series, 0.02) and "reset or replaced at row 403" in series.warnings[0]


def test_missing_hours_are_filled_but_missing_nights_are_not(read):
    present = np.random.default_rng(0).random(len(HOURS)) > 0.1
    series = read(
        hourly("Time,kW", lambda r: f"{r.start},{r.kwh}" * bool(present[r.index] * r.kwh))
    )
    assert is_the_roof(series, 0.025) and "were filled" in series.warnings[0]


def test_bills_of_uneven_length_and_a_skipped_reading(read):
    days = [DAYS[14 + 30 * bill + bill % 3] for bill in range(24) if bill != 9]
    rows = (f"{b.end:%F},{b.total - a.total}" for a, b in pairwise(days))
    readings = readings_of(read("\n".join(["Read date,kWh", *rows])), allow_gaps=False)
    assert [one.end for one in readings] == [day.end.date() for day in days[1:]]


@pytest.mark.parametrize(
    ("content", "message", "answer"),
    [
        (export("", DAYS, lambda r: f"{r.start:%Y%m%d},{r.kwh}"), "--unit", {"unit": Unit.KWH}),
        (daily("Date,Solar,Load (kWh)", lambda r: f"{r.kwh},9"), "'Solar'", {"unit": Unit.KWH}),
        (
            daily("Date,Päike,Tarbimine (kWh)", lambda r: f"{r.kwh},{r.index}"),
            "could each be",
            {"generation_column": "päike", "unit": Unit.KWH},
        ),
        (
            daily("Date,Inverter 1 (kWh),Inverter 2 (kWh)", lambda r: f"{r.kwh / 2},{r.kwh / 2}"),
            "could each be",
            {"generation_column": "Inverter 1 + Inverter 2"},
        ),
        (
            export("Date,Site,kWh", DAYS, lambda r: f"{r.start},Barn,1\n{r.start},Shop,{r.kwh}"),
            "'Site' tells apart",
            {"generation_series": ["shop"]},
        ),
        (
            export("Date,kWh", MONTHS, lambda r: f"{r.end:%F},{r.kwh}"),
            "--stamps end",
            {"stamps": Stamps.END},
        ),
        (monthly("Month,Output (kW)", lambda r: r.kwh), "--unit kWh", {"unit": Unit.KWH}),
        (
            monthly("Month,Daily yield (kWh)", lambda r: r.kwh),
            "--values per-row",
            {"values": Values.PER_ROW},
        ),
    ],
    ids=range(8),
)
def test_a_doubt_is_named_and_its_flag_settles_it(read, content, message, answer):
    try:
        said = " ".join(read(content).warnings)
    except InputError as error:
        said = str(error)
    assert message in said
    assert is_the_roof(read(content, **answer))


def test_several_files_are_joined(read):
    first, second = (
        export("Date,kWh", rows, lambda r: f"{r.end:%F},{r.total + 70}")
        for rows in (MONTHS[:12], MONTHS[12:])
    )
    assert len(read(second, first).spans) == 23 and is_the_roof(read(second, first))
    in_wh = export("Month,Wh", MONTHS[:14], lambda r: f"{r.start:%Y-%m},{r.kwh * 1e3}")
    by_day = export("Date,kWh", DAYS[424:], lambda r: f"{r.start:%F},{r.kwh}")
    assert len(months_of(readings_of(read(in_wh, by_day), False))) == 24
    assert is_the_roof(read(in_wh, by_day)) and is_the_roof(read(in_wh, in_wh))
    with pytest.raises(InputError, match=r"row 2 of 0\.csv and row 2 of 1\.csv have the same date"):
        read(in_wh, monthly("Month,kWh", lambda r: r.kwh + 1))


def test_the_command_takes_a_file_a_year_and_draws_them(srec):
    for year, rows in enumerate([MONTHS[:12], MONTHS[12:]]):
        Path(f"<b>{year}.csv").write_text(export("Month,kWh", rows, lambda r: f"{r.start},{r.kwh}"))
    said = srec("calibrate --generation <b>0.csv --generation <b>1.csv --page fit.html")
    assert f"makes {sum(MWH.values()) / 2:.2f} MWh a year" in said and "most in Ju" in said
    page = Path("fit.html").read_text()
    assert "data:image/png" in page and "&lt;b&gt;1.csv" in page and "<b>" not in page


def test_a_part_year_is_named(read):
    year = export("Month,kWh", MONTHS[:12], lambda r: f"{r.start:%b %Y},{r.kwh * (r.index < 8)}")
    with pytest.raises(InputError, match=r"none for September.*part of a year.*zero from 1 Sep"):
        fitted(read(year))
    mwh, said = fitted(read(monthly("Month,kWh", lambda r: r.kwh * (0.3 if r.index == 23 else 1))))
    assert mwh == pytest.approx(sum(MWH.values()) / 2, rel=0.005) and "part of a month" in said


@pytest.mark.parametrize("month", [5, 12, 18])
def test_a_plant_that_grew_is_fitted_at_its_present_size(read, month):
    series = read(monthly("Month,kWh", lambda r: r.kwh * (0.6 if r.index < month else 1)))
    mwh, said = fitted(series)
    assert mwh == pytest.approx(sum(MWH.values()) / 2, rel=0.03)
    assert "grew" in said and f"{MONTHS[month].start:%B %Y}" in said
    assert fitted(series, whole_history=True)[0] == pytest.approx(sum(series.values) / 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: hourly("Time,kWh", lambda r: f"{r.start},{r.kwh + 0.4}"), "night"),
        (lambda: monthly("Month,kWh", lambda r: 2_000 - r.kwh), "peaks in (Dec|Jan)"),
        (lambda: monthly("Month,kWh", lambda r: 300 + abs(r.kwh - 950)), "one summer"),
        (lambda: monthly("Month,kWh", lambda r: 500 + r.index % 3), "hardly differ"),
        (lambda: monthly("Month,Wh", lambda r: r.kwh), "is the unit right"),
        (lambda: daily("Date,kWh", lambda r: 65_535 if r.index == 9 else r.kwh), "row 11"),
        (lambda: monthly("Month,kWh", lambda r: r.kwh * (r.index != 6)), "no output in July"),
        (lambda: monthly("Month,kWh", lambda r: r.kwh) + "Total,99999", "rows add up to"),
        (lambda: daily("Date,PV (kWh),Barn (kWh)", lambda r: f"{r.kwh},{r.kwh}"), "second array"),
        (lambda: monthly("In thousands\nMonth,kWh", lambda r: r.kwh), "a line says"),
        (lambda: export("Date,kWh", DAYS, half_converted), "swapped day and month"),
    ],
    ids=range(11),
)
def test_what_is_unlike_solar_output_gets_a_warning(read, content, message):
    assert re.search(message, fitted(read(content()))[1])


@settings(max_examples=40, phases=[Phase.generate])
@given(
    by_day=st.booleans(),
    meaning=st.sampled_from(["energy", "running", "power", "per day"]),
    prefix=st.sampled_from([("", 1e3), ("k", 1), ("M", 1e-3), ("G", 1e-6)]),
    words=st.sampled_from(
        [
            ("Date", "Read date", "Production", "Consumption"),
            ("Datum", "Ablesedatum", "Erträge", "Einspeisung"),
            ("Période", "Date du relevé", "Énergie produite", "Consommation"),
            ("Quand", "Quand", "Aaa", "Bbb"),
        ]
    ),
    date=st.sampled_from(["%F", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%Y;%m;%d"]),
    switches=st.lists(st.booleans(), min_size=6, max_size=6),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252", "mac_roman", "cp850"]),
    top=st.sampled_from(["", "Report\n\n", "Site;Home\nSize (kW);6\n\n"]),
)
def test_any_mix_of_forms_gives_the_roof_or_names_a_doubt(
    read, by_day, meaning, prefix, words, date, switches, encoding, top
):
    at_end, beside, newest_first, commas, unit_row, two_files = switches
    rows = DAYS[:365] if by_day else MONTHS
    unit = prefix[0] + {"power": "W", "per day": "Wh/day"}.get(meaning, "Wh")
    when = words[at_end] if ";" not in date else "Year;Month;Day"
    at_end = meaning == "running" or (at_end and ";" not in date and words[0] != words[1])
    names = [words[3]] * beside + [words[2]]
    if unit_row:
        header = f"{when};{';'.join(names)}\n{';' * when.count(';')}" + f";[{unit}]" * len(names)
    else:
        header = ";".join([when, *(f"{name} ({unit})" for name in names)])

    def line(row):
        days = (row.end - row.start).days
        value = {
            "running": row.total + 321,
            "power": row.kwh / days / 24,
            "per day": row.kwh / days,
        }
        number = f"{value.get(meaning, row.kwh) * prefix[1]:.12f}".replace(".", ".,"[commas])
        return f"{row.end if at_end else row.start:{date}};{f'{row.index % 5};' * beside}{number}"

    opening = [rows[0]._replace(end=rows[0].start, start=rows[0].start - DAY, total=0)]
    rows = (opening * (meaning == "running") + rows)[:: -1 if newest_first else 1]
    parts = [rows[: len(rows) // 2], rows[len(rows) // 2 :]] if two_files else [rows]
    contents = [export(top + header, part, line).encode(encoding) for part in parts]
    if beside and words[2] == "Aaa":
        with pytest.raises(InputError, match="could each be the generation"):
            read(*contents)
    else:
        assert is_the_roof(read(*contents))
