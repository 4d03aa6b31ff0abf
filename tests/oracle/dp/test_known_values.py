import csv
import json

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import zscore

import oracle
from srec_gym import TASKS, Market, simulate

CALM = {"volatility": 0, "generation_noise": 0, "generation_impact": 0, "trade_impact": 0}


def columns(path, key, wanted):
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row.pop(key) == wanted]
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


@pytest.mark.parametrize("task", [task for task in TASKS if "Random" not in task])
def test_reference_values(task, solved, data):
    best, rows = solved(task), columns(data / "values.csv", "market", task)
    states = rows["step"], rows["bank"], rows["price"]
    generation, trading = best(*states)
    assert np.abs(best.value(*states) - rows["profit"]).max() < 0.25 * best.market.periods
    assert np.abs(trading - rows["trading"]).max() < 1
    assert np.nanmax(np.abs(generation - rows["generation"])) < 1


@pytest.mark.parametrize("firm", ["homeowner", "supplier", "developer", "liquid"])
def test_reference_firms(firm, data):
    rows = columns(data / "firm_values.csv", "market", firm)
    market = Market(**json.loads((data / "firms.json").read_text())[firm])
    allowed = 2e-5 * np.abs(rows["profit"]).max()
    values = oracle.solve(market, allowed / 2).value(rows["step"], rows["bank"], rows["price"])
    assert (np.abs(values - rows["profit"]) < allowed / 2 + rows["uncertainty"]).all()


def test_headline_values(solved):
    assert solved("SREC-v0").value(0, 0, 150) == pytest.approx(8_752.63, abs=0.25)
    values = solved("SRECMultiPeriod-v0").value(0, [0, 250, 500], 150)
    assert values == pytest.approx([36_633.06, 51_663.5, 62_587.8], abs=1)


@pytest.mark.parametrize(("periods", "task"), [("1", "SREC-v0"), ("5", "SRECMultiPeriod-v0")])
def test_the_authors_published_controls(periods, task, solved, data):
    rows = columns(data / "published_controls.csv", "periods", periods)
    generation, trading = solved(task)(rows["step"], rows["bank"], rows["price"])
    assert np.abs(trading - rows["trading"]).max() < 15
    assert np.mean(np.abs(generation - rows["generation"]) < 15) >= 0.95


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"baseline": 0},
        {"requirement": 0},
        {"steps_per_period": 1},
        {"steps_per_period": 365, "trading_cost": 3},
        {"generation_noise": 1e-6, "volatility": 1e-6},
        {"requirement": 3e5, "baseline": 2e5, "generation_cost": 2e-3, "trading_cost": 5e-4},
    ],
)
def test_closed_form_without_noise_or_impact(fields):
    m = Market(**CALM | fields)
    tolerance = 2e-6 * 300 * (m.requirement or 500)
    best, rng = oracle.solve(m, tolerance), np.random.default_rng(0)
    step = rng.integers(m.steps, size=3_000)
    bank = rng.uniform(-3, 4, 3_000) * max(m.requirement, 500)
    price = rng.uniform(-20, 320, 3_000).clip(0, 300)
    years, zeta, gamma = 1 - step / m.steps, m.generation_cost, m.trading_cost
    gap = m.requirement - bank - m.baseline * years
    worth = np.clip((gap / years + price / gamma) / (1 / zeta + 1 / gamma), 0, 300)
    value = years * (worth**2 / (2 * zeta) + (worth - price) ** 2 / (2 * gamma)) - worth * gap
    assert np.abs(best.value(step, bank, price) - value).max() < tolerance
    assert np.abs(best.marginal_value(step, bank, price) - worth).max() < 1


def test_the_noiseless_firm_just_complies():
    best = oracle.solve(CALM)
    assert (best.optimum, *best(0, 0, 150)) == pytest.approx((9_375, 625, -125), abs=0.01)
    assert oracle.evaluate(best, best, 2).compliance_rate == 1


def test_a_noiseless_plan_with_impact_matches_direct_optimisation():
    market = Market(
        steps_per_period=3,
        periods=2,
        generation_noise=0,
        volatility=0,
        generation_impact=0.05,
        trade_impact=0.08,
    )

    def loss(plan):
        generation, trading = plan.reshape(2, 6)
        price = 150 + np.append(0, (0.08 * trading - 0.05 * generation).cumsum()[:-1]) / 3
        return (
            0.3 * np.maximum(generation - 500, 0) ** 2 + trading * price + 0.3 * trading**2
        ).sum() / 3

    def spare(plan):
        return plan.reshape(2, 2, 3).sum(axis=(0, 2)).cumsum() / 3 - [500, 1000]

    direct = minimize(
        loss, np.repeat([600.0, -100], 6), constraints={"type": "ineq", "fun": spare}, tol=1e-10
    )
    with pytest.warns(UserWarning, match="may be off"):  # at oblique kinks, far from this plan
        assert oracle.solve(market, budget=4).optimum == pytest.approx(-direct.fun, abs=0.5)


def test_the_papers_own_scheme_agrees_step_by_step():
    from paper_scheme import PaperScheme

    market = Market(steps_per_period=2, generation_noise=60)
    scheme = PaperScheme(market)
    # The mean of 100 draws is worth hundreds of dollars, which would hide a real difference.
    scheme.shocks = zscore(np.random.default_rng(0).standard_normal((2, 20_000)), axis=1)
    best = oracle.solve(market)
    later = scheme.interpolate(best.value(1, scheme.bank[:, None], scheme.price))
    nothing = scheme.interpolate(np.zeros_like(later.values))
    for bank, price in (0, 150), (200, 60), (300, 250):
        assert scheme.node(0, bank, price, later) == pytest.approx(
            best.value(0, bank, price), abs=12
        )
        last = best.value(1, bank + 200, price)
        assert scheme.node(1, bank + 200, price, nothing) == pytest.approx(last, abs=25)


@pytest.mark.parametrize(
    "fields",
    [
        {"periods": 15, "steps_per_period": 2, "penalty": np.linspace(300, 160, 15)},
        {"periods": 3, "steps_per_period": 6, "penalty": [160, 0, 400], "generation_noise": 2},
        {"steps_per_period": 12, "generation_impact": 0.5, "trade_impact": 0.5},
        {"steps_per_period": 12, "volatility": 0, "initial_price": 300, "drift": 5},
        {"steps_per_period": 12, "generation_noise": 0, "initial_price": 0},
        {"periods": 2, "steps_per_period": 2, "penalty": [200, 160], "short_selling": False}
        | {"generation_noise": 0, "volatility": 70},
        {
            "steps_per_period": 12,
            "volatility": [0, 60],
            "generation_noise": [40, 0, 1],
            "baseline": [0, 900],
        },
        {
            "periods": 2,
            "steps_per_period": 6,
            "short_selling": False,
            "discount_rate": 0.1,
            "drift": -40,
        },
    ],
)
def test_odd_markets_satisfy_the_bellman_equation_and_earn_their_value(fields):
    best = oracle.solve(fields)
    checks = oracle.verify(best, states=30, paths=4_000)
    assert checks.max_residual < oracle.default_tolerance(best.market)
    assert abs(checks.z_score) < 4


@pytest.mark.parametrize("short_selling", [True, False])
def test_a_rich_firm_at_a_low_price_idles_rather_than_crash_it(short_selling):
    # Generating at the baseline floors the price, and is a local optimum: more then does no harm.
    market = Market(steps_per_period=4, generation_impact=0.5, short_selling=short_selling)
    generation, _ = oracle.solve(market)(0, [900, 1_500, 9_000], 8)
    assert (generation == 0).all()


def test_values_far_beyond_the_grid_are_linear_in_the_bank(solved):
    best, prices = solved("SREC-v0"), np.array([0, 150, 300])
    assert best.value(28, 1e7, prices) == pytest.approx(best.value(28, 1_000, prices), abs=0.01)
    gain = best.value(28, -1_000, prices) - best.value(28, -11_000, prices)
    assert gain == pytest.approx(300 * 10_000, abs=0.05)


def test_a_market_with_no_penalty_is_worth_nothing():
    best = oracle.solve({"penalty": 0, "initial_price": 0, "steps_per_period": 4})
    assert best.optimum == pytest.approx(0, abs=1e-6)
    assert simulate(best.market, best, 5).profit == pytest.approx(0, abs=1e-6)
