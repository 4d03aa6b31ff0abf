"""A registry's balance, in the shapes that registries and brokers export."""

import pytest

from experiments.sheets.book import read_holdings_file
from srec_gym import InputError

HELD = {2026: 40, 2027: 1_200}


@pytest.fixture
def read(tmp_path):
    def run(text, year_start=6):
        (path := tmp_path / "h.csv").write_text(text)
        return read_holdings_file(path, year_start=year_start, state_names=["NJ", "New Jersey"])

    return run


@pytest.mark.parametrize(
    "text",
    [
        "2026,40\n2027,1200",
        'SREC balance\n\nVintage,Quantity\nEY2026,40\nEY2027,"1,200"\nTotal,"1,240"',
        "Energy Year;Balance;Cost basis\n2025-26;40;1\n2026-27;1200;2",
        "Unit ID,Facility Name,State,Month of Generation,Certificate Serial Numbers,Qty,Status\n"
        "NON1,Total Wine,NJ,05/2026,77 - 1 to 40,40,Active\n"
        "NON1,Total Wine,NJ,06/2026,78 - 1 to 700,700,Active\n"
        "NON2,Barn,NJ,01/2027,79 - 1 to 500,500,Active",
        "Vintage Year,Vintage Month,RECs\n2026,5,40\n2026,June,700\n2027,1,500",
        "Year,Month,Qty\n2026,5,40\n2026,6,1200\n2026,Total,1240",
        "Energy Year,Month,RECs\n2026,7,40\n2027,7,1200",
        "Product,Available\nNJ SREC EY26,40\nNJ SREC EY27,1200",
        "Vintage,Site,Total\n2026,A,40\n2026 Total,,40\n2027,A,1200\n2027 Total,,1200",
    ],
)
def test_a_balance_by_vintage(read, text):
    assert read(text) == (HELD, [])


def test_a_month_belongs_to_the_year_that_the_market_counts(read):
    text = "Month,Quantity\n2026-05,1\n2026-06,2\n2027-01,4"
    assert read(text, year_start=1) == ({2026: 3, 2027: 4}, [])
    assert read(text, year_start=6) == ({2026: 1, 2027: 6}, [])


def test_a_balance_with_no_vintages(read):
    assert read("Facility,SRECs\nBarn,40\nShop,2\nTotal,42") == ({None: 42}, [])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Vintage,Qty,Status\n2026,40,Active\n2027,1200,\n2027,9,Retired", "left out row 4"),
        ("Vintage,Qty,State\n2026,40,NJ\n2027,1200,NJ/PA\n2027,9,MD", "left out row 4"),
        ("Vintage,Qty,Status\n2026,40,Active\n2027,1200,Pending transfer", "row 3, which counts"),
        ("Vintage,Qty,NJ eligible\n2026,40,Y\n2027,1200,N", "nothing is read from 'NJ eligible'"),
        ("Vintage,Issued,Balance\n2026,90,40\n2027,1200,1200", "nothing is read from 'Issued'"),
        ("Generation year,Qty\n2026,40\n2027,1200", "if it is the calendar year"),
        ("Vintage,Qty\n2026,40\n2027,1200\nTotal,1300", "the rows add up to 1,240"),
    ],
)
def test_a_doubt_is_named(read, text, doubt):
    held, warnings = read(text)
    assert held == HELD and len(warnings) == 1 and doubt in warnings[0]


def test_a_row_with_no_vintage_among_others_is_named(read):
    held, warnings = read("Vintage,Qty\n2026,40\n2027,1200\n,1240")
    assert held == HELD | {None: 1_240} and "delete the row if it is a total" in warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Vintage,Owner\n2026,Us", "needs columns named vintage and quantity"),
        ("Vintage,Quantity\n2026,1,200", "1,200 looks like one number"),
        ("Vintage,Quantity\n2026,-5", "row 2: a holding cannot be negative"),
        ("Vintage,SRECs sold\n2026,5", "is not a balance"),
        ("Month,Quantity\nMay,5", "'Month' has no years"),
        ("EY,Month,Quantity\n2026,2026-07,5", "the vintage is 2026 by 'EY' and 2027 by 'Month'"),
    ],
)
def test_what_is_no_balance_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
