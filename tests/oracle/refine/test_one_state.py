"""`solve_at`, against the values of independent solvers and against the whole solution."""

import csv
import json

import numpy as np
import pytest

import oracle
from oracle.dp.value_function import Start
from oracle.refine.one_state import solve_at, tolerance_at
from srec_gym import Market
from srec_gym.errors import InputError

BUYER = Market(
    periods=3,
    steps_per_period=4,
    baseline=0,
    generation_noise=0,
    extra_generation_limit=0,
    requirement_noise=20,
    trading_cost=0.05,
    trading_limit=[4_000, 0],
    trade_impact=0,
    generation_impact=0,
    discount_rate=0.04,
)
START = Start(step=2, bank=180, price=160)


@pytest.mark.parametrize(
    ("markets", "values"),
    [("firms.json", "firm_values.csv"), ("risk_firms.json", "risk_values.csv")],
)
def test_the_value_is_within_its_stated_error_of_an_independent_solvers(data, markets, values):
    with (data / values).open() as file:
        rows = list(csv.reader(file))[1:]
    for name, fields in json.loads((data / markets).read_text()).items():
        market = Market(**fields)
        own = [row[1:] for row in rows if row[0] == name]
        step, bank, price, value, *_, uncertainty = map(float, own[len(own) // 2])
        best = solve_at(market, Start(int(step), bank, price))
        assert abs(best.optimum - value) <= best.grid_error + uncertainty, name
        assert best.grid_error <= tolerance_at(market), name


def test_the_order_is_the_whole_solutions_and_the_past_is_not_solved(solved):
    best, whole = solve_at(BUYER, START), solved(BUYER)
    assert best(*START) == pytest.approx(whole(*START), rel=1e-3)
    assert best.optimum == pytest.approx(whole.value(*START), abs=best.error)
    with pytest.raises(InputError, match="later steps than 1"):
        best.value(1, 0, 150)


def test_a_search_reuses_the_later_years(solved):
    usual = solve_at(BUYER, START)
    raised = BUYER.replace(penalty=[3_000, 300, 300], price_cap=300)
    trial = solve_at(raised, START, like=usual)
    assert trial.stages[4] is usual.stages[4] and trial.stages[3] is not usual.stages[3]
    assert trial.optimum == pytest.approx(solved(raised).value(*START), abs=trial.error)
    for change in {"trading_fee": 5}, {"penalty": [300, 300, 200]}, {"risk_aversion": 1e-5}:
        other = solve_at(BUYER.replace(**change), START, 1e4, like=usual)
        assert other.stages[11] is not usual.stages[11]


def test_a_loose_tolerance_is_met_however_much_expiry_costs():
    seller = BUYER.replace(requirement=0, requirement_noise=0, baseline=100, drift=30)
    seller = seller.replace(certificate_life=2, trading_limit=[0, 4_000], sell_ahead=False)
    best = solve_at(seller, START, 50)
    assert best.grid_error < 50 < best.expiry_width


def test_past_the_budget_the_best_solution_comes_with_its_error(solved):
    with pytest.warns(UserWarning, match="may be off by about"):
        best = solve_at(BUYER, START, 1e-6, budget=0.2)
    assert best.optimum == pytest.approx(solved(BUYER).value(*START), abs=best.error)
    with pytest.raises(oracle.AccuracyError, match="even a coarse grid"):
        solve_at(BUYER, START, budget=1e-3)


def test_the_strongest_aversion_that_is_named_is_near_the_true_limit():
    market = BUYER.replace(periods=1, steps_per_period=2)
    with pytest.raises(oracle.AccuracyError, match="too strong") as refusal:
        solve_at(market.replace(risk_aversion=0.5), Start(0, 0, 150))
    limit = refusal.value.limit
    assert f"to {limit:.3g} or less" in str(refusal.value)
    assert np.isfinite(solve_at(market.replace(risk_aversion=limit), Start(0, 0, 150), 1e4).optimum)
    with pytest.raises(oracle.AccuracyError, match="too strong"):
        solve_at(market.replace(risk_aversion=1.2 * limit), Start(0, 0, 150), budget=0.1)
