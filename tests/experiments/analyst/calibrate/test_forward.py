"""The fitted drift, against plain simulation of the market that is written."""

import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from histories import months, write

from experiments.analyst.calibrate.checks import price_warnings
from srec_gym import Market
from srec_gym.dynamics import transition
from srec_gym.model.schedule import schedule_of
from srec_gym.prices.means import mean_prices, mean_prices_by_period

DC = "calibrate --state DC --role seller --date 2027-01-01 --set periods=3"
NJ_BUYER = "calibrate --state NJ --role buyer --set start_date=2026-06-01"
NJ = f"{NJ_BUYER} --date 2026-06-01 --set periods=3"
UPDATE = "calibrate --market market.toml --json"
QUOTED = "--set initial_price=172 --set volatility=9 --forward 2027=180,2028=170 --date 12/25/2026"
EXAMPLE_PRICES = Path(__file__).parents[4] / "examples/new_jersey/prices.csv"


def simulated(market, step=0, paths=8_000):
    """The mean price in each period."""
    rng, price, means = np.random.default_rng(0), np.full(2 * paths, market.initial_price), []
    for terms in schedule_of(market).terms[step:]:
        means.append(price.mean())
        shocks = np.hstack(np.multiply.outer([1, -1], rng.normal(size=(2, paths))))
        price = transition(terms, 0.0, price, terms.baseline, 0.0, *shocks).price
    return np.array([part.mean() for part in np.split(np.array(means), starts(market, step))])


def starts(market, step):
    return [
        first - step for first in range(0, market.steps, market.steps_per_period) if first > step
    ]


@pytest.mark.parametrize("volatility", [0, 12, 150])
def test_each_years_mean_price_is_the_forward(srec, volatility):
    flags = f"--set volatility={volatility} --set initial_price=390"
    srec(f"{DC} {flags} --forward 2027=365,2028=399 --forward EY2029=$45")
    assert simulated(Market.load("market.toml")) == pytest.approx([365, 399, 45], rel=0.005)


@pytest.mark.parametrize(
    "flags",
    [
        "--set price_cap=[370,350,500]",
        "--set price_reversion=2 --set long_run_price=200",
        "--set generation_impact=0.02 --set baseline=900",
        "--set profile_start_month=6",
        "--set profile_start_month=6 --set steps_per_period=5",
    ],
)
def test_the_forward_is_met_whatever_else_moves_the_price(srec, flags):
    srec(f"{DC} {flags} --set volatility=30 --forward 2027=365,2028=345,2029=330")
    market = Market.load("market.toml")
    assert market.initial_price == 365
    assert simulated(market) == pytest.approx([365, 345, 330], rel=0.003)


def test_a_presets_price_keeps_its_share_of_the_penalty(srec):
    flags = "--set initial_price=180.14 --set volatility=12.6"
    expected = srec(f"{NJ} {flags} --json")["expected_prices"]
    shares = 180.14 / 188 * np.array([188, 178, 168])
    assert simulated(Market.load("market.toml")) == pytest.approx(shares, rel=0.002)
    assert [*expected.values()] == pytest.approx(shares, rel=0.002)
    assert "hold the mean" not in srec.err
    srec(f"{NJ} --set volatility=12.6 --set initial_price=188")
    assert "to hold the mean price up" in srec.err
    assert srec(f"{NJ} {flags} --set drift=0 --json")["market"]["drift"] == 0


def test_years_with_no_forward_keep_the_last_share_and_stay_under_the_cap(srec):
    expected = srec(f"{NJ} --set initial_price=180 --forward 2028=89 --json")["expected_prices"]
    assert [*expected.values()] == pytest.approx([180, 89, 84], rel=0.002)
    capped = srec(f"{NJ} --set initial_price=150 --set price_cap=[200,100,100] --json")
    assert [*capped["expected_prices"].values()] == pytest.approx([150, 95, 95], rel=0.002)


def test_this_years_forward_is_the_mean_from_the_day_of_the_latest_price(srec):
    prices = 160 + np.array([0, 3, -2, 1, 4, -3, 0, 2, -1, 1, 0])
    write("p.csv", "date,price", zip(months(11, date(2026, 2, 10)), prices, strict=True))
    srec(f"{NJ} --prices p.csv --forward 2027=150,2028=140,2029=135")
    market = Market.load("market.toml")
    assert simulated(market, step=6) == pytest.approx([150, 140, 135], rel=0.002)


def test_with_no_price_file_the_forward_holds_from_the_day_that_it_is_given(srec):
    srec(f"{NJ_BUYER} --set periods=2 {QUOTED}")
    assert simulated(Market.load("market.toml"), step=6) == pytest.approx([180, 170], rel=0.001)
    ask = "advise --market market.toml --date 12/25/2026 --bank 0 --price 172 --tolerance 1000"
    years = srec(f"{ask} --paths 200 --json")["years"]
    assert [year["price"] for year in years] == pytest.approx([180, 170], rel=0.003)


def test_an_old_forward_does_not_make_the_price_jump_back(srec):
    shutil.copy(EXAMPLE_PRICES, "p.csv")
    firm = "--set requirement=120000 --set periods=2 --date 12/12/2026"
    srec(f"{NJ_BUYER} {firm} --prices p.csv --forward 2027=171")
    ask = "advise --market market.toml --date 12/25/2026 --bank 70,000 --price 165 --paths 100"
    before = srec(f"{ask} --tolerance 20000 --json")
    write("new.csv", "date,price", [("2026-12-18", 168), ("2026-12-24", 165)])
    expected = srec(f"{UPDATE} --prices new.csv --date 12/25/2026")["expected_prices"]
    assert [*expected.values()] == pytest.approx([165, 171 * 178 / 188 - 6], rel=0.001)
    assert before["order"] == srec(f"{ask} --tolerance 20000 --json")["order"] == 0


@pytest.mark.parametrize(
    ("day", "step", "price", "expected"),
    [
        ("12/28/2026", 6, 165, [173, 163]),
        ("3/1/2027", 9, 181.6, [181.6, 170]),  # just what the forward prices implied
        ("7/1/2027", 13, 171, [171]),
    ],
)
def test_forwards_move_with_the_surprise_in_the_spot_price(srec, day, step, price, expected):
    srec(f"{NJ_BUYER} --set periods=2 {QUOTED}")
    for typed in 150, price:  # only the latest price counts
        srec(f"{UPDATE} --set initial_price={typed} --date {day}")
    assert simulated(Market.load("market.toml"), step) == pytest.approx(expected, rel=0.002)


def test_an_update_with_no_news_changes_no_order(srec):
    """The advice reads only the market, so the same file gives the same orders."""
    shutil.copy(EXAMPLE_PRICES, "p.csv")
    for flags, same_again in [
        (QUOTED, "--set initial_price=172 --date 12/25/2026"),
        ("--prices p.csv --forward 2027=165,2028=150 --date 12/25/2026", "--prices p.csv"),
        ("--forward 2028=150 --date 12/25/2026", "--role buyer"),
        ("--set initial_price=160 --date 12/25/2026", "--state NJ"),
    ]:
        srec(f"{NJ_BUYER} --set periods=2 --set steps_per_period=6 {flags}")
        first = Path("market.toml").read_text()
        for again in same_again, "--date 10/15/2027":
            srec(f"{UPDATE} {again}")
            assert Path("market.toml").read_text() == first, (flags, again)


def test_old_forwards_and_a_fall_that_the_drift_would_undo_are_named(srec):
    srec(f"{NJ_BUYER} --set periods=2 {QUOTED}")
    assert "days old" not in srec.err
    assert price_warnings("market.toml", date(2027, 2, 1), 179) == []
    (old,) = price_warnings("market.toml", date(2027, 4, 1))
    assert "97 days old" in old and "25 December 2026" in old
    (undone,) = price_warnings("market.toml", date(2026, 12, 28), 140)
    assert "$32.00 below" in undone
    srec(f"{UPDATE} --set initial_price=140 --date 12/28/2026")
    assert price_warnings("market.toml", date(2026, 12, 28), 140) == []
    srec(f"{UPDATE} --date 4/1/2027")
    assert old in " ".join(srec.err.split())
    srec(f"{UPDATE} --date 4/1/2027 --set initial_price=150 --forward 2028=145")
    assert "days old" not in srec.err


def test_forwards_that_name_a_settled_year_look_back_to_the_start(srec):
    flags = "--set initial_price=150 --forward 2027=160,2028=140 --date 2/1/2028"
    srec(f"{NJ_BUYER} --set periods=2 {flags}")
    assert simulated(Market.load("market.toml")) == pytest.approx([160, 140], rel=0.003)
    assert "beside the price of 1 June 2026" in " ".join(srec.err.split())


def test_a_forward_for_a_year_in_its_last_decision_is_named(srec):
    srec(f"{NJ_BUYER} --set periods=2 --set initial_price=150 --forward 2027=160 --date 5/9/2027")
    assert "2027 is in its last decision" in srec.err


def test_undated_forwards_stand_beside_the_files_last_price(srec, data):
    shutil.copy(data / "format_3" / "calibrated_market.toml", "market.toml")
    quoted = Market.load("market.toml").initial_price
    results = srec(f"{UPDATE} --set initial_price={quoted - 6} --date 8/25/2026")
    assert results["expected_prices"]["2027"] == pytest.approx(160 - 6, rel=0.001)
    assert 'forward_beside.day = "2026-08-21"' in Path("market.toml").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--forward 2028=401", "2028=401 cannot be met: .* its penalty, $400"),
        ("--forward 2028=300 --set price_cap=290", "its price_cap, $290"),
        ("--forward 2027=419 --set initial_price=100", "no nearer to $419.00 than $392"),
        ("--forward 2026=300", "are 2027 to 2029"),
        ("--forward 2027=300,2027=310", "2027 twice"),
        ("--forward 365,345", "as in 2027=365"),
        ("--forward 2027=365 --set drift=0", "leave out --set drift"),
    ],
)
def test_a_forward_that_cannot_be_met_is_refused(srec, flags, message):
    said = srec(f"{DC} {flags}", status=2)
    assert all(part in said for part in message.split(" .* "))


def test_the_mean_of_a_bounded_price():
    market = Market(steps_per_period=2, initial_price=300, volatility=20, generation_impact=0)
    # Half of a normal distribution lies under the cap.
    assert 300 - mean_prices(market)[1] == pytest.approx(20 * (0.5 / (2 * np.pi)) ** 0.5, rel=0.01)
    market = Market(
        periods=2, steps_per_period=6, penalty=[60, 40], initial_price=30, volatility=40
    )
    assert mean_prices_by_period(market, 2, 30) == pytest.approx(simulated(market, 2), rel=0.005)
