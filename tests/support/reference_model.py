"""The paper's equations written a second time, and a brute-force solver on top of them.

Nothing here uses the package's dynamics, schedule or oracle. Fields must not be profiles.
"""

from functools import partial

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter
from scipy.special import ndtr


def density(z):
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def of_period(value, period):
    return value[period] if isinstance(value, tuple) else value


def reference_step(m, k, b, s, g, trade, eps, z, h=None):
    """Returns the next bank and price, and the profit in dollars of step k."""
    dt, period = m.period_length / m.steps_per_period, k // m.steps_per_period
    h = m.baseline if h is None else h
    if not m.short_selling:
        trade = np.maximum(trade * dt, -(np.maximum(b, 0) + g * dt)) / dt
    cost = (
        m.generation_cost / 2 * np.maximum(g - h, 0) ** 2
        + trade * s
        + m.trading_cost / 2 * trade**2
    ) * dt
    noise = m.generation_noise * np.sqrt(dt) * eps
    b = b + (g + trade) * dt + noise
    s = s + (m.drift + m.trade_impact * trade - m.generation_impact * g) * dt
    s = s - m.generation_impact * noise + m.volatility * np.sqrt(dt) * z
    next_period = min((k + 1) // m.steps_per_period, m.periods - 1)
    s = np.clip(s, 0, of_period(m.penalty, next_period))
    if (k + 1) % m.steps_per_period == 0:
        due = of_period(m.requirement, period)
        cost = cost + np.exp(-m.discount_rate * dt) * of_period(m.penalty, period) * np.maximum(
            due - b, 0
        )
        b = np.maximum(b - due, 0)
    return b, s, -cost


def grid_search(objective, low, high, points=25, rounds=9):
    """Maximise over (g, Γ) by ever finer grids, which lie along the last axis."""
    low, high = np.array(low, float), np.array(high, float)
    unit = np.stack(np.meshgrid(*[np.linspace(-1, 1, points)] * 2)).reshape(2, -1)
    (g, trade), radius = (low + high) / 2, (high - low) / 2
    for _ in range(rounds):
        g = np.maximum(np.expand_dims(g, -1) + radius[0] * unit[0], 0)
        trade = np.expand_dims(trade, -1) + radius[1] * unit[1]
        values = objective(g, trade)
        best = values.argmax(axis=-1)[..., None]
        g, trade = (
            np.take_along_axis(np.broadcast_to(x, values.shape), best, -1)[..., 0]
            for x in (g, trade)
        )
        radius = radius * 4 / (points - 1)
    return values.max(axis=-1)


def brute_force_two_steps(m, states):
    """The value at each (bank, price), for a market of two steps with generation noise."""
    dt = m.period_length / m.steps_per_period
    due, penalty = of_period(m.requirement, -1), of_period(m.penalty, -1)
    top, sd, beta = (
        np.max(m.penalty),
        m.generation_noise * np.sqrt(dt),
        np.exp(-m.discount_rate * dt),
    )
    box = (
        [0, -1.5 * top / m.trading_cost],
        [m.baseline + 1.5 * top / m.generation_cost, 1.5 * top / m.trading_cost],
    )
    banks = np.arange(-1600 if m.periods == 1 else 0, 2401, 4.0)
    prices = np.linspace(0, penalty, 31)

    def last(g, trade):
        b, s = banks[:, None, None], prices[None, :, None]
        if not m.short_selling:
            trade = np.maximum(trade, -g - np.maximum(b, 0) / dt)
        z = (due - b - (g + trade) * dt) / sd
        cost = (
            m.generation_cost / 2 * np.maximum(g - m.baseline, 0) ** 2
            + trade * s
            + m.trading_cost / 2 * trade**2
        )
        return -cost * dt - beta * penalty * sd * (z * ndtr(z) + density(z))

    # Odd reflection carries the slopes past the edges, so that the spline stays true up to them.
    table = spline_filter(
        np.pad(grid_search(last, *box, points=7, rounds=20), 12, "reflect", reflect_type="odd")
    )
    eps = np.linspace(-6, 6, 241)
    z, z_weights = np.polynomial.hermite_e.hermegauss(9)
    weights = np.outer(density(eps), z_weights)

    def first(bank, price, g, trade):
        b, s, profit = reference_step(
            m, 0, bank, price, g[:, None, None], trade[:, None, None], eps[:, None], z
        )
        at = np.broadcast_arrays(12 + (b - banks[0]) / 4, 12 + s / prices[1])
        later = map_coordinates(table, at, prefilter=False, mode="nearest")
        return ((profit + beta * later) * weights).sum(axis=(1, 2)) / weights.sum()

    return [float(grid_search(partial(first, *state), *box, 15, 6)) for state in states]
