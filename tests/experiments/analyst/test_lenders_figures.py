"""Cash by year and the rate of return, against sums by hand."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from plain_firms import BUYER, HOME
from scipy.stats import norm

from experiments import appraise

ROOF = HOME.replace(periods=2, baseline=6, generation_noise=0.3, drift=-10, trading_limit=[0, 60])
ASK = {"step": 0, "bank": 0, "price": 150, "paths": 200}
NET = 0.95 * (150 - 5 * np.arange(4)) - 2  # what a sale brings at each decision


def test_a_plants_cash_and_its_rate_of_return():
    deal = appraise(ROOF, **ASK, add_output=100, cost=18_000, years=1.5)
    sales = 50 * NET[1:]  # each half year's output is sold at the next decision
    cash = deal.cash_by_year
    assert list(cash["added_cash"]) == pytest.approx([sales[0], sales[1:].sum()], rel=1e-3)
    assert list(cash["cash"] - cash["cash_without"]) == pytest.approx(list(cash["added_cash"]))
    half_yearly = max(np.roots([-18_000, *sales]).real)
    assert deal.irr == pytest.approx(half_yearly**2 - 1, abs=1e-3)
    assert deal.irr_p90 < deal.irr_p50 == pytest.approx(deal.irr, abs=0.005)


def test_at_its_break_even_cost_a_plant_returns_the_discount_rate():
    """This firm cannot buy, so the plant saves penalties, which are paid at a year's end."""
    firm = BUYER.replace(trading_limit=[0, 0], sell_lapsing=False, periods=2)
    even = appraise(firm, **ASK, add_output=10, cost=0, years=2)
    assert even.irr is None
    deal = appraise(firm, **ASK, add_output=10, cost=even.break_even, years=2)
    assert deal.irr == pytest.approx(np.exp(0.1) - 1, abs=1e-4)


def test_p90_is_exceeded_in_nine_futures_of_ten():
    deal = appraise(ROOF, **ASK | {"paths": 4_000}, fixed_price=140, years=2)
    second_year = deal.cash_by_year.loc[1]  # is paid for two half years' output
    assert second_year["cash"] == pytest.approx(6 * 140)
    assert second_year["cash_p90"] == pytest.approx(140 * (6 - 0.3 * norm.ppf(0.9)), abs=3)
    assert deal.irr is None


def test_a_buyers_gain_is_a_saving_and_its_cash_is_the_contracts():
    deal = appraise(
        BUYER.replace(periods=2), **ASK | {"bank": 30}, fixed_price=100, out="deal.xlsx"
    )
    assert list(deal.cash_by_year["cash_p90"]) == pytest.approx([-7_000, -10_000])
    assert "Saving" in str(deal) and f" ${deal.change['expected_profit']:,.0f}" in str(deal)
    assert Path("deal.xlsx").is_file()
    rows = list(openpyxl.load_workbook("deal.xlsx")["Cash by year"].values)
    column = rows[-4].index("Cash with the deal ($), P90")
    assert [row[column] for row in rows[-3:]] == pytest.approx([-7_000, -10_000, -17_000])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
