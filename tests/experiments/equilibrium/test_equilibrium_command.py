import csv
from pathlib import Path

import numpy as np
import pytest
from economies import BUYER, SELLER, SMALL
from pytest import approx

import oracle
from experiments.equilibrium import page as equilibrium_page
from experiments.equilibrium.tables import flows
from experiments.runner.equilibria import totals
from srec_gym.many import Economy


def test_the_example_is_the_default_and_says_what_it_is(srec):
    shown = srec("equilibrium --set steps_per_period=2")
    page = Path("runs/equilibrium/report.html").read_text("utf-8")
    assert all("illustrative" in text and "left uncleared" in text for text in (shown, page))
    assert len(list(Path("runs/equilibrium/figures").glob("*.png"))) == 4


def test_a_users_economy_keeps_its_names_as_text(srec):
    name = "=<b>co-op"
    SMALL.replace(firms=[BUYER | {"name": name}, SELLER | {"name": "a-b"}]).save("mine.toml")
    found = srec("equilibrium --economy mine.toml --set a-b.baseline=260 --out o --json")
    known = oracle.equilibrium(SMALL.replace(**{"seller.baseline": 260}))
    assert found["price"] == approx(known.price) and found["profit"] == approx(known.profit)
    assert found["kinds"] == [name, "a-b"] and not found["illustrative"]
    assert "<b>" not in Path("o/report.html").read_text("utf-8")
    with Path("o/steps.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["kind"] == f"'{name}"
    ((seller, sold),) = flows(known).rows
    assert seller == "seller"
    assert float(sold.replace(",", "")) == approx(40 * known.bought[0, 0], abs=1)
    assert flows(oracle.equilibrium(SMALL.replace(penalty=0))) == "No kind sells to another."


def test_among_many_kinds_a_rare_large_one_is_drawn_and_the_trades_balance(monkeypatch):
    homes = [SELLER | {"name": f"home {n}", "share": 0.111} for n in range(9)]
    giant = BUYER | {"name": "giant", "share": 0.001, "requirement": 2e5, "trading_cost": 1e-3}
    found = oracle.equilibrium(SMALL.replace(steps_per_period=2, firms=[*homes, giant]))
    sections = []
    monkeypatch.setattr(equilibrium_page, "write_page", lambda *page: sections.extend(page[-1]))
    equilibrium_page.write_equilibrium_page(Path("report.html"), "mine", found, totals(found))
    (panel,) = sections[-5].parts[0].figure.axes
    bands = {band.get_label(): band.get_data() for band in panel.patches}
    net = sum(band.values - band.baseline for band in bands.values())
    assert np.abs(net).max() < 1e-3 * bands["giant"].values.min()


def test_vary_reports_how_the_market_responds(srec, jobs_in_process):
    SMALL.replace(generation_noise=0, **{"seller.requirement": 200}).save("quiet.toml")
    line = "equilibrium --economy quiet.toml --vary penalty=60,300"
    low, high = srec(f"{line} --json")["points"]
    # At $60 the buyers give up: they generate and buy only while that is cheaper than the penalty.
    assert (low["compliance_rate"], high["compliance_rate"]) == approx((0.6, 1))
    assert low["mean_price"] < 60 < high["mean_price"]
    for point in low, high:
        assert point["extra_generation"] + point["shortfall"] == approx(0.4 * 300 - 0.6 * 40)
    assert np.isclose(low["penalty_paid"], 60 * low["shortfall"])
    assert "2 were stored already" in srec(line)


def test_the_obliged_firms_bill_is_shown_where_the_cost_hardly_moves(srec, jobs_in_process):
    fixed = {"generation_noise": 0, "requirement": 0, "extra_generation_limit": 0}
    buyer = BUYER | fixed | {"requirement": 600, "generation_noise": 1}
    SMALL.replace(firms=[buyer, SELLER | fixed]).save("short.toml")
    line = "equilibrium --economy short.toml --vary penalty=400,500"
    low, high = srec(f"{line} --json")["points"]
    assert low["cost"] == approx(high["cost"], rel=1e-3)
    for point, penalty in (low, 400), (high, 500):
        # Each buyer takes the 360 SRECs on offer, at the penalty less its marginal trading cost.
        purchases = 360 * (penalty - 0.4 * 360)
        bill = purchases + 0.2 * 360**2 + 40 * penalty
        assert (point["obliged_purchases"], point["obliged_bill"]) == approx(
            (purchases, bill), 1e-3
        )
        assert (point["profit.buyer"], point["bill_per_srec"]) == approx((-bill, bill / 600), 1e-3)
    assert "Bill of a firm that owes" in Path("runs/equilibrium/report.html").read_text("utf-8")


def test_a_bank_that_outlasts_the_horizon_draws_a_warning(srec):
    """Two years drain half of the bank, so the rest is worthless only because time ends there."""
    SMALL.replace(periods=2, initial_bank=400, **{"seller.requirement": 200}).save("glut.toml")
    Economy.load("glut.toml").replace(initial_bank=0, generation_noise=3).save("tight.toml")
    srec("equilibrium --economy glut.toml --out o")
    assert "drives the price" in Path("o/report.html").read_text("utf-8")
    assert srec("equilibrium --economy tight.toml --json")["warnings"] == []


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--economy none.toml", "cannot read none.toml"),
        ("--set trading_fee=2", "trading_fee is a field of a single firm's Market"),
        ("--vary suplier.requirement=1,2", "did you mean 'supplier'"),
        ("--set steps_per_period=9000", "at most 50,000"),
        ("--tolerance 0", "--tolerance must be a number above 0"),
    ],
)
def test_mistakes(srec, flags, cause):
    assert cause in srec(f"equilibrium {flags}", status=2)
