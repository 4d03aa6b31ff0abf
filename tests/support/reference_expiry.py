"""The optimum under expiry with a noisy price, by trying every whole trade at every holding.

Nothing here uses the package's dynamics, costs, ledger or oracle.
"""

from functools import cache
from itertools import product

import numpy as np
from reference_model import cost_of_rates


def _without_oldest(lots, count):
    lots = list(lots)
    for age in reversed(range(len(lots))):
        lots[age], count = max(lots[age] - count, 0), max(count - lots[age], 0)
    return lots, count


def _delivered(m, k, lots):
    """After step k's deliveries, or None if a sale cannot be met."""
    lots = list(lots)
    for step, count, *age in m.deliveries or ():
        if step == k and count > 0:
            lots[age[0] if age else 0] += round(count)
        elif step == k:
            lots, lacking = _without_oldest(lots, round(-count))
            if lacking:
                return None
    return lots


def brute_force_noisy_price(m, vintages, most, spacing=4):
    """For a firm that makes a whole number of SRECs a step, with no noise, and cannot sell ahead.

    Holdings beyond `most` are thrown away. Prices lie on a lattice with this spacing.
    """
    dt, beta, cap = m.dt, np.exp(-m.discount_rate * m.dt), m.price_cap or m.penalty
    held = [x for x in product(range(most + 1), repeat=m.certificate_life) if sum(x) <= most]
    index, prices = {x: i for i, x in enumerate(held)}, np.arange(0, cap + 1, spacing)
    buy, sell = (round(limit * dt) for limit in m.trading_limit)
    value, wide = np.zeros((len(held), len(prices))), np.arange(-cap, 2 * cap + 1, spacing)

    @cache
    def moves(bought, due, k):
        """The holdings that allow this trade, where each leads, and its shortfall."""
        found = []
        for row, before in enumerate(held):
            before = _delivered(m, k, before)
            if before is not None and sum(before) + bought >= 0:
                lots, lacking = _without_oldest(before, max(-bought, 0))
                lots[0] += round(m.baseline * dt) + max(bought, 0)
                if due is not None:
                    lots, lacking = _without_oldest(lots, round(due))
                    lots = [0, *lots[:-1]]
                lots, _ = _without_oldest(lots, max(sum(lots) - most, 0))
                found.append((row, index[tuple(lots)], lacking))
        return np.transpose(found)

    for k in reversed(range(m.steps)):
        deadline = (k + 1) % m.steps_per_period == 0
        theta, best = m.risk_aversion * beta ** (k + 1), np.full_like(value, -1e6)
        for bought in range(-sell, buy + 1):
            mean = prices + m.drift * dt + m.trade_impact * bought
            chance = np.exp(-((wide[:, None] - mean) ** 2) / (2 * m.volatility**2 * dt))
            chance = (prices[:, None] == wide.clip(0, cap)) @ (chance / chance.sum(axis=0))
            later = -np.log(np.exp(-theta * value) @ chance) / theta if theta else value @ chance
            profit = -cost_of_rates(m, prices, 0.0, bought / dt) * dt
            rows, places, fines = moves(
                bought, m.requirement if deadline else None, k * bool(m.deliveries)
            )
            total = profit + beta * (later[places] - m.penalty * fines[:, None])
            best[rows] = np.maximum(best[rows], total)
        value = best
    return np.interp(m.initial_price, prices, value[index[tuple(vintages)]])
