"""The hidden-weather env, against a simulation that really draws the weather."""

import gymnasium as gym
import numpy as np
import pytest

from srec_gym import HiddenWeather, InputError, Market, SRECEnv, SRECVectorEnv, rules
from srec_gym.errors import InputWarning
from srec_gym.market import as_market
from srec_gym.tasks import as_task, scaling_of

WEATHER = as_task("SRECHiddenWeather-v0")
SEASONAL = HiddenWeather(
    Market(
        periods=2, steps_per_period=4, period_length=0.5, requirement=0, initial_bank=1e3,
        generation_impact=0, generation_noise=[10, 0, 60, 30],
    ),
    weather_sd=150,
)  # fmt: skip


def direct_profits(policy, paths, rng):
    """`SRECHiddenWeather-v0` from its definition, with no filter and no code of the package."""
    scaling, dt, state = scaling_of(WEATHER), 0.02, None
    weather, bank = 100 * rng.standard_normal(paths), rng.uniform(0, 250, paths)
    price, surprise, profit = np.full(paths, 150.0), np.zeros(paths), np.zeros(paths)
    for step in range(50):
        clock, unit = np.full(paths, step / 50), np.sqrt((100 * dt) ** 2 + 20**2 * dt)
        seen = np.stack([clock, 0 * clock, bank / 500, price / 300, surprise / unit], axis=1)
        action, state = policy.predict(seen, state)
        g, trade = scaling.rates(*action.T.astype(float))
        profit -= (0.3 * np.maximum(g - 500, 0) ** 2 + trade * price + 0.3 * trade**2) * dt
        surprise = weather * dt + 20 * np.sqrt(dt) * rng.standard_normal(paths)
        bank = bank + (g + trade) * dt + surprise
        move = 0.01 * trade * dt + 30 * np.sqrt(dt) * rng.standard_normal(paths)
        price = np.clip(price + move, 0, 300)
    return profit - 300 * np.maximum(500 - bank, 0)


@pytest.mark.parametrize("weather", [WEATHER.replace(requirement=0, initial_bank=1e3), SEASONAL])
def test_the_surprises_have_the_covariances_of_a_drawn_weather(weather):
    """The env is linear in its shocks, so one unit shock at a time gives the exact covariance."""
    market, env, responses = weather.market, SRECEnv(weather), []
    for shock in np.eye(market.steps):
        banks = [env.reset()[1]["bank"]]
        env.use_shocks(np.stack([shock, 0 * shock], axis=1))
        steps = [env.step([-1, 0]) for _ in shock]
        banks += [step[4]["bank"] for step in steps]
        responses.append(np.diff(banks))
        seen = np.array([step[0] for step in steps])
        assert seen[:, 4] * weather.surprise_unit == pytest.approx(responses[-1], abs=1e-5)
        assert seen[:, 2] * scaling_of(weather).bank_unit == pytest.approx(banks[1:], rel=1e-6)
    period = np.arange(market.steps) // market.steps_per_period
    lasting = (weather.weather_sd * market.dt) ** 2 * (period[:, None] == period)
    passing = np.diag(np.resize(market.generation_noise, market.steps) ** 2 * market.dt)
    assert np.transpose(responses) @ responses == pytest.approx(lasting + passing, abs=1e-8)


def test_the_bayes_optimum_earns_as_much_in_the_env_as_under_a_drawn_weather(solved):
    best = solved(WEATHER.equivalent)
    assert best.optimum == pytest.approx(13_844.8, abs=1)
    policy, paths = rules.BayesPolicy(WEATHER, best), 12_000
    envs, state, in_env = gym.make_vec("SRECHiddenWeather-v0", paths), None, 0
    seen, _ = envs.reset(seed=0)
    for _ in range(50):
        action, state = policy.predict(seen, state)
        seen, *_, info = envs.step(action)
        in_env += info["profit"]
    direct = direct_profits(policy, paths, np.random.default_rng(1))
    for profit in in_env, direct:
        assert profit.mean() == pytest.approx(13_844.8, abs=3 * profit.std() / paths**0.5)
    assert direct.std() == pytest.approx(in_env.std(), rel=0.03)


def test_the_policy_recovers_the_state_through_periods_and_restarts():
    asked = []

    def inner(step, bank, price):
        asked.append(bank)
        return 500, 0

    policy, envs = rules.BayesPolicy(SEASONAL, inner), SRECVectorEnv(1, SEASONAL)
    (seen, _), state, fresh = envs.reset(seed=0), None, False
    for count in range(25):
        action, state = policy.predict(seen, state, np.array([fresh]))
        assert asked[-1] == pytest.approx(envs.state.bank, rel=1e-6)
        fresh = count == 11
        seen = envs.reset(options={"step": 2})[0] if fresh else envs.step(action)[0]
    with pytest.warns(InputWarning, match="no state"):
        assert policy.predict(seen[0])[0].shape == (2,)


def test_without_weather_the_equivalent_market_is_the_market():
    calm = WEATHER.replace(weather_sd=0)
    assert calm.equivalent.generation_noise == pytest.approx([20] * 50)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make("SREC-v0", weather_sd=100), "generation_impact must be 0"),
        (lambda: WEATHER.replace(sell_ahead=False), "sell_ahead must be true"),
        (lambda: WEATHER.replace(certificate_life=1), "certificate_life must be none"),
        (lambda: WEATHER.replace(weather_sd=-1), "weather_sd must be a number"),
        (lambda: as_market("SRECHiddenWeather-v0"), "has hidden weather"),
        (lambda: rules.BayesPolicy(WEATHER, rules.Baseline(WEATHER.market)), "equivalent"),
    ],
)
def test_what_the_filter_cannot_do_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
