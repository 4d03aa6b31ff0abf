import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
from experiments.paper.optimality import conditions
from oracle import solve
from oracle.kernels.greedy import action_costs
from srec_gym import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of

RULES = [
    {},
    {},
    {"trading_fee": [6, 2], "commission": 0.03},
    {"trading_limit": [100, 250], "extra_generation_limit": 80},
    {"generation_curve": [[0, 20], [60, 40], [60, 120]], "requirement_noise": 15},
    {"price_reversion": 1.5, "long_run_price": 120},
    {"sell_ahead": False},
]
BANKS = np.linspace(-1_500, 3_000, 451)


@st.composite
def markets(draw, concave=False):
    periods = draw(st.integers(1, 2))
    # A steep rise puts kinks in the value that take a minute to solve: see the brute-force test.
    changes = st.sampled_from([1, 0.8] if concave else [1, 0.8, 1.1])
    penalty = draw(st.integers(150, 400)) * np.cumprod([draw(changes) for _ in range(periods)])
    impact = st.just(0) if concave else st.sampled_from([0, 0.01, 0.08])
    return Market(
        **draw(st.sampled_from(RULES[: 6 if concave else None])),
        periods=periods,
        steps_per_period=draw(st.integers(1, 5 - periods)),
        period_length=draw(st.sampled_from([0.5, 1])),
        requirement=draw(st.sampled_from([500, 0, 150, 900])),
        penalty=penalty,
        baseline=draw(st.lists(st.integers(0, 900), min_size=1, max_size=3)),
        generation_noise=draw(st.sampled_from([10, 0, 0.01, 70])),
        volatility=draw(st.sampled_from([10, 0, 0.01, 70])),
        drift=draw(st.integers(-30, 30)),
        generation_impact=draw(impact),
        trade_impact=draw(impact),
        generation_cost=draw(st.floats(0.3, 3)),
        trading_cost=draw(st.floats(0.3, 3)),
        discount_rate=draw(st.sampled_from([0, 0.1])),
        short_selling=concave or draw(st.booleans()),
        initial_price=90,
    )


def prices(market, step):
    return schedule_of(market).cap[step] * np.array([[0], [0.3], [0.8], [1]])


@given(markets())
def test_the_value_and_the_rates_behave(market):
    best = solve(market)
    value_rises_with_the_bank_and_the_box_never_binds(market, best)
    no_perturbed_action_does_better(market, best)


def value_rises_with_the_bank_and_the_box_never_binds(market, best):
    slack = oracle.default_tolerance(market)
    for step in range(market.steps):
        gains = np.diff(best.value(step, BANKS, prices(market, step)))
        assert gains.min() > -slack and gains.max() < 10 * max(market.penalty) + slack
        generation, trading = best(step, BANKS, prices(market, step))
        assert generation.max() < scaling_of(market).max_generation + 0.5
        assert np.abs(trading).max() < scaling_of(market).max_trading + 0.5


@given(markets(concave=True))
def test_value_is_concave_without_impact_or_rising_penalties(market):
    values = solve(market).value(0, BANKS, prices(market, 0))
    assert np.diff(values, 2).max() < oracle.default_tolerance(market)


def no_perturbed_action_does_better(market, best):
    rng = np.random.default_rng(0)
    step, more_generation, more_trading = (
        rng.integers(market.steps),
        *rng.uniform(0, 60, (2, 4_000)),
    )
    bank, price = (
        rng.uniform(-500, 1_500, 4_000),
        rng.uniform(0, schedule_of(market).cap[step], 4_000),
    )
    generation, trading = best(step, bank, price)
    sizes = 10 ** rng.uniform(-2, 1.3, (2, 4_000)) * rng.choice([-1, 1], (2, 4_000))
    tried = np.abs(generation + sizes[0] * more_generation), trading + sizes[1] * more_trading
    action_costs(
        best.stages[step], bank, price, *np.atleast_2d(*tried), costs := np.empty((1, 4_000))
    )
    assert (-costs - best.value(step, bank, price)).max() < oracle.default_tolerance(market)


@settings(max_examples=12)  # each solves twice
@given(
    markets(), st.sampled_from([1e-3, 700]), st.sampled_from([0.01, 40]), st.sampled_from([1, 12])
)
def test_a_change_of_units_changes_nothing(market, srec, dollar, year):
    price = dollar / srec
    factors = {
        "period_length": year,
        "requirement": srec,
        "baseline": srec / year,
        "generation_noise": srec / year**0.5,
        "drift": price / year,
        "volatility": price / year**0.5,
        "discount_rate": 1 / year,
        "requirement_noise": srec / year**0.5,
        "price_reversion": 1 / year,
        "generation_curve": [srec / year, price],
        **dict.fromkeys(["trading_limit", "extra_generation_limit"], srec / year),
        **dict.fromkeys(["penalty", "initial_price", "trading_fee", "long_run_price"], price),
        **dict.fromkeys(["generation_impact", "trade_impact"], price / srec),
        **dict.fromkeys(["generation_cost", "trading_cost"], price * year / srec),
    }
    given = {name: value for name in factors if (value := getattr(market, name)) is not None}
    scaled = market.replace(**{name: np.multiply(x, factors[name]) for name, x in given.items()})
    values = solve(scaled).value(0, BANKS * srec, 90 * price) / dollar
    assert values == pytest.approx(
        solve(market).value(0, BANKS, 90), abs=oracle.default_tolerance(market)
    )


def test_the_propositions_conditions_hold_along_a_path(solved):
    sides = conditions(solved("SREC-v0"), seed=0, branches=4_000)
    assert np.abs(sides.trading_cost - sides.trading_benefit).max() < 2
    assert np.abs(sides.generation_cost - sides.generation_benefit).max() < 2
    # The impact terms are near $2.5 at first, so they must be there for the means to agree.
    gap = (sides.trading_cost - sides.generation_cost) - (
        sides.trading_benefit - sides.generation_benefit
    )
    assert np.abs(gap).max() < 0.05


def test_generation_is_at_least_the_baseline_or_shut_down_outside_a_thin_band(solved):
    bank = np.linspace(-500, 1_500, 4_001)
    for step in range(0, 49, 6):
        generation, _ = solved("SREC-v0")(step, bank, 150)
        between = bank[(generation > 1e-6) & (generation < 500 - 1e-6)]
        assert (generation == 0).any() and np.ptp(between) <= 500 / 50 + 1


def test_the_last_of_five_periods_is_the_one_period_problem(solved):
    steps = np.arange(50)[:, None]
    last = solved("SRECMultiPeriod-v0").value(200 + steps, BANKS, 120)
    assert last == pytest.approx(solved("SREC-v0").value(steps, BANKS, 120), abs=0.25)


@pytest.mark.parametrize("short_selling", [True, False])
def test_marginal_value_is_the_slope_of_the_value(short_selling):
    best = oracle.solve(
        Market(short_selling=short_selling, steps_per_period=12, requirement=100, baseline=50)
    )
    bank = BANKS + 0.5
    slope = (best.value(2, bank + 0.01, 200) - best.value(2, bank - 0.01, 200)) / 0.02
    assert best.marginal_value(2, bank, 200) == pytest.approx(slope, abs=0.2)
