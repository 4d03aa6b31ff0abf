"""A file of contracts gives its own book, or a message that names the doubt."""

import csv
import io
import random
import re
from datetime import date

import openpyxl
import pytest

from experiments.sheets.book import Contract, read_contracts, summary_of
from srec_gym import InputError

MARCH, JULY = date(2027, 3, 15), date(2027, 7, 20)
BOUGHT, SOLD = Contract(MARCH, 20_000, 168), Contract(JULY, -500, 175.5)
PLAIN = "date,quantity,price\n2027-03-15,20000,168\n2027-07-20,-500,175.5\n"


@pytest.fixture
def read(tmp_path):
    def run(*contents, name="{}.csv"):
        paths = [tmp_path / name.format(index) for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_contracts(paths, market_price=170, year_start=6, state_names=["NJ"])

    return run


def beside(name, first, second):
    """The plain file with one more column."""
    return "\n".join(map("{},{}".format, PLAIN.split(), [name, first, second]))


def sided(name, buy="Buy", sell="Sell"):
    return beside(name, buy, sell).replace("-500", "500")


def table(header, first, second):
    return f"{header}\n2027-03-15,{first}\n2027-07-20,{second}\n"


CLEAR = {
    "no header": PLAIN.partition("\n")[2],
    **{name: sided(name) for name in ("Type", "Action", "Buy or Sell", "Transaction Type")},
    "letters": sided("B/S", "B", "S"),
    "a side and a sign": beside("side", "purchase", "SOLD"),
    "a counterparty named Total": beside("Counterparty", "Total", "Best Buy"),
    "a total price": table("date,quantity,total price", "20000,3360000", "-500,87750"),
    "an amount": table("Date,SREC,Price,Amount", '20000,168,"$3,360,000.00"', "-500,175.5,-87750"),
    "a trade date": "Trade Date,Delivery,Qty,Price\n"
    "2026-01-05,2027-03-15,20000,168\n2026-01-06,2027-07-20,-500,175.5",
    "kWh": table("date,Volume (kWh),price", "20000000,168", "-500000,175.5"),
    "GWh": table("date,Volume (GWh),Price ($/MWh)", "20,168", "-0.5,175.5"),
    "thousands": table("date,Quantity (000s),price", "20,168", "-0.5,175.5"),
    "a price for a kWh": table("date,MWh,$/kWh", "20000,0.168", "-500,0.1755"),
    "a column of units": table("date,volume,unit,price", "20,GWh,168", "-500,SRECs,175.5"),
    "a row of units": table("date,volume,price\n,GWh,$/MWh", "20,168", "-0.5,175.5"),
    "a total": PLAIN + "Total:,19500,",
    "a gross total": PLAIN + 'Grand Total,"20,500",168.18',
    "subtotals": PLAIN.replace("168\n", "168\nSubtotal,20000,\n") + "Subtotal,-500,\nSum,19500,",
    "a footnote": PLAIN + "\n* Prices exclude the broker's fee.",
    "a repeated header": PLAIN.replace("168\n", "168\nDate,Quantity,Price\n"),
    "a title": "Our deals\nExported:,2026-12-01\n\nBroker,Delivery date,Price ($/SREC),Qty\n"
    '=A,3/15/2027,$168.00,"20,000"\nB,20 Jul 2027,175.50,(500)\nTotal,,,19500',
    "German": "Datum;Menge;Preis\n15.3.2027;20.000;168\n20.7.2027;-500;175,50",
    "parts of a date": "Year,Month,Day,Qty,Price\n2027,3,15,20000,168\n2027,7,20,-500,175.5",
    "row numbers": ",date,quantity,price\n0,2027-03-15,20000,168\n1,2027-07-20,-500,175.5",
    "notes": beside("Notes", "by phone", "as usual"),
    "references": beside("Contract No.", "10442", "A-7"),
    "firm deals": beside("Status", "Confirmed", "executed"),
    "the market's state": beside("State", "NJ", "New Jersey"),
    "dollars": beside("Currency", "USD", "USD"),
}


@pytest.mark.parametrize("case", CLEAR)
def test_a_clear_file_is_read_with_no_warning(read, case):
    contracts, warnings = read(CLEAR[case])
    assert warnings == []
    assert [one.day for one in contracts] == [MARCH, JULY]
    assert [one[1:] for one in contracts] == [pytest.approx(one[1:]) for one in (BOUGHT, SOLD)]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Vintage", "2027", "2028"),
        ("Vintage", '"2,027"', "2028.0"),
        ("Energy Year", "EY27", "EY 2028"),
        ("Vintage", "2026-27", "2027/2028"),
        ("Month of Generation", "05/2027", "Jun 2027"),
        ("Product", "NJ SREC EY2027", "NJ Solar 2028"),
    ],
)
def test_vintages(read, name, first, second):
    book = [BOUGHT._replace(vintage=2027), SOLD._replace(vintage=2028)]
    assert read(beside(name, first, second)) == (book, [])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (beside("Richtung", "ein", "aus"), r"nothing is read from 'Richtung' \('ein', 'aus'\)"),
        (beside("Settles", "2027-04-01", "2027-08-01"), "nothing is read from 'Settles'"),
        (beside("Seller", "Acme", "Us"), "nothing is read from 'Seller'"),
        (beside("Notes", "", "was cancelled"), "'Notes' .'was cancelled'"),
        (beside("Product", "NJ SREC", "NJ Class I"), "'NJ Class I'"),
        (beside("Status", "Firm", "Pending"), "'Pending' in row 3, which counts"),
        (
            beside("Total", "3360000", "-8775"),
            "'Total' is not the quantity times the price in row 3",
        ),
        (beside("Vintage", "any", ""), "no vintage is read from row 2, such as 'any'"),
        (beside("Notes", "", "monthly for a year"), "'Notes' .'monthly for a year'"),
        (beside("Contract", "A-7", "Sale 14"), "'Contract' .'Sale 14'"),
        (beside("Contract quantity", 40_000, 500), "nothing is read from 'Contract quantity'"),
        ("EY2028 deals\n" + PLAIN, "'EY2028 deals' may name a vintage"),
        (sided("Dealer side"), "the other party's side"),
        (PLAIN.replace("date", "Trade date"), "'Trade date' is read as the day of delivery"),
        (PLAIN.replace("quantity", "Quantity (lots)"), "no regard to 'lots'"),
        (PLAIN.replace("price", "Price (€)"), "no regard to '€'"),
        (PLAIN + "Total,29500,", "it has 29500 and the rows add up to 19,500"),
        (PLAIN.replace("168\n", "168\nOptions\n"), "row 3, such as 'Options'"),
        (PLAIN + "2027-09-15;300;170", "row 4, such as"),
        ("Volumes in thousands\n" + PLAIN, "'Volumes in thousands'"),
        ("Maryland deals\n" + PLAIN, "names another state than NJ"),
        ("2027-01-15,10,170\n" + PLAIN, "left out row 1, above the header"),
    ],
)
def test_what_may_change_the_book_is_named(read, text, doubt):
    contracts, warnings = read(text)
    assert contracts == [BOUGHT, SOLD]
    assert len(warnings) == 1 and re.search(rf"0\.csv: .*{doubt}", warnings[0])


@pytest.mark.parametrize(
    ("text", "contract", "doubt"),
    [
        (beside("Status", "Open", "Cancelled"), BOUGHT, "left out row 3, where 'Status' is 'Canc"),
        (beside("Market", "MD", "NJ"), SOLD, "left out row 2, where 'Market' is 'MD'"),
        ("date,qty,price\n2027-03-15,2,3360", (MARCH, 2, 3360, None), "far from the market's $170"),
        ("date,qty,price\n2027-03-15,20.000,168", (MARCH, 20, 168, None), "if it means 20000"),
        ("date,amount,price\n2027-03-15,336,168", (MARCH, 336, 168, None), "if it holds dollars"),
        ("date,qty,price\n3/4/2027,2,168", (date(2027, 3, 4), 2, 168, None), "as in 2027-04-03"),
        ("2027-03-15,168,200", (MARCH, 168, 200, None), "though it could be the price"),
        ("date,qty,sale price\n2027-03-15,20000,168", BOUGHT, "'sale price' speaks of selling"),
    ],
)
def test_a_reading_that_could_be_wrong_is_named(read, text, contract, doubt):
    contracts, warnings = read(text)
    assert contracts == [contract] and len(warnings) == 1 and doubt in warnings[0]


def test_a_column_of_srecs_sold_holds_sales(read):
    assert read("Date,SRECs sold,Price\n2027-07-20,500,175.5") == ([SOLD], [])


def test_one_date_shows_the_order_of_all(read):
    contracts, warnings = read("date,quantity,price\n3/4/2027,5,170\n15/4/2027,5,170")
    assert [one.day for one in contracts] == [date(2027, 4, 3), date(2027, 4, 15)] and not warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,price\n2026-07-01,5", "needs columns named date, quantity and price"),
        ("date,amount,price\n2026-07-01,$840,168", "found no quantity"),
        ("date,quantity,price\n2027-03-15,20,000,168", "row 2: 20,000 looks like one number"),
        ("date,qty,price,ref\n2027-03-15,1,170,168,\n2027-03-15,1,170,", "row 2: 1,170 looks like"),
        (beside("Counterparty", "Acme\0", "Bolt"), "NUL bytes have damaged row 2"),
        ("date,quantity,price\n2026-07-01,,5", "row 2: the quantity must be a number"),
        ("date,quantity,price\n2026-07-01,5,-5", "row 2: the price is below zero"),
        ("date,quantity,price\nsoon,5,5", "row 2: a delivery takes a date"),
        ("Trade date,Delivery,Qty,Price\n2026-07-01,Q1,5,5", "a delivery takes a date .* 'Q1'"),
        ("date,quantity,price\n4/15/2027,5,5\n15/4/2027,5,5", "has the day first, but row 2"),
        ("date,quantity,price,side\n2026-07-01,5,5,long", "the side must be buy or sell"),
        (beside("side", "buy", "buy"), "row 3: a purchase cannot have a negative quantity"),
        ("date,quantity,bid price,ask price\n2026-07-01,5,5,6", "could each be the price"),
        ("date,Volume (MW),price\n2026-07-01,5,170", "is a rate, in MW"),
        ("date;quantity;price\n2026-07-01;5;170\n2026-07-01;1.500;170", "write it plainly"),
        (sided("Type", "Transfer", "Sell"), "row 2: the side must be buy or sell"),
    ],
)
def test_what_cannot_be_read_is_refused(read, text, cause):
    with pytest.raises(InputError, match=rf"0\.csv: .*{cause}"):
        read(text)


def test_rows_given_twice(read):
    contracts, warnings = read(PLAIN, PLAIN)
    assert contracts == [BOUGHT, SOLD] and "they count once" in warnings[0]
    contracts, warnings = read(PLAIN, "2027-03-15,20000,168")
    assert contracts == [BOUGHT, SOLD, BOUGHT] and "both count" in warnings[0]
    assert read(PLAIN + "2027-03-15,20000,168") == ([BOUGHT, SOLD, BOUGHT], [])
    assert (
        "in row 4, and counts again" in read(beside("ID", 1, 2) + "\n2027-03-15,20000,168,1")[1][0]
    )


def test_every_sheet_of_a_workbook_is_accounted_for(read):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, header in sheets.items():
            sheet = book.create_sheet(name)
            sheet.append(header.split())
            sheet.append(BOUGHT[:3])
        book.save(content := io.BytesIO())
        return content.getvalue()

    assert read(workbook(Deals="date quantity price")) == ([BOUGHT], [])
    assert "'Sales' speaks of selling" in read(workbook(Sales="date quantity price"))[1][0]
    assert "sheet 'B' is left out" in read(workbook(A="date quantity price", B="x y z"))[1][0]
    with pytest.raises(InputError, match="'A' and 'B' each hold a table"):
        read(workbook(A="date quantity price", B="date quantity price"))


def test_the_summary_has_each_side():
    assert summary_of([BOUGHT, SOLD, Contract(JULY, 10_000, 171)]) == (
        "Contracts read: 30,000 SRECs bought, for delivery from 15 March 2027 to 20 July 2027, at "
        "a mean price of $169.00; 500 SRECs sold, for delivery on 20 July 2027, at a mean price of "
        "$175.50."
    )


def random_file(rng):
    """A true book, and its columns under names that are usual, vague or unheard of."""

    def name(*usual):
        vague = "Info", "Type", "Data 2", "Détail", "", "Col", "Terms"
        return rng.choice([*usual, *vague] if rng.random() < 0.1 else usual)

    def day(year):
        return date(year, rng.randint(1, 12), rng.randint(1, 28))

    def add(heading, cells):
        columns.append([heading, *cells])

    dated = rng.random() < 0.3
    book = [
        Contract(
            day(2027),
            rng.choice([1, -1]) * rng.randint(1, 300) * rng.choice([1, 100]),
            rng.randint(14_000, 20_000) / 100,
            rng.choice([2027, 2028]) if dated else None,
        )
        for _ in range(rng.randint(1, 4))
    ]
    columns = []
    form = rng.choice(["%F", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y"])
    add(name("Date", "Delivery", "Transfer date", "Due"), (f"{c.day:{form}}" for c in book))
    signs = rng.choice([None, None, ("Buy", "Sell"), ("B", "S"), ("In", "Out")])
    if signs:
        add(name("Side", "B/S", "Action", "Position"), (signs[c.quantity < 0] for c in book))
    unit, size = rng.choice([("", 1)] * 6 + [(" (kWh)", 1e-3), (" (000s)", 1e3), (" (lots)", 100)])
    sizes = [(abs(c.quantity) if signs else c.quantity) / size for c in book]
    add(name("Quantity", "SRECs", "Volume", "Amount") + unit, (f"{one:.10g}" for one in sizes))
    priced = rng.random() < 0.8
    if priced:
        add(name("Price", "$/SREC", "Unit cost", "Rate"), (c.price for c in book))
    if not priced or rng.random() < 0.3:
        values = (f"{abs(c.quantity) * c.price:.2f}" for c in book)
        add(name("Amount", "Total price", "Value", "Cost"), values)
    if dated:
        prefix = rng.choice(["", "EY"])
        add(name("Vintage", "EY", "Year", "Product"), (f"{prefix}{c.vintage}" for c in book))
    for heading, cell in [
        (name("Trade date", "Signed", "Paid on"), lambda: f"{day(2026):{form}}"),
        (name("Counterparty", "Broker"), lambda: rng.choice(["Total", "Acme, Inc.", "Best Buy"])),
        (name("Deal ID", "Ref", "Contract number"), lambda: rng.randint(1, 50_000)),
        (name("Fee", "Market price", "Volume left"), lambda: rng.randint(1, 200)),
    ]:
        if rng.random() < 0.2:
            add(heading, [cell() for _ in book])
    if rng.random() < 0.2:  # the last row is no part of the book
        heading, counts, does_not = rng.choice(
            [("Status", "Open", "Void"), ("Live", "Y", "N"), ("State", "NJ", "PA")]
        )
        book.pop()
        add(name(heading), [counts] * len(book) + [does_not])
    rng.shuffle(columns)
    csv.writer(text := io.StringIO()).writerows(zip(*columns, strict=True))
    return book, text.getvalue()


def test_no_names_or_order_of_columns_give_another_book_in_silence(read):
    silent = 0
    for seed in range(250):
        book, text = random_file(random.Random(seed))
        try:
            contracts, warnings = read(text)
        except InputError:
            continue
        if not warnings:
            silent += 1
            rounded = [
                (c.day, round(c.quantity, 6), round(c.price, 6), c.vintage) for c in contracts
            ]
            assert rounded == book, text
    assert silent > 40  # a reader that doubts every file would pass otherwise
