"""The four public functions: the same answers as their commands, from Python's own values."""

import inspect
import subprocess
import sys
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plain_firms import BUYER, HOME
from surface import flags_of

import experiments
from experiments import advise, appraise, backtest, calibrate
from experiments.analyst import solving
from srec_gym import Market
from srec_gym.errors import InputError, InputWarning

FIRM = BUYER.replace(periods=2, drift=-10, certificate_life=2)
ASK = {"date": date(2026, 6, 1), "bank": 20, "price": 150, "paths": 50}
FLAGS = "--market m.toml --date 6/1/2026 --bank 20 --price 150 --paths 50"
CONTRACTS = pd.DataFrame(
    {"date": pd.to_datetime(["2026-12-01", "2027-07-15"]), "quantity": [30, 10], "price": 148.5}
)
DAYS = pd.date_range("2024-06-01", "2027-06-01", freq="MS", name="date")
PRICES = pd.Series(
    150 + np.random.default_rng(0).normal(0, 2, len(DAYS)).cumsum(), DAYS, name="price"
)

pytestmark = pytest.mark.filterwarnings("ignore::experiments.reports.findings.ResultWarning")


@pytest.fixture(autouse=True)
def files(srec):
    FIRM.save("m.toml")
    CONTRACTS.to_csv("contracts.csv", index=False)
    PRICES.to_csv("prices.csv")


@pytest.mark.parametrize("name", ["advise", "appraise", "backtest", "calibrate"])
def test_each_flag_is_a_keyword(name):
    keywords = {*inspect.signature(getattr(experiments, name)).parameters, "json"}
    if "reading" in keywords:
        keywords |= vars(experiments.sheets.Choices()).keys()
    assert {flag[2:].replace("-", "_") for flag in flags_of(name)} <= keywords


def test_advice_equals_the_commands(srec):
    advice = advise(FIRM, **ASK, contracts=CONTRACTS, lot=5, set={"penalty": 190})
    printed = srec(f"advise {FLAGS} --contracts contracts.csv --lot 5 --set penalty=190 --json")
    assert advice.to_dict() == printed and list(dict(advice)) == list(printed)
    assert (advice.order, advice["bank"]) == (printed["order"], 20)
    assert (advice.deadline, advice.market) == (date(2027, 5, 31), FIRM.replace(penalty=190))
    assert list(advice.schedule["contracted"]) == [0, 30, 10, 0]
    assert advice.schedule["first_day"][1] == pd.Timestamp("2026-12-01")
    assert list(advice.vintages["held"]) == [20] and len(advice.years) == 2
    assert "you hold 20 srecs" in str(advice).lower() and "<table>" in advice._repr_html_()
    with pytest.raises(AttributeError, match="did you mean 'order'"):
        _ = advice.ordre
    declared = {*inspect.get_annotations(type(advice)), *vars(type(advice))}
    assert printed.keys() - declared == {"kind", "format_version", "market", "warnings"}


def test_an_appraisal_equals_the_commands(srec):
    deal = appraise(Path("m.toml"), **ASK, add_output=10, cost=1_500, degradation=0.01)
    printed = srec(f"appraise {FLAGS} --add-output 10 --cost 1,500 --degradation 1% --json")
    assert deal.to_dict() == printed
    assert deal.with_ == deal["with"] == printed["with"]
    assert list(deal.cash_by_year["cash_p90"]) == [
        row["cash_p90"] for row in printed["cash_by_year"]
    ]


def test_a_backtest_equals_the_commands(srec):
    replay = backtest("m.toml", prices=["prices.csv"], policy="optimal", bank=20)
    assert not Path("runs").exists()
    printed = srec("backtest --market m.toml --prices prices.csv --policy optimal --bank 20 --json")
    assert replay.to_dict() == printed
    assert replay.totals.loc["optimal"].to_dict() == printed["totals"]["optimal"]
    from_memory = backtest(FIRM, prices=PRICES, policy="optimal", bank=20)
    pd.testing.assert_frame_equal(from_memory.decisions, replay.decisions)


def test_a_calibration_equals_the_commands(srec):
    given = {"state": "NJ", "role": "buyer", "load": 4_000, "date": "2027-06-01"}
    given |= {"forward": pd.Series({2028: 150, 2029: 140.5}), "set": {"steps_per_period": 2}}
    fitted = calibrate(prices="prices.csv", date_order="day-first", **given)
    assert not Path("market.toml").exists()
    printed = srec(
        "calibrate --prices prices.csv --date-order day-first --state NJ --role buyer --load 4000 "
        "--date 2027-06-01 --forward 2028=150,2029=140.5 --set steps_per_period=2 --json"
    )
    assert fitted.to_dict() == printed and fitted.market == Market.load("market.toml")
    assert (
        fitted.estimates.loc["volatility", "value"] == printed["estimates"]["volatility"]["value"]
    )
    fitted.save("again.toml")
    assert Path("again.toml").read_text() == Path("market.toml").read_text()

    from_memory = calibrate(prices=PRICES, **given, out="elsewhere/market.toml")
    assert from_memory.market == fitted.market
    assert "prices.files" not in Path("elsewhere/market.toml").read_text()
    update = {"set": {"initial_price": 140}, "date": "2027-08-01"}
    assert calibrate(fitted, **update).changed == calibrate("market.toml", **update).changed != {}


def test_a_calibration_serves_as_a_market_and_remembers_its_forwards():
    fields = {"requirement": 100, "initial_price": 170, "periods": 1, "steps_per_period": 2}
    fitted = calibrate(state="NJ", role="buyer", date="2026-12-01", forward={2027: 170}, set=fields)
    advice = advise(fitted, **ASK | {"date": "2027-05-01"})
    assert any("forward prices are 151 days old" in text for text in advice.warnings)


@pytest.mark.parametrize(
    "contracts",
    [
        CONTRACTS.set_index("date"),
        CONTRACTS.assign(date=CONTRACTS["date"].dt.tz_localize("Asia/Tokyo")),
        CONTRACTS.set_index("date").tz_localize("America/New_York").rename_axis(None),
        CONTRACTS.reindex([0, 7, 1]).convert_dtypes(),
        [CONTRACTS[:1], CONTRACTS[1:]],
    ],
    ids=["index", "zone", "unnamed index with a zone", "empty row", "two tables"],
)
def test_contracts_as_pandas_holds_them(contracts):
    assert list(advise(FIRM, **ASK, contracts=contracts).schedule["contracted"]) == [0, 30, 10, 0]


@pytest.mark.parametrize(
    "prices",
    [PRICES.tz_localize("US/Eastern"), PRICES.reset_index(), PRICES.rename(None), PRICES[::-1]],
    ids=["zone", "column", "no name", "newest first"],
)
def test_prices_as_pandas_holds_them(prices):
    assert calibrate(prices=prices).market == calibrate(prices="prices.csv").market


def test_missing_prices_are_left_out_only_if_that_is_allowed():
    holes = PRICES.mask(PRICES.index.month == 8)
    with pytest.raises(InputError, match=r"the prices table: row 3: .* --allow-gaps"):
        calibrate(prices=holes)
    assert (
        calibrate(prices=holes, allow_gaps=True).market == calibrate(prices=holes.dropna()).market
    )


@pytest.mark.parametrize(
    "held",
    [
        {2026: 5, 2027: np.int64(15)},
        pd.Series({2026: 5, 2027: 15}),
        pd.DataFrame({"Vintage": ["EY2026", "EY2027"], "Quantity": [5, 15]}),
        [15, 5],
    ],
    ids=["dict", "Series", "DataFrame", "by age"],
)
def test_a_balance_by_vintage(held):
    late_evening = pd.Timestamp("2026-11-30 23:30", tz="America/New_York")  # December in UTC
    advice = advise(FIRM, **ASK | {"bank": held, "date": late_evening})
    assert (advice.step, list(advice.vintages["held"])) == (0, [5, 15])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"contracts": CONTRACTS.assign(quantity=[30, None])}, "the contracts table: row 2"),
        (
            {"contracts": CONTRACTS.assign(date=[pd.NaT, "2027-07-15"])},
            "the contracts table: row 1",
        ),
        ({"contracts": {"quantity": 3}}, "a file, a DataFrame or a Series, not a dict"),
        ({"date": pd.NaT}, "--date takes a date"),
        ({"date": 2027}, "--date takes a date"),
        ({"bank": np.nan}, "--bank takes numbers of SRECs"),
        ({"bank": {2027: pd.NA}}, "--bank takes numbers of SRECs"),
        ({"price": None}, "give --price"),
        ({"price": True}, "--price must be a number"),
        ({"paths": 0.5}, "--paths takes a whole number"),
        ({"step": -1, "date": None}, "--step takes a whole number"),
        ({"max_miss": 5}, "a share below 1"),
        ({"set": {"penalti": 1}}, "did you mean 'penalty'"),
        ({"set": "penalty=1"}, "set takes a dict"),
    ],
)
def test_a_bad_argument_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        advise(FIRM, **ASK | change)


def test_a_misspelt_reading_keyword_is_refused():
    with pytest.raises(InputError, match="did you mean 'price_column'"):
        calibrate(prices=PRICES, price_col="price")


def test_the_solvers_warnings_reach_the_caller_the_json_and_the_page(monkeypatch, srec):
    solve = solving.cached_solution

    def doubtful(*arguments, **keywords):
        warnings.warn("the values may be <off>", stacklevel=1)
        return solve(*arguments, **keywords)

    monkeypatch.setattr(solving, "cached_solution", doubtful)
    with pytest.warns(InputWarning) as raised:
        deal = appraise(HOME.replace(baseline=6), **ASK, fixed_price=140, out="deal")
    assert [str(one.message) for one in raised] == deal.warnings == ["the values may be <off>"]
    assert raised[0].filename == __file__
    assert "values may be &lt;off&gt;" in Path("deal/report.html").read_text("utf-8")
    assert srec(f"advise {FLAGS} --json")["warnings"] == deal.warnings
    assert srec.err.count("may be <off>") == 1


def test_the_package_and_the_command_load_nothing_heavy():
    code = "import sys, experiments.cli; sys.exit(bool({'pandas', 'numba'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
