import gzip
import zipfile
from datetime import UTC, date, datetime, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from experiments.sheets import Choices, read_series
from experiments.sheets.cells.dates import typed_day
from experiments.sheets.choices import DateOrder, DecimalMark, Duplicates, Unit
from experiments.sheets.io.files import read_grids
from srec_gym import InputError

DATES = [datetime(2019, 1, 4), datetime(2019, 1, 18), datetime(2019, 2, 1), datetime(2019, 11, 29)]
VALUES = [1234.5, 171.25, 980.0, 12.1]


def text(header="Date,Price", date="%Y-%m-%d", number="{}".format, line="{},{}", order=1):
    rows = [line.format(d.strftime(date), number(v)) for d, v in zip(DATES, VALUES, strict=True)]
    return "\n".join([header, *rows[::order]]) + "\n"


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def spaced(value):
    return european(value).replace(".", "\xa0")


CLEAN = text()
FORMS = {
    "clean": CLEAN,
    "no header": CLEAN.split("\n", 1)[1],
    "gzip": gzip.compress(CLEAN.encode()),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "dos thousands": text("Date;Price", number=spaced, line="{};{}").encode("cp850"),
    "mac thousands": text("Date;Price", number=spaced, line="{};{}").encode("mac_roman"),
    "a repeated header": CLEAN.replace("2019-02", "Date,Price\n2019-02"),
    "open, high, low, close": text("Date,Open,High Price,Low Price,Close", line="{},1,2,3,{}"),
    "epoch seconds": "t,Price\n"
    + "".join(
        f"{d.replace(tzinfo=UTC).timestamp():.0f},{v}\n" for d, v in zip(DATES, VALUES, strict=True)
    ),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": f"Café – prices\n{CLEAN}".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": text("Date;Price", "%d.%m.%Y", european, "{};{}"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "dollars": text(number='"${:,.2f}"'.format),
    "accounting": text(number='" $ {:,.2f} "'.format),
    "title rows": f"SREC prices, weekly\nExported:,2026-01-05\n\n{CLEAN}",
    "a title of two cells": f"Acme,Prices\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "totals": f"{CLEAN}Total,2397.85\nAverage,599.46\n",
    "trailing empty columns": CLEAN.replace("\n", ",,,\n"),
    "leading empty column": text(",Date,Price", line=",{},{}"),
    "notes beside": CLEAN.replace("171.25", "171.25,,check this one").replace("980.0", "980.0,ok"),
    "notes below": f"{CLEAN}\nSource: the broker, 2019\nPrices in dollars\n",
    "a column of notes": text("Date,Price,Notes", line='{},{},"a, b\nc"'),
    "header spelling": text("  trade_DATE , SREC  price ($) "),
    "other names": text("When,Amount"),
    "value first": text("Price,Date", line="{1},{0}"),
    "volume beside": text("Date,Volume,Price", line="{},7,{}"),
    "newest first": text(order=-1),
    "us": text(date="%m/%d/%Y"),
    "us, short year, with a time": text(date="%m/%d/%y 12:00 AM"),
    "day first": text(date="%d/%m/%Y"),
    "iso with a time": text(date="%Y-%m-%dT00:00:00Z"),
    "compact": text(date="%Y%m%d"),
    "month names": text(date='"%A, %B %d, %Y"'),
    "short month names": text(date="%d-%b-%y"),
    "separate parts": text("Year,Month,Day,Price", "%Y,%m,%d"),
    "excel serials": "Date,Price\n43469,1234.5\n43483,171.25\n43497,980\n43798,12.1\n",
}


@pytest.fixture
def read(tmp_path):
    def run(content, kind="price", **choices):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, kind, Choices(**choices))

    return run


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    series = read(FORMS[form])
    assert (series.dates, series.values) == (DATES, VALUES)


def test_rows_left_out_are_listed(read):
    notes = read(f"Title\n{CLEAN}Total,2397.85\nA remark\n").notes
    assert notes == [
        "left out row 1 above the header",
        "left out row 7 of totals",
        "left out row 8 of text",
    ]


@pytest.mark.parametrize(
    "month",
    [
        *("Jan-19", "January 2019", "2019-01", "1/2019", "2019 Jan", "JAN 19", "01.2019", "201901"),
        *("janv. 2019", "Jänner 2019", "enero de 2019", "styczeń 2019", "2019年1月"),
    ],
)
def test_months(read, month):
    series = read(f"Month,Output (kWh)\n{month},1500\nFeb-19,2\n", "generation")
    assert (series.dates, series.values) == (
        [datetime(2019, 1, 1), datetime(2019, 2, 1)],
        [1.5, 0.002],
    )


def test_units_from_cells_or_a_second_header_row(read):
    assert read("Month,Output\nJan,500 kWh\nFeb,2 MWh\n", "generation").values == [0.5, 2]
    assert read("Month,Output (K Wh)\nJan,500\nFeb,2\n", "generation").values == [0.5, 0.002]
    assert read("Month,Output\n,(kWh)\nJan,500\nFeb,2\n", "generation").values == [0.5, 0.002]


def test_a_clock_change_is_not_a_repeated_hour(read):
    series = read("time,kWh\n2024-11-03T01:00-04:00,1\n2024-11-03T01:00-05:00,2\n", "generation")
    assert series.dates[1] - series.dates[0] == timedelta(hours=1)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("2019")
    for row in [
        ["Prices"],
        [],
        ["Date", "Price"],
        *zip(DATES, VALUES, strict=True),
        ["Total", "=SUM(B4:B7)"],
    ]:
        sheet.append(row)
    book.save(path)
    series = read_series(path, "price", Choices())
    assert (series.dates, series.values, series.rows) == (DATES, VALUES, [4, 5, 6, 7])
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--price-sheet"):
        read_series(path, "price", Choices())
    assert read_series(path, "price", Choices(price_sheet="2019")).values == VALUES


@pytest.mark.parametrize(
    ("content", "message", "choice", "values"),
    [
        (
            "Date,Price\n01/02/2024,1\n02/01/2024,2\n",
            "row 2: .*--date-order",
            {"date_order": DateOrder.DAY_FIRST},
            [2, 1],
        ),
        (
            text("Date,Bid,Ask", line="{},1,{}"),
            "'Bid', 'Ask'.*--price-column",
            {"price_column": "ask"},
            VALUES,
        ),
        (text("Date,Price,Price", line="{},1,{}"), "--price-column", {"price_column": "3"}, VALUES),
        (
            text("Date,Settled,Price", line="{0},{0},{1}"),
            "--date-column",
            {"date_column": "date"},
            VALUES,
        ),
        ("Date,Output\n2024-01,7\n", "'Output' states no unit.*--unit", {"unit": Unit.MWH}, [7]),
        (
            f"{CLEAN}2019-01-04,0.5\n",
            "rows 2 and 6 .*--duplicates",
            {"duplicates": Duplicates.LAST},
            [0.5, *VALUES[1:]],
        ),
        (
            "Date;Price\n2024-01-01;1.234\n2024-01-02;987\n",
            "row 2: .*--decimal",
            {"decimal": DecimalMark.COMMA},
            [1234, 987],
        ),
        (
            CLEAN.replace("171.25", "n/a"),
            "row 3: 'n/a'.*--allow-gaps",
            {"allow_gaps": True},
            [1234.5, 980, 12.1],
        ),
        (
            CLEAN.replace("2019-01-04", "2o19-01-04"),
            "row 2: .*not a date",
            {"allow_gaps": True},
            VALUES[1:],
        ),
        (
            CLEAN.replace("2019-11-29", "2019-11-2x"),
            "row 5: .*not a date",
            {"allow_gaps": True},
            VALUES[:-1],
        ),
    ],
)
def test_what_is_ambiguous_names_its_place_and_the_flag(read, content, message, choice, values):
    kind = "generation" if "Output" in content else "price"
    with pytest.raises(InputError, match=message):
        read(content, kind)
    assert read(content, kind, **choice).values == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "found no table"),
        (f"{CLEAN}Date,Price (cents/kWh)\n2020-01-03,17\n", "row 6 starts a second table"),
        (CLEAN.replace("02-01", "02-30"), "row 4: 2019-02-30 is not a real date"),
        ("Date,Price\n13/01/2024,1\n01/14/2024,2\n", "row 2 .* day first, but row 3"),
        (text(number="${:,.2f}".format), "row 2: .* split at its comma"),
        (CLEAN.replace("980.0", '"980,5"'), "row 4: 980,5"),
        (CLEAN.replace("980.0", "(980.0)"), "row 4: the price is negative"),
        (CLEAN.replace("171.25", '171.25,"oops'), "row 3: a quotation mark"),
        (text("Date,Price (cents)"), "dollars"),
        (text("Date,Energy (kWh)"), "--price-column"),
        (b"PK\x03\x04junk", "not an xlsx"),
        (b"\xd0\xcf\x11\xe0junk", "save it as xlsx"),
    ],
)
def test_what_is_wrong_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (path := tmp_path / "big.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_series(path, "price", Choices())


def test_the_limit_counts_unpacked_size(read, tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.sheets.io.files.SIZE_LIMIT", 100_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 100_001)
    for content in (tmp_path / "big.xlsx").read_bytes(), gzip.compress(b" " * 100_001):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(content)


@pytest.fixture
def workbook(tmp_path):
    def run(rows, change=lambda book: None):
        book = openpyxl.Workbook()
        for row in [["Date", "Price"], *rows]:
            book.active.append(row)
        change(book)
        book.save(tmp_path / "book.xlsx")
        return read_series(tmp_path / "book.xlsx", "price", Choices())

    return run


def test_the_1904_date_system(workbook):
    for dates in DATES, [(day - MAC_EPOCH).days for day in DATES]:
        rows = zip(dates, VALUES, strict=True)
        assert workbook(rows, lambda book: setattr(book, "epoch", MAC_EPOCH)).dates == DATES


@pytest.mark.parametrize("last", [[DATES[-1], "=B4"], ["=A4+7", 5], ["=A4+7", "=B4"]])
def test_a_formula_with_no_stored_value_is_named(workbook, last):
    with pytest.raises(InputError, match=r"row 5: .*a formula with no stored value"):
        workbook([*zip(DATES[:-1], VALUES, strict=False), last])


def test_far_off_cells_cost_no_more_than_near_ones(workbook):
    def scatter(book):
        for row in *range(2, 202), 1_048_576:
            book.active.cell(row, 16_384, "x")

    series = workbook([(DATES[0] + timedelta(day), 100 + day) for day in range(200)], scatter)
    (grid,) = read_grids(series.path)
    assert len(series.values) == 200 and sum(map(len, grid.rows)) < 202 * 32


@pytest.mark.parametrize("stray", [",55", "carried over,55"])
def test_a_stray_value_under_the_totals_is_named(read, stray):
    series = read(f"{CLEAN}Total,2397.85\n{stray}\n")
    assert series.values == VALUES and "left out row 7 under the table" in series.warnings[0]


@pytest.mark.parametrize(
    "typed", ["2/15/2027", "2027-02-15", "15 Feb 2027", "Feb 15th, 2027", "15.2.2027", "15/2/27"]
)
def test_a_day_as_people_type_it(typed):
    assert typed_day(typed, "--date") == date(2027, 2, 15)


def test_a_typed_day_is_american_and_real():
    assert typed_day("2/3/2027", "--date") == date(2027, 2, 3)
    for typed in "2/30/2027", "February", "soon":
        with pytest.raises(InputError, match="--date takes a date"):
            typed_day(typed, "--date")
