"""Files in which the wrong column, or the same energy twice, lies near at hand."""

import io
import re
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from solar import DAYS, HOURS, MONTHS, export

from experiments.sheets import Choices, read_series
from experiments.sheets.choices import Duplicates
from srec_gym import InputError

YEAR = DAYS[:365]
MWH = sum(row.kwh for row in YEAR) / 1_000
WEEKS = [date(2023, 1, 6) + timedelta(7 * week) for week in range(60)]
PRICES = (70 + np.random.default_rng(0).normal(0, 1, 60).cumsum()).round(2).tolist()


@pytest.fixture
def read(tmp_path):
    def run(content, kind="generation", **choices):
        (path := tmp_path / "f").write_bytes(content.encode() if type(content) is str else content)
        return read_series(path, kind, Choices(**choices))

    return run


def total(series):
    return pytest.approx(sum(span.srecs for span in series.spans), rel=0.004)


def prices(header, line):
    return "\n".join([header, *map(line, range(60), WEEKS, PRICES)])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["Date", "kWh"], *([row.start, row.kwh] for row in rows)]:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rewritten(content, *changes):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(new := io.BytesIO(), "w") as out,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            out.writestr(name, text)
    return new.getvalue()


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("export_kwh,solar_kwh,use_kwh", "{day},1,{kwh},9"),
        ("solar_kwh;use_kwh;", "{day};{kwh};9"),
        ("use_kwh,solar_kwh,", "{day},9,{kwh},"),
        ("use_kwh,solar_kwh,sold_kwh", "{day},9,{kwh},"),
        ("Production date,solar_kwh,use_kwh", "{day},{kwh},9,"),
        ("use_kwh,solar_kwh,note", "{day},9,{kwh},{rare}"),
        ('"use_kwh" "solar_kwh"', '"{day}" 9 {kwh}'),
        ('"date" "use_kwh" "solar_kwh"', '"{number}" {day} 9 {kwh}'),
        ("use_kwh\tsolar_kwh\tdate", "r{number}\t9\t{kwh}\t{day}"),
        ("year,month,day,use_kwh,solar_kwh", "{number},{day:%Y,%m,%d},9,{kwh}"),
        ("use_kwh,solar_kwh", "{day},12:00,9,{kwh}"),
        ("Date,solar_kwh,use_kwh", "{day},{kwh},9,fine"),
        ("Solar log,solar_kwh,use_kwh", "{day},{kwh},9"),
    ],
)
def test_a_short_header_names_the_right_columns(read, header, line):
    def row(r):
        rare = "snow" * (r.index == 9)
        return line.format(day=r.start.date(), kwh=r.kwh, number=r.index + 1, rare=rare)

    series = read(export(header, YEAR, row))
    assert total(series) == MWH and "solar_kwh" in series.columns and not series.warnings


def test_a_total_for_today_beside_its_steps_is_one_output(read):
    def row(r):
        return f"{r.start},{r.total - HOURS[r.index // 24 * 24].total:.4f},{r.kwh:.4f}"

    series = read(export("time,pv_today (kWh),pv_step (kWh)", HOURS[:2_000], row))
    assert series.columns[1] == "pv_step (kWh)"


@pytest.mark.parametrize("full", ["PX_LAST", "Last", "Price", "Mid"])
@pytest.mark.parametrize("stale", ["", "35.5"])
def test_a_full_price_is_chosen_over_a_short_or_stale_bid(read, full, stale):
    text = prices(f"Date,Bid,{full}", lambda i, day, p: f"{day},{p - 2 if i < 25 else stale},{p}")
    assert read(text, "price", allow_gaps=True).values == PRICES


def test_a_short_price_beside_a_fuller_column_is_named(read):
    text = prices("Date,Bid,NJ27", lambda i, day, p: f"{day},{p - 2 if i < 25 else ''},{p}")
    with pytest.raises(InputError, match="'Bid', 'NJ27' could each be"):
        read(text, "price", allow_gaps=True)
    series = read(text.replace("Bid,NJ27", "Close,Ask"), "price", allow_gaps=True)
    assert "'Close' ends on 2023-06-23, but the rows go on" in series.warnings[0]


@pytest.mark.parametrize("name", ["Rate", "Other market", "Vintage"])
@pytest.mark.parametrize("numbers", [(0.75, 0.76, 0.8), (20, 21, 22)])
def test_a_sparse_column_of_numbers_labels_nothing(read, name, numbers):
    def row(i, day, p):
        return f"{day},{numbers[i % 3] if i % 4 == 0 else ''},{p}"

    assert read(prices(f"Date,{name},Price", row), "price", price_column="3").values == PRICES


def test_repeated_sheets_are_joined(read):
    book = workbook(H1=YEAR[:190], H2=YEAR[181:], Other=YEAR[:9])
    assert total(read(book, generation_sheet=["h2", "H1"])) == MWH
    assert len(read(book, generation_sheet="H1").spans) == 190
    with pytest.raises(InputError, match="unknown sheet 'H3'"):
        read(book, generation_sheet=["H1", "H3"])
    with pytest.raises(InputError, match="repeat it to join"):
        read(book)


def test_the_command_joins_repeated_sheets(srec, tmp_path):
    (tmp_path / "b.xlsx").write_bytes(workbook(a=MONTHS[:6], b=MONTHS[6:12]))
    fit = srec("calibrate --generation b.xlsx --generation-sheet a --generation-sheet b --json")
    assert fit["estimates"]["baseline"]["value"] == pytest.approx(MWH)


@pytest.mark.parametrize(
    "changes",
    [
        [
            (
                "schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006",
                r"purl.oclc.org/ooxml/\1",
            ),
            (r't="n"><v>44562</v>', 't="d"><v>2022-01-01T00:00:00</v>'),
        ],
        [("<fill>.*?</fill>", "<fill/>"), ('<family val="2"', '<family val="99"')],
        [('rgb="[^"]*"|theme="1"', 'rgb="red"'), ("<cellStyle ", '<cellStyle odd="1" ')],
        [("<cellXfs.*</cellXfs>", "<cellXfs/>")],
        [("</styleSheet>", "")],
        [(r' r="[A-Z]*\d+"', ""), ("<sheetView ", '<sheetView odd="1" ')],
    ],
    ids=["strict", "fonts", "colours", "no formats", "broken styles", "no references"],
)
def test_workbooks_that_break_the_usual_form(read, changes):
    book = workbook(log=MONTHS[:12])
    changed = rewritten(book, *changes)
    assert changed != rewritten(book)
    series = read(changed)
    assert total(series) == MWH and series.dates[0] == datetime(2022, 1, 1)


@pytest.mark.parametrize(
    ("part", "kind"), [("content.xml", "OpenDocument"), ("a.csv", "zip archive")]
)
def test_other_archives_are_named(read, part, kind):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(part, "")
    with pytest.raises(InputError, match=kind):
        read(content.getvalue())


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be"])
def test_a_block_of_nul_bytes(read, encoding):
    text = prices("Date;Price (é)", lambda i, day, p: f"{day};{p}")
    assert read((text + "\n" + "\0" * 512).encode(encoding), "price").values == PRICES
    cut = text.index(str(WEEKS[40])) - 5  # within a price, and on into the next row's date
    damaged = (text[:cut] + "\0" * 512 + text[cut + 7 :]).encode(encoding)
    with pytest.raises(InputError, match=r"NUL bytes.* row 41: .*--allow-gaps"):
        read(damaged, "price")
    series = read(damaged, "price", allow_gaps=True)
    assert series.values == PRICES[:39] + PRICES[41:] and "NUL" in series.warnings[0]


@pytest.mark.parametrize(
    ("header", "shares"),
    [
        ("Plant (kWh),Inverter 1 (kWh)", (1, 1)),
        ("WR 1 Ertrag (kWh),Anlage Ertrag (MWh)", (1.02, 0.001)),
        ("Inverter yield (kWh),Total yield (kWh)", (1.02, 1)),
        ("Smith house PV (kWh),SB 5000 inverter (kWh)", (1, 1)),
        ("Inverter 1 (kWh),Inverter 2 (kWh),Site (kWh)", (0.4, 0.61, 1)),
        ("Plant (kWh),Inverter 1 (kWh)", (1, 0.3)),
        ("Production (kWh),SB5000TL-21 (kWh)", (1, 1)),
        ("Barn (kWh),SB5000TL-21 (kWh)", (1, 1)),
    ],
)
def test_a_plant_is_never_added_to_its_inverters(read, header, shares):
    text = export(
        f"Date,{header}", YEAR, lambda r: f"{r.start}," + ",".join(str(r.kwh * s) for s in shares)
    )
    try:
        series = read(text)
        said = " ".join(series.warnings)
        assert total(series) == MWH
    except InputError as error:
        said = str(error)
        assert "Barn" in said
    assert not re.search(r"\+|\badd", said)


@pytest.mark.parametrize(
    "header", ["Garage PV (kWh),Inverter 2 PV (kWh)", "System (kWh),Barn (kWh)"]
)
def test_what_may_be_a_twin_array_is_named(read, header):
    text = export(f"Date,{header}", MONTHS, lambda r: f"{r.start},{r.kwh},{r.kwh * 0.98}")
    assert "if it is a second array" in read(text).warnings[0]


@pytest.mark.parametrize("header", ["use_day,solar_kwh,sold_kwh", "hour,solar_kwh,sold_kwh"])
def test_a_short_header_that_could_be_whole_is_named(read, header):
    series = read(export(header, YEAR, lambda r: f"{r.start:%F},{r.index % 9},{r.kwh},1"))
    assert "header" in series.warnings[0]


def test_adding_a_plant_to_its_inverter_is_named(read):
    text = export("Date,Plant (kWh),Inverter (kWh)", MONTHS, lambda r: f"{r.start},{r.kwh},{r.kwh}")
    assert "counted twice" in read(text, generation_column="2+3").warnings[0]
    text = export(
        "Date,Of,kWh", MONTHS, lambda r: f"{r.start},Plant,{r.kwh}\n{r.start},Inv 1,{r.kwh}"
    )
    with pytest.raises(InputError, match=r"--generation-series Plant$"):
        read(text)
    for choice in {"generation_series": ["all"]}, {"duplicates": Duplicates.SUM}:
        with pytest.raises(InputError, match=r"'Plant' .* counted twice"):
            read(text, **choice)


def fleet(sites, value=lambda r, site: r.kwh, name="Site {}".format):
    rows = (
        f"{r.start:%F},{name(site)},{value(r, site)}" for site in range(sites) for r in MONTHS[:13]
    )
    return "\n".join(["Date,Site,kWh", *rows])


@pytest.mark.parametrize("pick", ["all", "All", "Site=all"])
def test_a_fleet_is_added_up(read, pick):
    mwh = MONTHS[12].total / 1_000
    assert total(read(fleet(320), generation_series=[pick])) == 320 * mwh
    assert total(read(fleet(20, name=lambda at: 7_000 + at), generation_series=[pick])) == 20 * mwh
    meters = fleet(3, lambda r, site: 9_000 * site + r.total - r.kwh)
    assert total(read(meters, generation_series=[pick])) == 3 * MWH


def test_a_fleets_doubts(read):
    two = read(fleet(3), generation_series=["Site 0", "Site 2"])
    assert total(two) == 2 * MONTHS[12].total / 1_000
    flows = (
        f"{r.start},{at},{flow},{r.kwh}" for r in MONTHS for at in "AB" for flow in ("PV", "Load")
    )
    both = read("\n".join(["Date,Site,Flow,kWh", *flows]), generation_series=["all"])
    assert total(both) == 2 * MONTHS[-1].total / 1_000
    late = read(fleet(3).rpartition("\n")[0], generation_series=["all"])
    assert "Site 2 on 2023-01-01" in late.warnings[0]
    with pytest.raises(InputError, match="same date"):
        read(fleet(3) + "\n2022-01-01,Site 1,5", generation_series=["all"])
    with pytest.raises(InputError, match=r"and 288 more$"):
        read(fleet(300), generation_series=["barn"])
