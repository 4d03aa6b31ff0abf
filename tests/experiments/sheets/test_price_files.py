from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from experiments.sheets import Choices, read_series
from experiments.sheets.choices import DateOrder, Duplicates
from srec_gym import InputError

WEEKS = [date(2023, 1, 6) + timedelta(7 * week) for week in range(60)]
PRICES = (170 + np.random.default_rng(0).normal(0, 2, 60).cumsum()).round(2).tolist()


def table(header, line):
    return "\n".join([header, *map(line, range(60), WEEKS, PRICES)])


@pytest.fixture
def read(tmp_path):
    def run(content, **choices):
        (tmp_path / "p.csv").write_text(content)
        return read_series(tmp_path / "p.csv", "price", Choices(**choices))

    return run


@pytest.mark.parametrize("idle", ["$0.00,0", "0,", ",0", "$ -,0", "no trades,", "{},0"])
def test_idle_weeks_are_left_out_and_listed(read, idle):
    series = read(
        table(
            "Date,Price,Volume",
            lambda i, day, p: f"{day},{idle.format(PRICES[i - 1]) if i % 20 == 19 else f'{p},7'}",
        )
    )
    assert series.values == [price for i, price in enumerate(PRICES) if i % 20 != 19]
    assert "left out rows 21, 41, 61 with no trade" in series.notes[0] and not series.warnings


@pytest.mark.parametrize("column", ["State", "Bundesland"])
def test_two_states_on_each_date(read, column):
    both = table(f"Date,{column},Price", lambda i, day, p: f"{day},NJ,{p}\n{day},MD,{p / 3}")
    for rule in None, Duplicates.MEAN:
        with pytest.raises(InputError, match=f"'{column}' .*MD, NJ.*--price-series"):
            read(both, duplicates=rule)
    assert read(both, price_series=["nj"]).values == PRICES
    assert read(both, price_series=[f"{column}=NJ"]).values == PRICES
    with pytest.raises(InputError, match="unknown series 'PA'"):
        read(both, price_series=["PA"])


@pytest.mark.parametrize(
    ("column", "labels"), [("Vintage", ["2025", "2023"]), ("Lot", ["new", "old"])]
)
def test_two_vintages_on_different_dates(read, column, labels):
    both = table(
        f"Date,{column},Price", lambda i, day, p: f"{day},{labels[i % 2]},{p - i % 2 * 30}"
    )
    with pytest.raises(InputError, match=f"'{column}' tells apart"):
        read(both)
    assert read(both, price_series=labels[:1]).values == PRICES[::2]


def test_labels_that_do_not_matter_split_nothing(read):
    series = read(table("Date,Broker,Price", lambda i, day, p: f"{day},{'AB'[i % 3 > 0]},{p}"))
    assert series.values == PRICES and not series.warnings


def test_a_state_picks_its_own_prices(srec):
    Path("p.csv").write_text(
        table("Date,State,Price", lambda i, day, p: f"{day},Virginia,{p / 4}\n{day},DC,{p}")
    )
    market = srec("calibrate --prices p.csv --state VA --role seller --json")["market"]
    assert market["initial_price"] == PRICES[-1] / 4


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (lambda i, p: p - i % 2 * 30, "two series mixed"),
        (lambda i, p: p * (10 if i == 30 else 1), "jumps at rows 32, 33"),
        (lambda i, p: p / 1_000, "for one certificate"),
        (lambda i, p: 90, "never moves"),
    ],
)
def test_what_is_unlike_a_price_gets_a_warning(read, price, message):
    (warning,) = read(table("Date,Price", lambda i, day, p: f"{day},{price(i, p):.4f}")).warnings
    assert message in warning


def test_a_date_order_that_leaves_odd_gaps(read):
    firsts = "Date,Price\n" + "".join(
        f"01/{i % 12 + 1:02}/{2022 + i // 12},{PRICES[i]}\n" for i in range(24)
    )
    assert read(firsts).dates[1].month == 2
    assert "--date-order day-first?" in read(firsts, date_order=DateOrder.MONTH_FIRST).warnings[0]


def test_states_one_after_the_other_are_two_series_unless_the_user_wants_all(read):
    blocks = table("Date,Zone,Price", lambda i, day, p: f"{day},{'NJ' if i < 30 else 'DE'},{p}")
    with pytest.raises(InputError, match="'Zone' tells apart"):
        read(blocks)
    assert read(blocks, price_series=["all"]).values == PRICES


def test_merging_unlabelled_series_is_named(read):
    both = table("Date,Price", lambda i, day, p: f"{day},{p}\n{day},{p / 3}")
    assert "two series mixed" in read(both, duplicates=Duplicates.MEAN).warnings[0]
