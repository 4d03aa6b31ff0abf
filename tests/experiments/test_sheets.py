from datetime import datetime, timedelta

import openpyxl
import pytest

from experiments.sheets import Choices, read_series
from experiments.sheets.choices import DateOrder, DecimalMark, Duplicates, Unit
from srec_gym import InputError

DATES = [datetime(2019, 1, 4), datetime(2019, 1, 18), datetime(2019, 2, 1), datetime(2019, 11, 29)]
VALUES = [1234.5, 171.25, 980.0, 12.1]


def text(header="Date,Price", date="%Y-%m-%d", number="{}".format, line="{},{}", order=1):
    rows = [line.format(d.strftime(date), number(v)) for d, v in zip(DATES, VALUES, strict=True)]
    return "\n".join([header, *rows[::order]]) + "\n"


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


CLEAN = text()
FORMS = {
    "clean": CLEAN,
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
    "date", ["Jan-19", "January 2019", "2019-01", "1/2019", "2019 Jan", "JAN 19"]
)
def test_months(read, date):
    series = read(f"Month,Output (kWh)\n{date},1500\nFeb-19,2\n", "generation")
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
        (CLEAN.split("\n", 1)[1], "needs a header row"),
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
