import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srec_gym import InputError, Market
from srec_gym.model.costs import FLOATS, costs_of

RATES = np.linspace(-400, 400, 8_001)


@st.composite
def traders(draw):
    count = draw(st.integers(1, 4))
    rates, dollars = (
        sorted(draw(st.lists(st.integers(-5, 5), min_size=count, max_size=count))) for _ in "xy"
    )
    pair = st.lists(st.sampled_from([0, 1, 3]), min_size=2, max_size=2).map(np.array)
    return Market(
        trading_cost=draw(st.sampled_from([0, 0.05])),
        trading_curve=np.transpose([rates, dollars]) * [60, 8],
        trading_limit=draw(pair) * 130,
        trading_fee=draw(pair),
        commission=draw(pair) / 50,
    )


@given(traders(), st.floats(0, 300))
def test_the_cost_is_the_integral_that_the_fields_describe(market, price):
    middles = (RATES[1:] + RATES[:-1]) / 2
    per_srec = np.add(market.trading_fee, np.multiply(market.commission, price))
    marginal = market.trading_cost * middles + np.interp(
        middles, *np.transpose(market.trading_curve)
    )
    marginal += np.where(middles > 0, per_srec[0], -per_srec[1])
    integral = np.append(0, marginal.cumsum() * 0.1)
    allowed = np.clip(RATES, -market.trading_limit[1], market.trading_limit[0]) == RATES
    curve = costs_of(market).trading
    expected = (integral - integral[4_000])[allowed]
    assert curve.cost(RATES[allowed], price) == pytest.approx(expected, abs=1e-6)
    assert curve.cost(RATES[allowed][0].item(), price, 2, FLOATS) == pytest.approx(2 * expected[0])


@given(traders(), st.floats(0, 300), st.floats(-80, 80))
def test_the_rate_bought_is_the_most_profitable(market, price, marginal):
    curve = costs_of(market).trading
    tried, rate = RATES.clip(curve.low, curve.high), curve.rate(marginal, price)
    gains = marginal * tried - curve.cost(tried, price)
    assert marginal * rate - curve.cost(rate, price) > gains.max() - 1e-8
    below, above = curve.marginal(round(rate, 9), price)
    assert below - 1e-8 <= marginal <= above + 1e-8


def test_a_fee_leaves_a_band_of_no_trading():
    costs = costs_of(Market(trading_fee=[6, 3], extra_generation_limit=200))
    extra, trading = costs.rates(np.array([91, 97, 106, 112, 250]), 100)
    assert trading == pytest.approx([-10, 0, 0, 10, 240])
    assert extra[[0, -1]] == pytest.approx([91 / 0.6, 200])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"generation_curve": [[0, 60], [100, 50]]}, "generation_curve falls"),
        ({"generation_curve": [[0, -5]]}, "generation_curve must not be negative"),
        ({"trading_curve": [[10, 0], [0, 5]]}, "trading_curve must be in order of rate"),
        ({"trading_curve": [1, 2]}, "trading_curve must be a list of points"),
        (
            {"trading_cost": 0, "trading_fee": 5},
            "trading_cost must be above 0 unless trading_limit",
        ),
        ({"generation_cost": 0}, "generation_cost must be above 0 unless extra_generation_limit"),
        ({"commission": 7}, "commission must be a share below 1"),
        ({"trading_fee": [1, 2, 3]}, r"trading_fee must be a number or \[buy, sell\]"),
        ({"price_reversion": 1}, "price_reversion needs a long_run_price"),
        ({"long_run_price": [100, 90]}, "long_run_price has 2 entries"),
    ],
)
def test_costs_that_make_no_sense_are_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message):
        Market(**fields)
