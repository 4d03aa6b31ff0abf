import datetime
import json
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srec_gym import TASKS, InputError, Market
from srec_gym.errors import InputWarning
from srec_gym.market import as_market
from srec_gym.model.schedule import schedule_of
from srec_gym.parameters.toml import parse_toml, read_toml


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"penality": 3}, "'penality'; did you mean 'penalty'"),
        ({"zzz": 3}, "choose from periods"),
        ({"trading_cost": -1}, "trading_cost must be above 0"),
        ({"generation_cost": 0}, "generation_cost must be above 0"),
        ({"volatility": float("nan")}, "volatility must be a finite number"),
        ({"baseline": [1, float("inf")]}, "baseline must be a finite number"),
        ({"penalty": 1e308}, "penalty must be at most 1e.15 in size"),
        ({"drift": [0, -1e16]}, "drift must be at most 1e.15 in size"),
        ({"generation_cost": 1e-320}, "generation_cost is too near 0"),
        ({"baseline": []}, "baseline must not be an empty list"),
        ({"baseline": [1, [2]]}, "baseline .* not a mix"),
        ({"baseline": [[1], [2]]}, "baseline has 2 entries, but periods is 1"),
        ({"penalty": [300, 200], "periods": 3}, "penalty has 2 entries, but periods is 3"),
        ({"initial_price": 301}, "initial_price .* above the first period's penalty"),
        ({"initial_price": [0, 301]}, "initial_price .* above"),
        ({"initial_bank": [5, 1]}, r"initial_bank must be a number or \[low, high\]"),
        ({"periods": 1.5}, "periods must be a whole number"),
        ({"periods": True}, "periods must be a whole number"),
        ({"requirement": "500"}, "requirement must be a finite number"),
        ({"short_selling": "no"}, "short_selling must be true or false"),
        ({"start_date": "June"}, "start_date must be a date"),
        ({"periods": 10**9}, "at most"),
        ({"periods": 10**5000}, "periods must be a whole number"),
        ({"penalty": 10**5000}, "penalty must be a finite number"),
        ({"risk_aversion": -1e-4}, "risk_aversion must not be negative"),
        ({"price_cap": [400, 400]}, "price_cap has 2 entries, but periods is 1"),
        ({"price_cap": 100}, r"initial_price .* above the first period's price_cap \(100\)"),
        ({"trading_curve": [[x, x] for x in range(501)]}, "501 points, above the limit of 500"),
    ],
)
def test_invalid_markets_name_the_field(fields, message):
    with pytest.raises(InputError, match=message):
        Market(**fields)


def test_a_market_is_frozen_hashable_and_keyword_only():
    market = Market(periods=np.int64(2), penalty=np.array([300, 200]))
    assert {market: 1}[pickle.loads(pickle.dumps(market))] == 1
    with pytest.raises(ValueError, match="frozen"):
        market.periods = 3
    with pytest.raises(TypeError):
        Market(2)


def test_ids_match_the_reference_markets(data):
    for task, fields in json.loads((data / "markets.json").read_text()).items():
        assert as_market(task) == Market(**fields)
    assert len(TASKS) == 6
    assert as_market("SRECSupplier-v0") == Market(
        **json.loads((data / "firms.json").read_text())["supplier"]
    )
    with pytest.raises(InputError, match="did you mean 'SRECSeasonal-v0'"):
        as_market("SRECSeasnal-v0")


def test_profiles_average_levels_and_variances():
    market = Market(
        periods=2, steps_per_period=2, baseline=[[0, 300, 600], [8]], volatility=[3, 4, 5, 5]
    )
    schedule = schedule_of(market)
    assert schedule.baseline == pytest.approx([100, 500, 8, 8])
    assert schedule.price_sd**2 / market.dt == pytest.approx([12.5, 25, 12.5, 25])


@given(st.lists(st.floats(0, 1e4), min_size=1, max_size=60), st.integers(1, 70))
def test_a_profile_keeps_its_total(levels, steps):
    baseline = schedule_of(Market(baseline=levels, steps_per_period=steps)).baseline
    assert baseline.mean() == pytest.approx(np.mean(levels), abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_load_as_editors_save_them(tmp_path, encoding, newline):
    market = as_market(
        "SRECSeasonal-v0", drift=[[-1e-7], [2], [3, 4]], start_date=datetime.date(2026, 6, 1)
    )
    market.save(path := tmp_path / "m.toml", {"drift": "café\nperiods = 9"})
    path.write_bytes(path.read_text("utf-8").replace("\n", newline).encode(encoding))
    assert Market.load(path) == market == Market(**market.to_dict())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"periods = 2\npenalty = = 3\n", "line 2"),
        (b"periods = 2\npenalty = [3,", "line 2"),
        (b"baseline = 1,500", r"or end of document after a statement \(at line 1,"),
        (b"format_version = 6", "format version 6"),
        (b"", "m.toml is empty"),
        (b"# penalty = 200\nformat_version = 1\n", "m.toml is empty"),
        (b"penality = 2", "m.toml: unknown market field"),
        (b"\x81\x00\x00\x8d\x00", "not text"),
        (b"calibration = 1\npenalty = 2", "calibration must be a table"),
        (b"baseline = " + b"[" * 200 + b"]" * 200, "nested too deeply: the limit is 32"),
        (b"baseline = " + b"{a=" * 5_000, "nested too deeply"),
        (b"a" + b".a" * 50_000 + b" = 1", "more than 32 dotted parts"),
        (b"[a" + b' . "b,="' * 50_000 + b"]", "more than 32 dotted parts"),
        (b"penalty = " + b"9" * 5_000, "more than 400 digits"),
        (b"periods = 0x" + b"f" * 5_000, "more than 400 digits"),
        (b" " * 20_000_001, "larger than the limit"),
    ],
    ids=range(16),
)
def test_bad_files_say_why(tmp_path, content, message):
    (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Market.load(tmp_path / "m.toml")


def test_the_limits_on_toml_pass_over_strings_and_comments():
    noise = "[" * 99 + "." * 99 + "9" * 999
    text = f"""# {noise}\na = "\\"{noise}"\nb = '''\n'{noise}'''\nc = [{"1.5, " * 99}]"""
    assert parse_toml(text, "") == {"a": f'"{noise}', "b": f"'{noise}", "c": [1.5] * 99}


@pytest.mark.parametrize("name", ["baseline", "generation_noise", "drift", "volatility"])
def test_a_profile_as_long_as_the_horizon_warns_and_shows_how_to_write_years(name):
    with pytest.warns(InputWarning, match=rf"seasons.* {name} = \[\[1\], \[2\], \[3\]\]"):
        Market(periods=3, **{name: [1, 2, 3]})
    with warnings.catch_warnings(action="error"):
        for clear in [[1], [2], [3]], [[1, 2, 3]] * 3, [1, 2], [2, 2, 2]:
            Market(periods=3, **{name: clear})
        Market(periods=12, profile_start_month=1, **{name: list(range(12))})


def test_format_3(data, tmp_path):
    market = Market(
        periods=2, penalty=60, price_cap=[90, 100], initial_price=75, risk_aversion=2e-5,
        sell_lapsing=True,
    )  # fmt: skip
    record = {"role": "seller", "prices": {"files": ['a "b"\n.csv'], "odd name": 1.5}}
    market.save(tmp_path / "market.toml", calibration=record)
    for path in data / "format_3/market.toml", tmp_path / "market.toml":
        assert Market.load(path) == market and read_toml(path, 3)["calibration"] == record
        assert "format_version = 3" in path.read_text() and "caps" not in path.read_text()


def test_a_market_without_the_fields_of_format_3_shows_no_trace_of_them(data, tmp_path):
    market = Market.load(data / "format_2/market.toml").replace(risk_aversion=0, price_cap="none")
    market.save(tmp_path / "market.toml")
    assert (tmp_path / "market.toml").read_text() == (data / "format_2/market.toml").read_text()
    shown = f"{market!r} {market} {market.to_dict()}"
    assert not any(name in shown for name in ("risk_aversion", "price_cap", "sell_lapsing"))
    assert "risk_aversion=0.1" in repr(Market(risk_aversion=0.1))
