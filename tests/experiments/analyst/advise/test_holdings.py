import pytest

from experiments.analyst.planning.holdings import read_holdings
from srec_gym import InputError, Market

JUNE = Market(start_date="2026-06-01", periods=3, certificate_life=3)


@pytest.mark.parametrize(
    ("texts", "bank", "vintages"),
    [
        (["310"], 310, None),
        (["-2.5e1"], -25, None),
        (["1,200.5"], 1200.5, None),
        (["1", "2"], 2, None),
        (["2026=3,2027=5"], 8, [5, 3, 0]),
        (["2025=3", "2027=5"], 8, [5, 0, 3]),
        (["EY2025: 1,200; ey 2026=100,2027=12,000"], 13_300, [12_000, 100, 1_200]),
        (["[5, 3]"], 8, [5, 3, 0]),
        (["[100,200]"], 300, [100, 200, 0]),
    ],
)
def test_forms(texts, bank, vintages):
    assert read_holdings(texts, JUNE, 0) == (bank, vintages, ())


def test_a_vintage_is_named_for_the_year_in_which_it_ends():
    january = JUNE.replace(start_date="2026-01-01")
    assert read_holdings(["2026=1"], january, 0).vintages == [1, 0, 0]
    assert read_holdings(["2026=1"], JUNE, 0).vintages == [0, 1, 0]
    assert read_holdings(["2026=1"], JUNE, 1).vintages == [0, 0, 1]


def test_what_has_expired_is_left_out_with_a_warning():
    bank, vintages, (warning,) = read_holdings(["2024=7,2027=5"], JUNE, 0)
    assert (bank, vintages) == (5, [5, 0, 0])
    assert warning.startswith("vintage 2024 expired on 31 May 2026")


def test_vintages_that_never_expire_are_summed_with_a_warning():
    bank, vintages, (warning,) = read_holdings(["[7,5]"], Market(), 0)
    assert (bank, vintages) == (12, None) and "no certificate_life" in warning


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["4,5"], "--bank takes a total"),
        (["5,3,1"], "--bank takes a total"),
        (["nan"], "--bank takes a total"),
        ([""], "--bank takes a total"),
        (["3", "2026=1"], "--bank takes a total"),
        (["2028=1"], "2028 has not begun; the newest is 2027"),
        (["2026=1", "2026=2"], "2026 twice"),
        (["2026=-1"], "only the newest"),
    ],
)
def test_refusals(texts, cause):
    with pytest.raises(InputError, match=cause):
        read_holdings(texts, JUNE, 0)
