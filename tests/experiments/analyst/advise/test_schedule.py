import csv
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from plain_firms import BUYER

from experiments.analyst.advise import wording

FIRM = BUYER.replace(periods=2, drift=-10, requirement_noise=5)
ASK = "--step 0 --bank 20 --price 150"


def test_the_schedule_adds_up_to_the_advice(advise):
    advice = advise(FIRM, f"{ASK} --paths 4000 --out plan --json")
    with Path("plan/schedule.csv").open() as file:
        rows = list(csv.DictReader(file))
    column = lambda name: [float(row[name]) for row in rows]  # noqa: E731
    assert [row["first_day"] for row in rows[:2]] == ["2026-06-01", "2026-12-01"]
    assert column("price") == pytest.approx([150, 145, 140, 135])
    assert column("price_high")[1] == pytest.approx(145 + 1.645 * 2 * 0.5**0.5, abs=0.1)
    assert [year["price"] for year in advice["years"]] == pytest.approx([147.5, 137.5])
    assert column("bank")[1] == pytest.approx(20 + sum(column("buy")[:2]))
    assert sum(column("cash")[:2]) == pytest.approx(-advice["year_cost"])
    assert sum(column("discounted_cash")) == pytest.approx(advice["expected_profit"], rel=1e-3)


def test_the_workbook_holds_numbers_dates_and_text(advise, monkeypatch):
    monkeypatch.setattr(wording, "instructions", lambda *_: ["=1+1", "#N/A", "a\x00b"])
    advice = advise(FIRM, f"{ASK} --out plan.xlsx --json")
    book = openpyxl.load_workbook("plan.xlsx")
    rows = list(book["Schedule"].iter_rows(min_row=2, values_only=True))
    assert rows[1][1] == datetime(2026, 12, 1)
    assert [row[4] for row in rows] == [row["buy"] for row in advice["schedule"]]
    written = [(cell.value, cell.data_type) for (cell,) in book["Advice"]["A3:A5"]]
    assert written == [("=1+1", "s"), ("#N/A", "s"), ("ab", "s")]


def test_a_folder_with_the_workbooks_name_is_left_alone(advise):
    Path("plan.xlsx").mkdir()
    assert "a folder has that name" in advise(FIRM, f"{ASK} --out plan.xlsx", status=2)
