"""A table in memory is read and checked as its file would be."""

from datetime import date, datetime

import pytest

from experiments.sheets import Choices, Frame, read_series
from experiments.sheets.book import Contract, read_contracts, read_holdings_file
from srec_gym import InputError

pd = pytest.importorskip("pandas")

DAYS = pd.date_range("2026-03-07", periods=3)
PRICES = [171.125, 172.0, 170.5]


@pytest.mark.parametrize(
    "table",
    [
        pd.Series(PRICES, DAYS),
        pd.Series(PRICES, DAYS.tz_localize("America/New_York"), name="NJ"),
        pd.Series(PRICES, DAYS.to_period("D"), dtype="Float64"),
        pd.DataFrame({"volume": [5, 1, 9], "price": PRICES, "day": DAYS.date}, index=[7, 3, 4]),
        pd.DataFrame({"state": "NJ", "date": DAYS, "close": PRICES}).set_index(["state", "date"]),
        pd.DataFrame(zip(DAYS, PRICES, strict=True)),
    ],
    ids=["index", "zone", "periods", "columns", "two levels", "no names"],
)
def test_prices(table):
    series = read_series(Frame(table), "price", Choices())
    assert series.values == PRICES and series.dates[0] == datetime(2026, 3, 7)
    assert series.dates[-1] == datetime(2026, 3, 9) and not series.warnings


def test_power_across_a_clock_change():
    hours = pd.date_range("2026-10-31", "2026-11-03", freq="h", tz="America/New_York")[:-1]
    power = pd.Series(5.0 * (hours.hour == 12), hours, name="kW")
    spans = read_series(Frame(power), "generation", Choices()).spans
    assert [span.srecs for span in spans] == pytest.approx([0.005] * 3)


def test_a_missing_value_is_named_by_its_row():
    prices = Frame(pd.Series([171, None, 172], DAYS, name="price"), "prices")
    with pytest.raises(InputError, match=r"^prices: row 2: '' under 'price' is not a number"):
        read_series(prices, "price", Choices())
    with pytest.raises(InputError, match="must be a DataFrame or a Series, not a list"):
        read_series(Frame(PRICES), "price", Choices())


def test_contracts():
    columns = {"quantity": [20_000, -5, 1], "price": PRICES, "vintage": [2026, None, 2027]}
    table = pd.DataFrame(columns, DAYS.tz_localize("Asia/Tokyo"))
    contracts, warnings = read_contracts([Frame(table)], market_price=170)
    assert contracts[0] == Contract(date(2026, 3, 7), 20_000, 171.125, 2026)
    assert contracts[1] == Contract(date(2026, 3, 8), -5, 172, None) and not warnings


@pytest.mark.parametrize("name", [None, "SRECs"])
def test_holdings(name):
    held = {2026: 40, 2027: 1_200}
    assert read_holdings_file(Frame(pd.Series(held, name=name))) == (held, [])
