"""Small economies, and a brute-force firm that uses no first-order condition."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from srec_gym.many import Economy

BUYER = {"name": "buyer", "share": 0.4, "requirement": 500, "baseline": 200}
BUYER |= {"generation_noise": 30, "generation_cost": 1.5, "trading_cost": 0.4}
SELLER = {"name": "seller", "share": 0.6, "requirement": 100, "baseline": 240}
SELLER |= {"generation_noise": 40, "generation_cost": 1.2, "trading_cost": 0.8}
SMALL = Economy(steps_per_period=4, firms=[BUYER, SELLER])


def brute_force(economy, kind, prices, banks):
    """The most that a firm can earn from each of the evenly spaced `banks`, trying every aim."""
    dt, per_period = economy.dt, economy.steps_per_period
    due = np.broadcast_to(kind.requirement, economy.periods)
    fine = np.broadcast_to(economy.penalty, economy.periods)
    make, trade = kind.generation_cost, kind.trading_cost
    change = banks[None, :] - banks[:, None]
    chance = np.exp(-(change**2) / (2 * kind.generation_noise**2 * dt))
    chance /= chance.sum(axis=1, keepdims=True)
    value = np.zeros_like(banks)
    for step in reversed(range(economy.steps)):
        period, within = divmod(step, per_period)
        if within == per_period - 1:
            left = banks - due[period]
            value = np.interp(left.clip(0), banks, value) + fine[period] * left.clip(None, 0)
        later = np.exp(-economy.discount_rate * dt) * chance @ value
        net = change / dt - kind.baseline
        extra = ((prices[step] + trade * net) / (make + trade)).clip(0, kind.extra_generation_limit)
        bought = net - extra
        cost = make / 2 * extra**2 + bought * prices[step] + trade / 2 * bought**2
        value = (later - cost * dt).max(axis=1)
    return value


def one_step_price(economy):
    """With one step and identical firms nobody trades, and λ = P·Φ((R − b − h − λ/ζ)/ν)."""
    (kind,) = economy.firms
    gap = kind.requirement - kind.initial_bank - kind.baseline

    def excess(worth):
        short = ndtr((gap - worth / kind.generation_cost) / kind.generation_noise)
        return economy.penalty * short - worth

    return brentq(excess, 0, economy.penalty)
