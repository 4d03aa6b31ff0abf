"""The page for a client, and the workbook."""

from datetime import datetime
from pathlib import Path

import openpyxl
from plain_firms import BUYER, HOME

from experiments.analyst import charts

FIRM = BUYER.replace(periods=2, drift=[[-10], [-5, -6]], certificate_life=2, requirement_noise=9)
ASK = "--date 6/15/2026 --holdings 20 --price 150 --contracts c.csv --title =1+<b>Acme</b>"
CONTRACTS = "date,quantity,price\n2026-06-01,5,149\n2026-12-01,30,148.5\n"


def test_the_page_has_the_decision_first_and_the_flags_last(advise):
    Path("c.csv").write_text(CONTRACTS)
    advise(FIRM, f"{ASK} --out plan.html")
    body = Path("plan.html").read_text("utf-8").partition("<body>")[2]
    front, _, appendix = body.partition('id="appendix"')
    in_order = ["=1+&lt;b&gt;Acme", "15 June 2026", 'class="decision"', "the warning", "Why:"]
    places = [front.index(text) for text in in_order]
    assert places == sorted(places) and "<b>" not in body
    assert " --" not in front and "drift" not in front
    assert all(text in appendix for text in ("in --holdings already", "--forward", "drift"))


def test_the_chart_of_orders_covers_the_prices_that_may_occur(advise, monkeypatch):
    drawn, draw = [], charts.order_chart
    monkeypatch.setattr(charts, "order_chart", lambda *given: drawn.append(given) or draw(*given))
    advise(FIRM, "--step 3 --bank 20 --price 150 --out plan.html")
    prices = drawn[0][0]
    assert (prices.min(), prices.max()) == (135, 165)


def test_the_workbooks_figures_are_numbers_under_titles_of_their_own(advise):
    Path("c.csv").write_text(CONTRACTS)
    advice = advise(FIRM, f"{ASK} --out plan.xlsx --json")
    book = openpyxl.load_workbook("plan.xlsx")
    assert (book["Advice"]["A1"].value, book["Advice"]["A1"].data_type) == ("=1+<b>Acme</b>", "s")
    figures = {row[0]: row[1] for row in book["Advice"].values}
    assert figures["Order: buy (+) or sell (−)"] == advice["order"]
    assert figures["Deadline"] == datetime(2027, 5, 31)
    titles = next(book["Schedule"].values)
    assert len(set(titles)) == len(titles) == len(advice["schedule"][0])
    assert list(book["Contracts"].values)[2][:3] == (datetime(2026, 12, 1), 30, 148.5)
    fields = {row[0]: row[2:4] for row in book["Market"].values}
    assert (fields["penalty"], fields["drift 2"]) == ((200, None), (-5, -6))


def test_a_folder_that_is_named_like_a_file_is_remarked_on(advise):
    advise(FIRM, "--step 3 --bank 20 --price 150 --out plan.pdf")
    assert "plan.pdf will be a folder" in advise.warnings and Path("plan.pdf/report.html").exists()


def test_an_appraisals_page_and_json_warn_of_expiry(appraise):
    slow_seller = HOME.replace(periods=3, baseline=0.5, certificate_life=2)
    flags = "--step 1 --bank 55 --price 150 --fixed-price 9 --paths 20 --out va --json"
    found = appraise(slow_seller, flags)
    assert any("certificates expire" in text for text in found["warnings"])
    assert "certificates expire" in Path("va/report.html").read_text("utf-8")
