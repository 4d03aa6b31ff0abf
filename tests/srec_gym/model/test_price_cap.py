"""A cap on the price that differs from the penalty."""

import numpy as np
import pytest

from srec_gym import InputError, Market, SRECEnv, rules, simulate


@pytest.mark.parametrize("caps", [[90, 100], [50, 40]])
def test_the_cap_bounds_the_price_and_the_penalty_prices_the_shortfall(caps):
    market = Market(
        periods=2, steps_per_period=3, penalty=60, price_cap=caps, initial_price=45, drift=1e4,
        generation_noise=0, discount_rate=0.1,
    )  # fmt: skip
    paths = simulate(market, lambda *state: (0.0, 0.0), 2)
    assert paths.price[0].tolist() == [45, caps[0], caps[0], *[caps[1]] * 4]
    assert paths.profit == pytest.approx(-60 * 500 * (np.exp(-0.1) + np.exp(-0.2)))

    env = SRECEnv(market)
    env.reset(seed=0, options={"price": caps[0]})
    assert all(env.step([-1, 0])[0] in env.observation_space for _ in range(6))
    assert env.max_trading >= max(*caps, 60) / market.trading_cost
    with pytest.raises(InputError, match=f"between 0 and {caps[0]}"):
        env.reset(options={"price": caps[0] + 1})


@pytest.mark.parametrize(("cap", "price"), [(90, 80), (50, 45)])
def test_a_firm_that_is_far_short_values_a_certificate_at_the_penalty(cap, price):
    market = Market(penalty=60, price_cap=cap, initial_price=45)
    rates = rules.CertaintyEquivalent(market)(40, -900, price)
    assert rates == pytest.approx((500 + 60 / 0.6, (60 - price) / 0.6))


def test_risk_aversion_leaves_the_env_alone():
    neutral, averse = SRECEnv(), SRECEnv(risk_aversion=1e-3)
    neutral.reset(seed=0), averse.reset(seed=0)
    assert all(neutral.step([0, 0.2])[1:] == averse.step([0, 0.2])[1:] for _ in range(50))
