import datetime
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srec_gym import TASKS, InputError, Market
from srec_gym.market import as_market
from srec_gym.model.schedule import schedule_of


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
        (b"format_version = 3", "format version 3"),
        (b"", "m.toml is empty"),
        (b"# penalty = 200\nformat_version = 1\n", "m.toml is empty"),
        (b"penality = 2", "m.toml: unknown market field"),
        (b"\x81\x00\x00\x8d\x00", "not text"),
        (b" " * 20_000_001, "larger than the limit"),
    ],
    ids=range(9),
)
def test_bad_files_say_why(tmp_path, content, message):
    (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Market.load(tmp_path / "m.toml")
