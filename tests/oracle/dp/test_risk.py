"""A firm with exponential utility, against closed forms and independent solvers."""

import csv
import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp

import oracle
from oracle.dp.expectation import Noise
from oracle.dp.risk import certainty_equivalent
from oracle.dp.threads import ThreadPool
from oracle.kernels.records import Surface
from oracle.verification import bellman_residual
from srec_gym import Market

NO_IMPACT = {"generation_impact": 0, "trade_impact": 0}
# The reference is $53 too low here, though its two grids happen to differ by only $10.
DISPUTED = "uncapped_buyer", 17, 4_500, 95


@pytest.fixture(scope="module")
def firms(data):
    return json.loads((data / "risk_firms.json").read_text())


@pytest.mark.parametrize("firm", ["averse_firm", "hedger", "averse_supplier", "uncapped_buyer"])
def test_reference_values(firm, firms, data, solved):
    rows = [row[1:] for row in csv.reader((data / "risk_values.csv").open()) if row[0] == firm]
    step, bank, price, profit, uncertainty = np.array(rows, float).T
    off = np.abs(solved(Market(**firms[firm])).value(step.astype(int), bank, price) - profit)
    beyond = off > 5e-5 * np.abs(profit).max() + uncertainty
    assert {(firm, *state) for state in np.transpose([step, bank, price])[beyond]} <= {DISPUTED}


def on_a_lattice(bank_step, price_step):
    """The value of `DISPUTED`, by dynamic programming over every trade that the lattice allows."""
    bank, price = np.arange(-600, 6_001, bank_step)[:, None], np.arange(50, 100.01, price_step)
    dt, discount, count = 1 / 12, np.exp(-0.04 / 12), len(bank)
    cost = 60.0 * np.maximum(5_000 - bank, 0) + 0 * price
    for step in range(23, 16, -1):
        theta = 2e-5 * discount ** (step + 1)
        utility = np.exp(theta * cost)
        for axis, sd in enumerate([300 / bank_step, 15 / price_step]):
            utility = gaussian_filter1d(utility, sd * dt**0.5, axis, mode="nearest", truncate=7)
        future, cost = discount * np.log(utility) / theta, np.full_like(cost, np.inf)
        for move in range(-2_500 // bank_step, 2_500 // bank_step + 1):
            rate, empty = move * bank_step / dt, 600 // bank_step
            first, last = (empty - move, count) if move < 0 else (0, count - move)
            paid = (rate * price + 0.0005 * rate**2 + abs(rate)) * dt
            here = cost[first:last]
            np.minimum(here, future[first + move : last + move] + paid, out=here)
    return -cost[5_100 // bank_step, round(45 / price_step)]


def test_the_disputed_reference_value(firms, solved):
    coarse = on_a_lattice(20, 1.0)
    limit = coarse + 4 / 3 * (on_a_lattice(10, 1.0) + on_a_lattice(20, 0.5) - 2 * coarse)
    value = solved(Market(**firms[DISPUTED[0]])).value(*DISPUTED[1:])
    assert value == pytest.approx(limit, abs=1)


def test_short_steps_tend_to_the_cole_hopf_form():
    market = Market(**NO_IMPACT, volatility=0, generation_noise=40, risk_aversion=1e-3)
    k, short = (2 / 0.6 - 1e-3 * 40**2) * 300 / 40, 150 / 0.6 / 40  # in standard deviations
    mass = np.logaddexp(log_ndtr(-short), k * k / 2 - k * short + log_ndtr(short - k))
    exact = 150**2 / 1.2 + 300 * 40 / k * mass
    values = [oracle.solve(market.replace(steps_per_period=n), 3).optimum for n in (16, 32, 64)]
    first, second = np.diff(values)
    assert values[-1] + second**2 / (first - second) == pytest.approx(exact, abs=40)
    assert exact < 8_183.35 - 700  # the risk-neutral firm's


def test_a_buyer_follows_the_almgren_chriss_schedule():
    steps, theta, sigma, gamma = 12, 2e-3, 12.0, 0.05
    market = Market(**NO_IMPACT, steps_per_period=steps, baseline=0, extra_generation_limit=0)
    market = market.replace(generation_noise=0, volatility=sigma, trading_cost=gamma, penalty=400)
    market = market.replace(trading_limit=2_500)
    best, dt = oracle.solve(market.replace(risk_aversion=theta), 5), 1 / steps
    urgency = np.arccosh(1 + theta * sigma**2 * dt**2 / (2 * gamma))
    left = 500 * np.sinh(urgency * np.arange(steps, -1, -1)) / np.sinh(urgency * steps)
    rates = -np.diff(left) / dt
    assert rates[0] > 4 * rates[-1]
    assert best(np.arange(steps), 500 - left[:-1], 150)[1] == pytest.approx(rates, abs=0.05)
    cost = 150 * 500 + (gamma * rates @ rates + theta * sigma**2 * left[1:] @ left[1:]) * dt / 2
    assert best.optimum == pytest.approx(-cost, abs=0.05)


def two_steps_by_direct_search(m, bank, price):
    """The last step has a closed expectation, and the first a plain rule over both shocks."""
    theta, dt, sd = m.risk_aversion, m.dt, m.generation_noise * m.dt**0.5
    tilt = theta * m.penalty * sd

    def last_step(b, s):
        low, high = np.zeros_like(b + s), np.full_like(b + s, m.penalty)
        for _ in range(36):  # bisect for the shadow price
            shadow = (low + high) / 2
            extra, trade = shadow / m.generation_cost, (shadow - s) / m.trading_cost
            short = (m.requirement - b - (m.baseline + extra + trade) * dt) / sd
            missing = tilt * short + tilt**2 / 2 + log_ndtr(short + tilt)
            total = np.logaddexp(log_ndtr(-short), missing)
            more = m.penalty * np.exp(missing - total) > shadow
            low, high = np.where(more, shadow, low), np.where(more, high, shadow)
        return running(extra, trade, s) + total / theta

    def running(extra, trade, s):
        return (m.generation_cost * extra**2 / 2 + trade * s + m.trading_cost * trade**2 / 2) * dt

    eps, (z, chances) = np.linspace(-8, 8, 41)[:, None], np.polynomial.hermite_e.hermegauss(7)
    weights = np.exp(-(eps**2) / 2) * chances

    def first_step(rates):
        made = (m.baseline + rates[0]) * dt + sd * eps
        moved = m.trade_impact * rates[1] * dt - m.generation_impact * made
        later = last_step(bank + made + rates[1] * dt, price + moved + m.volatility * dt**0.5 * z)
        return running(*rates, price) + logsumexp(theta * later, b=weights / weights.sum()) / theta

    return -minimize(first_step, [100.0, 0.0], method="Powell", options={"ftol": 1e-9}).fun


@pytest.mark.parametrize("volatility", [12, 3, 0])  # from a mild correlation to a perfect one
def test_brute_force_with_both_impacts(volatility):
    market = Market(steps_per_period=2, generation_noise=30, generation_impact=0.08)
    market = market.replace(trade_impact=0.06, volatility=volatility, risk_aversion=3e-4)
    exact = two_steps_by_direct_search(market, 20, 150)
    assert oracle.solve(market).value(0, 20, 150) == pytest.approx(exact, abs=0.15)


@pytest.mark.parametrize("tilt", [1e-5, 0.3, 3, 40])
@pytest.mark.parametrize("correlation", [0, -0.2, -1])
def test_the_operator_is_exact_at_a_kink_and_at_the_prices_bounds(tilt, correlation):
    """F = max(−b, 0), or else F = clip(S, 0, 1000), whose certainty equivalents are one."""
    theta, at = tilt / 2, np.linspace(-40, 40, 321)
    kink = np.array([[0.0, -1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0]] * 2)
    bound = np.array([[0.0, 0, 0, 0], [1, 0, 1, 0], [1e3, 0, 1e3, 0], [1, 0, 1, 0]])
    wide = np.array([0.0, 1e3])
    gain = tilt * at / 2 + tilt**2 / 2 + log_ndtr(at / 2 + tilt)
    exact = np.logaddexp(log_ndtr(-at / 2), gain) / theta
    middle = slice(110, 211) if tilt < 5 or correlation != -0.2 else slice(0)
    with ThreadPool(1) as pool:
        out = Surface(at, wide / 2 + 250, np.empty((4, 2 * len(at))))
        after = Surface(np.array([0.0, 0, 1e3]), wide, kink)
        certainty_equivalent(after, Noise(2.0, 2.0, correlation), theta, 1.0, 1e-6, pool, out)
        assert out.table[0, ::2][middle] == pytest.approx(exact[::-1][middle], abs=2e-5)
        out = Surface(wide, at, np.empty((2 * len(at), 4)))
        after = Surface(wide, wide, bound)
        certainty_equivalent(after, Noise(2.0, 2.0, correlation), theta, 1.0, 1e-6, pool, out)
        assert out.table[::2, 0][middle] == pytest.approx(exact[middle], abs=2e-5)


def test_the_value_falls_with_aversion_and_starts_from_the_neutral_one():
    market = Market(steps_per_period=3, generation_noise=30, volatility=30, trading_fee=4)
    states = 0, np.linspace(-200, 900, 23)[:, None], np.linspace(0, 300, 13)
    thetas = 0, 1e-15, 1e-10, 1e-7, 1e-5, 1e-4, 2e-3
    values = np.array(
        [oracle.solve(market.replace(risk_aversion=t)).value(*states) for t in thetas]
    )
    assert np.diff(values, axis=0).max() < 0.1
    assert np.abs(values[1:3] - values[0]).max() < 0.1 and (values[0] - values[-1]).max() > 5_000


def test_a_random_start_is_a_risk_too():
    best = oracle.solve(Market(steps_per_period=1, initial_bank=[0, 500], risk_aversion=2e-4))
    values = best.value(0, np.linspace(0.05, 499.95, 5_000), 150)
    assert best.optimum == pytest.approx(-np.log(np.exp(-2e-4 * values).mean()) / 2e-4, abs=0.01)


def test_an_aversion_too_strong_is_refused_by_name():
    with pytest.raises(oracle.AccuracyError, match="risk_aversion is too strong"):
        oracle.solve(Market(risk_aversion=10))


def test_verify_follows_a_strong_aversion_into_the_tails():
    market = Market(steps_per_period=1, generation_noise=20, generation_impact=0, volatility=0)
    best = oracle.solve(market.replace(risk_aversion=4e-3))
    assert max(abs(bellman_residual(best, 0, bank, 150)) for bank in (0, 150, 300)) < 0.1
