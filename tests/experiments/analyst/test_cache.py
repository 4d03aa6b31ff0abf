import os

import pytest

from experiments.analyst import cache
from experiments.runner import code
from srec_gym import Market

SMALL = Market(steps_per_period=2)


@pytest.fixture
def solves(tmp_path, monkeypatch, solved):
    """Asks an empty cache for a solution, and says whether it had to solve."""
    calls = []

    def solve(market, tolerance):
        calls.append(market)
        return solved(market, tolerance)

    def ask(market=SMALL, tolerance=None):
        calls.clear()
        found = cache.cached_solution(market, tolerance)
        assert found.value(0, 30, 140) == solved(market, tolerance).value(0, 30, 140)
        return bool(calls)

    monkeypatch.setenv("SREC_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "solve_with_bar", solve)
    return ask


def test_only_a_change_of_market_tolerance_or_code_solves_again(solves, monkeypatch):
    assert [solves(), solves()] == [True, False]
    assert solves(SMALL.replace(drift=1)) and solves(tolerance=5.0) and not solves()
    monkeypatch.setitem(code._LOADED, "agents", "edited")
    assert not solves()
    monkeypatch.setitem(code._LOADED, "oracle", "edited")
    assert solves()


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-9] + bytes(range(9))])
def test_a_damaged_entry_is_replaced(solves, damage):
    solves()
    (entry,) = cache.cache_folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [solves(), solves()] == [True, False]


def test_a_cache_that_is_off_or_cannot_be_written(solves, tmp_path, monkeypatch):
    (tmp_path / "solutions").write_text("a file")
    assert solves() and solves()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SREC_CACHE_DIR", "")
    assert solves() and cache.cache_folder() is None


def test_the_least_recently_used_goes_and_other_files_stay(solves, monkeypatch):
    markets, folder = [SMALL.replace(initial_bank=bank) for bank in range(3)], cache.cache_folder()
    solves(markets[0]), solves(markets[1])
    size = max(path.stat().st_size for path in folder.iterdir())
    mine, abandoned = folder / "mine.safetensors", folder / f".{'a' * 32}.safetensors.1.partial"
    mine.touch(), abandoned.touch()
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * size)
    assert [solves(markets[index]) for index in (0, 2, 0, 2, 1)] == [
        False,
        True,
        False,
        False,
        True,
    ]
    assert mine.exists() and not abandoned.exists()


def test_a_question_is_answered_once_and_its_search_is_not_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("SREC_CACHE_DIR", str(tmp_path))
    market, start = SMALL.replace(periods=2), (1, 200, 140)
    first = cache.cached_solution_at(market, start)
    cache.cached_solution_at(market.replace(penalty=[400, 300]), start, like=first)
    assert len(list(tmp_path.rglob("*.safetensors"))) == 1
    monkeypatch.setattr(cache, "solve_at", None)
    again = cache.cached_solution_at(market, start)
    assert (again.optimum, again.error, again.start) == (first.optimum, first.error, start)
