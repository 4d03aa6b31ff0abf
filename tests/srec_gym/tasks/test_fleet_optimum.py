"""The fleet's optimum, against methods that know nothing of its reduction."""

import itertools

import numpy as np
import pytest
import torch
from scipy.optimize import minimize

import oracle
from srec_gym import Fleet, SRECVectorEnv
from srec_gym.tasks import scaling_of

PLANTS = [
    {"generation_cost": 0.9, "weather_sd": 120, "weather_time_constant": 0.8},
    {"generation_cost": 2.5, "weather_sd": 70, "weather_time_constant": 0.2},
]
PLAIN = Fleet(plants=8, steps_per_period=6)
REAL = Fleet(
    plants=PLANTS,
    weather_correlation=0.6,
    periods=2,
    steps_per_period=3,
    discount_rate=0.1,
    trading_fee=4,
    trading_limit=200,
    requirement_noise=15,
    deliveries=[[1, 60]],
)


def shock_covariance(fleet):
    _, sds, years = np.transpose(fleet.table)
    persistence = np.exp(-fleet.market.dt / years)
    correlation = np.where(np.eye(len(sds)), 1, fleet.weather_correlation)
    shock_sds = sds * np.sqrt(1 - persistence**2)
    return persistence, correlation * np.outer(shock_sds, shock_sds)


def profits_by_the_equations(fleet, predict, paths):
    """Antithetic pairs of paths, averaged. Only the units come from the package."""
    m, units, rng = fleet.market, scaling_of(fleet), np.random.default_rng(0)
    costs, sds, _ = np.transpose(fleet.table)
    persistence, covariance = shock_covariance(fleet)
    bank, price = np.zeros(2 * paths), np.full(2 * paths, m.initial_price)
    weather, profit = np.zeros((2 * paths, len(costs))), 0
    for step in range(m.steps):
        period, within = divmod(step, m.steps_per_period)
        clock = np.tile([within / m.steps_per_period, period / m.periods], (2 * paths, 1))
        action = predict(np.column_stack([clock, bank / 500, price / 300, weather / sds]))
        extra = (action[:, :-1].astype(float) + 1) / 2 * 300 / costs
        trade = action[:, -1] * units.max_trading
        cost = extra**2 @ costs / 2 + trade * price + m.trading_cost / 2 * trade**2
        cost = (cost + m.trading_fee * abs(trade)) * m.dt
        half = rng.standard_normal((paths, 3 + len(costs)))
        normals = np.vstack([half, -half])
        meter, market, load = normals[:, :3].T * m.dt**0.5
        bank = bank + (m.baseline + weather.sum(1) + extra.sum(1) + trade) * m.dt
        bank += m.generation_noise * meter - m.requirement_noise * load
        bank += sum(srecs for when, srecs in m.deliveries or () if when == step)
        price = (price + m.trade_impact * trade * m.dt + m.volatility * market).clip(0, 300)
        weather = persistence * weather + normals[:, 3:] @ np.linalg.cholesky(covariance).T
        if within == m.steps_per_period - 1:
            cost += np.exp(-m.discount_rate * m.dt) * 300 * (500 - bank).clip(0)
            bank, weather = (bank - 500).clip(0), 0 * weather
        profit = profit - cost * np.exp(-m.discount_rate * m.dt * step)
    return profit.reshape(2, paths).mean(axis=0)


def assert_mean(samples, expected, most_error):
    error = samples.std() / len(samples) ** 0.5
    assert error < most_error
    assert samples.mean() == pytest.approx(expected, abs=3 * error)


@pytest.mark.parametrize("fleet", [PLAIN, REAL])
def test_policies_earn_what_the_oracle_and_the_scorer_say(fleet, solved):
    best = solved(fleet)
    uneven = 0.15 * np.cos(np.arange(fleet.action_size) * 2)

    def optimal(observations):
        return best.predict(observations)[0]

    def perturbed(observations):
        """It overlooks half of the weather, shares the work badly, and trades badly."""
        seen = np.hstack([observations[:, :4], observations[:, 4:] / 2])
        return (optimal(seen) + uneven).clip(-1, 1)

    earned = profits_by_the_equations(fleet, optimal, 30_000)
    assert_mean(earned, best.optimum, most_error=20)
    score = oracle.evaluate(perturbed, best, 10_000)
    lost = earned - profits_by_the_equations(fleet, perturbed, 30_000)
    assert_mean(lost, score.regret, most_error=12)
    parts = score.generation_regret, score.added_regret["sharing"], score.trading_regret
    assert min(parts) > 100 and sum(parts) == pytest.approx(score.regret)


def test_the_env_draws_the_weather_of_the_equations():
    envs = SRECVectorEnv(40_000, PLAIN)
    envs.reset(seed=0)
    idle = np.zeros(envs.action_space.shape)
    first, second = (envs.step(idle)[0][:, 4:] * np.transpose(PLAIN.table)[1] for _ in range(2))
    persistence, covariance = shock_covariance(PLAIN)
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    for shocks in first, second - persistence * first:
        assert np.cov(shocks.T) / scale == pytest.approx(covariance / scale, abs=0.025)


def test_brute_force_agrees_for_two_plants_and_two_steps(solved):
    """Every decision on a tree of scenarios is an unknown of one convex programme."""
    fleet = Fleet(plants=PLANTS, steps_per_period=2, generation_noise=40, volatility=20)
    rules = [np.polynomial.hermite_e.hermegauss(count) for count in (11, 7, 7, 3)]
    nodes = np.array(list(itertools.product(*(nodes for nodes, _ in rules))))
    chances = np.prod(list(itertools.product(*(weights for _, weights in rules))), axis=1)
    chances = torch.tensor(chances / chances.sum())
    weather = torch.tensor(nodes[:, :2] @ np.linalg.cholesky(shock_covariance(fleet)[1]).T)
    meter, market = torch.tensor(nodes[:, 2:].T * 0.5**0.5)
    slopes = torch.tensor([0.9, 2.5, 0.6], dtype=torch.float64)

    def decisions(unknowns):
        """Scaled by their chances, so that the search gives each the same care."""
        return unknowns[:3], unknowns[3:].reshape(-1, 3) / chances[:, None].sqrt()

    def expected_cost(flat):
        unknowns = torch.tensor(flat, requires_grad=True)
        first, second = decisions(unknowns)
        bank = (500 + first.sum()) / 2 + 40 * meter
        price = 150 + 0.01 * first[2] / 2 + 20 * market
        sd = 40 * 0.5**0.5
        z = (500 - bank - (500 + weather.sum(1) + second.sum(1)) / 2) / sd
        missing = sd * (z * torch.special.ndtr(z) + torch.exp(-z * z / 2) / (2 * np.pi) ** 0.5)
        later = (second**2 @ slopes / 2 + second[:, 2] * price) / 2 + 300 * missing
        total = (first**2 @ slopes / 2 + first[2] * 150) / 2 + chances @ later
        total.backward()
        return total.item(), unknowns.grad.numpy()

    bounds = [(0, None), (0, None), (None, None)] * (1 + len(nodes))
    found = minimize(
        expected_cost, np.zeros(len(bounds)), jac=True, bounds=bounds, options={"ftol": 1e-11}
    )
    best = solved(fleet)
    assert best.optimum == pytest.approx(-found.fun, abs=0.1)

    first, second = (part.numpy() for part in decisions(torch.tensor(found.x)))
    likely = (chances > 1e-3).numpy()
    bank = (500 + first.sum()) / 2 + 40 * meter.numpy()
    price = 150 + 0.01 * first[2] / 2 + 20 * market.numpy()
    later = [
        np.full(len(bank), 0.5),
        0 * bank,
        bank / 500,
        price / 300,
        weather / torch.tensor([120, 70]),
    ]
    observations = np.vstack([[0, 0, 0, 0.5, 0, 0], np.column_stack(later)[likely]])
    extra, trading = fleet.rates(best.predict(observations)[0].T)
    assert (
        pytest.approx(np.vstack([first, second[likely]]), abs=0.1) == np.vstack([extra, trading]).T
    )
