"""With fees, limits and flat costs, the value is all kinks and ties."""

import numpy as np
import pytest
from random_markets import random_market
from scipy.optimize import linprog

import oracle
from experiments.analyst.cache import cached_solution
from oracle.dp.error_estimate import gap_to_finer
from oracle.kernels.greedy import action_costs
from srec_gym import Market

PLAIN = Market(
    penalty=200,
    requirement=100,
    baseline=0,
    initial_price=100,
    generation_noise=0,
    volatility=0,
    generation_impact=0,
    trade_impact=0,
    trading_cost=0,
    trading_limit=[50, 400],
    extra_generation_limit=0,
    short_selling=False,
    discount_rate=0.04,
)
TIERS = {
    "generation_cost": 0,
    "generation_curve": [[0, 50], [30, 50], [30, 150], [60, 150]],
    "extra_generation_limit": 60,
}


def linear_programme(m, bank, price):
    """The best plan, for a firm that generates in `TIERS` at a price that only drifts."""
    n, dt = m.steps, m.dt
    prices = np.clip(price + m.drift * dt * np.arange(n), 0, m.penalty)
    discount = np.exp(-m.discount_rate * dt * np.arange(n + 1))
    (buying, selling), (most_bought, most_sold) = m.trading_fee, m.trading_limit
    deadline = np.arange(1, n + 1) % m.steps_per_period == 0
    # By step: SRECs made in each tier, bought, sold, and paid for with the penalty.
    costs = [*np.outer([50, 150], discount[:-1]), (prices + buying) * discount[:-1]]
    costs += [(selling - prices) * discount[:-1], m.penalty * discount[1:]]
    limits = np.append(
        np.repeat([30, 30, most_bought, most_sold], n) * dt, deadline * m.requirement
    )
    so_far = np.tri(n)
    found = linprog(
        np.concatenate(costs),
        -np.hstack([so_far, so_far, so_far, -so_far, so_far]),
        bank + so_far @ (m.baseline * dt - m.requirement * deadline),
        bounds=[(0, limit) for limit in limits],
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(8))
def test_a_known_price_gives_the_linear_programmes_value(seed):
    rng = np.random.default_rng(seed)
    market = PLAIN.replace(
        **TIERS,
        periods=rng.choice([1, 2, 3]),
        steps_per_period=rng.choice([1, 2, 3]),
        baseline=rng.choice([0, 50, 120]),
        drift=rng.choice([0, 5, -5]),
        discount_rate=rng.choice([0, 0.04]),
        trading_fee=rng.choice([[0, 0], [5, 2]]),
        trading_limit=rng.choice([[50, 400], [400, 400]]),
    )
    # Round numbers fall right on the kinks.
    banks = np.append(rng.choice(np.arange(0, 401, 25), 10), rng.uniform(0, 500, 10))
    prices = np.append(rng.choice([0, 2, 50, 150, 195, 200], 10), rng.uniform(0, 200, 10))
    exact = [linear_programme(market, *state) for state in zip(banks, prices, strict=True)]
    tolerance = oracle.default_tolerance(market)
    assert oracle.solve(market).value(0, banks, prices) == pytest.approx(exact, abs=tolerance)


def test_a_search_that_starts_inside_a_kink_leaves_it():
    market = PLAIN.replace(requirement=0, steps_per_period=2, volatility=30, sell_ahead=False)
    prices = np.linspace(50, 150, 2_000)
    # 200 is just what can be sold in a step, and waiting only loses the interest.
    assert oracle.solve(market).value(0, 200, prices) == pytest.approx(200 * prices, abs=0.01)


def test_generating_and_trading_move_together_along_a_kink():
    market = PLAIN.replace(steps_per_period=1, extra_generation_limit=40, generation_cost=3)
    banks, prices = np.random.default_rng(0).uniform([60, 130], [100, 190], (2_000, 2)).T
    # It pays to make all 40, and to sell just what the requirement leaves.
    exact = (banks + 40 - 100) * prices - 1.5 * 40**2
    assert oracle.solve(market).value(0, banks, prices) == pytest.approx(exact, abs=0.01)


def test_a_search_that_starts_at_the_prices_cap_leaves_it():
    market = PLAIN.replace(
        steps_per_period=2, trading_cost=3, trade_impact=0.6, trading_limit=None, discount_rate=0
    )
    best, banks = oracle.solve(market), np.linspace(300, 700, 500)
    # With ample to sell, the last step earns S²/12 at the price that the first one leaves.
    sales = np.linspace(0, 100, 100_001)
    exact = np.max(100 * sales - 0.75 * sales**2 + (200 - 0.3 * sales) ** 2 / 12)
    for price in 200, 200 - 1e-8, 200 - 1e-7:
        assert best.value(0, banks, price) == pytest.approx(exact, abs=0.03)


ROUGH = {
    "nested concave spans": TIERS
    | {"periods": 2, "requirement": 0, "generation_noise": 10, "volatility": 30, "drift": 5},
    "a bar on a debtor's sales": {
        "requirement": 0,
        "baseline": 120,
        "generation_noise": 10,
        "volatility": 2,
        "trading_fee": 3,
        "sell_ahead": False,
        "extra_generation_limit": 40,
        "generation_cost": 3,
    },
    "a kink in mid-cell": {"periods": 3, "steps_per_period": 1, "trading_fee": [5, 2]},
    "ripples beside a bend": {
        "periods": 3,
        "steps_per_period": 4,
        "baseline": 120,
        "trading_cost": 0.01,
        "trading_fee": [5, 2],
        "extra_generation_limit": 40,
        "generation_cost": 3,
        "discount_rate": 0,
    },
}


@pytest.mark.parametrize("case", ROUGH)
def test_a_finer_grid_agrees(case):
    market = PLAIN.replace(**{"steps_per_period": 2} | ROUGH[case])
    gap = gap_to_finer(oracle.solve(market), 1.2, steps=6, states=3_000, seed=1)
    assert gap < oracle.default_tolerance(market)


def test_a_near_miss_of_the_default_tolerance_is_answered_with_a_warning(monkeypatch, tmp_path):
    monkeypatch.setattr("oracle.refine.passes.MAX_NODES", 30_000)
    monkeypatch.setenv("SREC_CACHE_DIR", str(tmp_path))
    market = PLAIN.replace(**ROUGH["ripples beside a bend"] | {"periods": 2})
    tolerance = oracle.default_tolerance(market)
    for _ in "solved", "cached":
        with pytest.warns(UserWarning, match="values may be off by about"):
            assert tolerance < cached_solution(market, None).error < 100 * tolerance
    with pytest.raises(oracle.AccuracyError):
        oracle.solve(market, tolerance)


def test_the_error_of_a_market_with_oblique_kinks_is_not_understated():
    with pytest.warns(UserWarning, match="values may be off by about"):
        best = oracle.solve(random_market(123))
    assert gap_to_finer(best, 1.3) < best.error < 10 * oracle.default_tolerance(best.market)


def test_a_kink_that_faint_noise_has_rounded_does_not_pass_for_a_parabola():
    market, states = random_market(141), (13, np.linspace(-20, 80, 5_001), 426.0)
    gaps = oracle.solve(market).value(*states) - oracle.solve(market, 0.004).value(*states)
    assert np.abs(gaps).max() < 0.3 * oracle.default_tolerance(market)


def test_a_debtor_finds_the_better_of_two_shallow_valleys():
    """It may stay in debt or buy its way out, and at some prices the two nearly tie."""
    best, step = oracle.solve(random_market(241)), 5
    bank, price = (
        x.ravel() for x in np.meshgrid(np.linspace(-25e3, -20e3, 11), np.linspace(21, 23, 401))
    )
    trading, generation = np.meshgrid(np.linspace(0, 120e3, 121), best(step, bank, price)[0])
    costs = np.empty((121, len(bank)))
    action_costs(best.stages[step], bank, price, generation.T.copy(), trading.T.copy(), costs)
    missed = -costs.min(axis=0) - best.value(step, bank, price)
    assert missed.max() < 0.05 * oracle.default_tolerance(best.market)
