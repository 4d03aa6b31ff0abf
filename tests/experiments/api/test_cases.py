import csv
import os
import sys
from pathlib import Path
from types import ModuleType

import openpyxl
import pandas as pd
import pytest
from plain_firms import BUYER, HOME

from experiments import advise, appraise
from experiments.analyst import cache
from srec_gym.errors import InputError, InputWarning

FIRM = BUYER.replace(periods=2, drift=-10)
ASK = {"step": 0, "bank": 20, "price": 150, "paths": 50}
FLAGS = "advise --market m.toml --step 0 --bank 20 --paths 50 --cases cases.csv"
TABLE = """Case,Probability,price,--max-miss,Penalty,requirement,holdings,date
as is,50%,150,,,,,
=1+1,0.3,$140,5%,,"1,000",,
<b>cut</b>,0.2,150,,"[200, 120]",,35,12/15/2026
"""


@pytest.fixture(autouse=True)
def files(srec):
    FIRM.save("m.toml")
    Path("cases.csv").write_text(TABLE)


def test_each_case_gets_the_answer_that_it_would_get_alone(srec):
    alone = [
        advise(FIRM, **ASK),
        advise(FIRM, **ASK | {"price": 140, "bank": 950}, max_miss=0.05, set={"requirement": 1000}),
        advise(
            FIRM, date="2026-12-15", holdings=35, price=150, paths=50, set={"penalty": [200, 120]}
        ),
    ]
    Path("cases.csv").write_text(TABLE.replace('"1,000",,', '"1,000",950,'))
    found = srec(f"{FLAGS} --json --out cases.xlsx")
    assert list(found["answers"].values()) == [one.to_dict() for one in alone]
    assert [row["order"] for row in found["cases"]] == [one.order for one in alone]
    mean = sum(p * one.expected_profit for p, one in zip([0.5, 0.3, 0.2], alone, strict=True))
    assert found["weighted"]["expected_profit"] == pytest.approx(mean)
    assert "order" not in found["weighted"] and "knows its own future" in found["caveat"]

    frame = pd.read_csv("cases.csv", index_col="Case")
    from_python = advise("m.toml", **ASK | {"price": None}, cases=frame, out="answers.csv")
    assert from_python.to_dict() == found
    assert from_python.cases.loc["=1+1", "requirement"] == 1_000

    header, *rows = openpyxl.load_workbook("cases.xlsx")["Cases"].iter_rows()
    titles = [cell.value for cell in header]
    assert len(set(titles)) == len(titles)
    assert [(row[0].value, row[0].data_type) for row in rows[1::2]] == [
        ("=1+1", "s"),
        ("Weighted", "s"),
    ]
    assert rows[-1][titles.index("Expected profit (+) or cost (−) ($)")].value == pytest.approx(
        mean
    )
    with Path("answers.csv").open() as file:
        assert [row["case"] for row in csv.DictReader(file)][1::2] == ["'=1+1", "Weighted"]
    from_python.save("cases.html")
    for page in Path("cases.html").read_text("utf-8"), from_python._repr_html_():
        assert "<b>" not in page and "&lt;b&gt;cut" in page and "knows its own future" in page


def test_a_case_that_fails_does_not_lose_the_others(srec):
    Path("cases.csv").write_text("price,periods,probability\n150,,0.5\n150,-1,0.5\n140,,0\n")
    found = srec(f"{FLAGS} --json --out answers.csv", status=1)
    assert [row["order"] is None for row in found["cases"]] == [False, True, False]
    assert "failed: case = 2" in srec.err and "periods" in found["cases"][1]["failure"]
    assert found["weighted"] is None and "no weighted result" in srec.err
    assert len(Path("answers.csv").read_text().splitlines()) == 4
    with pytest.warns(InputWarning, match="case 2 failed: --price must be"):
        advise(FIRM, **ASK, cases=[{}, {"price": "dear"}])


def test_cases_that_share_a_market_share_its_solve_even_with_no_cache(monkeypatch):
    solved, solve = [], cache.solve_with_bar
    monkeypatch.setattr(
        cache, "solve_with_bar", lambda m, **how: solved.append(m) or solve(m, **how)
    )
    monkeypatch.setenv("SREC_CACHE_DIR", "")
    frame = pd.DataFrame({"price": [150, 140, 150], "periods": [None, None, 1]})
    advise(FIRM, **ASK, cases=frame)
    assert [market.periods for market in solved] == [2, 1]
    assert os.environ["SREC_CACHE_DIR"] == ""


def test_the_weighted_deal_gains_nothing_at_its_break_even():
    roof = HOME.replace(periods=2, baseline=6)
    cases = [{"probability": 0.8}, {"probability": 0.2, "drift": -40, "baseline": 12}]
    found = appraise(roof, **ASK, fixed_price=100, cases=cases)
    assert found.weighted["gain"] == pytest.approx(found.cases["gain"] @ [0.8, 0.2])
    even = found.weighted["break_even_on_average"]
    at_even = appraise(roof, **ASK, fixed_price=even, cases=cases)
    assert at_even.weighted["gain"] == pytest.approx(0, abs=1e-6)
    assert at_even.cases["gain"].abs().min() > 10


@pytest.mark.filterwarnings("ignore:case 2 failed")
def test_workers_agree_and_do_not_run_the_users_script_again(monkeypatch):
    Path("script.py").write_text("raise SystemExit('this script has no main guard')")
    script = ModuleType("__main__")
    script.__file__ = str(Path("script.py").resolve())
    monkeypatch.setitem(sys.modules, "__main__", script)
    cases = [{"price": 120}, {"price": -1}]
    here = advise(FIRM, **ASK, cases=cases, workers=1)
    assert advise(FIRM, **ASK, cases=cases, workers=2).to_dict() == here.to_dict()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("price\n", "has no cases"),
        ("price,penalti\n150,\n", "did you mean 'penalty'"),
        ("price,out\n150,x\n", "unknown column 'out'"),
        ("price,Price\n150,140\n", "two columns for price"),
        ("price,bank,lot\n150,80,000,\n", "row 2 has more cells"),
        ("price,\n150,3\n", "a column with no name"),
        ("case,price\na,150\na,140\n", "2 cases called 'a'"),
        ("price,probability\n150,20\n140,80\n", "as in 0.2 or 20%"),
        ("price,probability\n150,0.2\n140,0.7\n", "add up to 0.9"),
        ("price,probability\n150,1\n140,\n", "case 2 has no probability"),
        ("lot\n5\n", "every case failed. Case 1: give --price"),
        ('price,penalty\n150,"200,12"\n', "a list as [200,12]"),
    ],
)
def test_a_bad_table_is_refused(srec, table, cause):
    Path("cases.csv").write_text(table)
    assert cause in srec(FLAGS, status=2)


def test_an_index_of_dates_is_used_or_refused():
    frame = pd.DataFrame({"price": 150}, pd.to_datetime(["2026-06-01", "2026-12-01"], utc=True))
    with pytest.raises(InputError, match="name the table's index"):
        advise(FIRM, **ASK, cases=frame)
    found = advise(FIRM, **ASK, cases=frame.rename_axis("date"))
    assert [answer["step"] for answer in found.answers.values()] == [0, 1]


def test_the_answers_do_not_replace_the_cases(srec):
    assert "cases.csv is an input" in srec(f"{FLAGS} --out cases.csv", status=2)
    assert Path("cases.csv").read_text() == TABLE
