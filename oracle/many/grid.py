"""How finely an economy is resolved."""

import math
from typing import NamedTuple

import numpy as np

from srec_gym.many.roster import Firm, Roster


class Grid(NamedTuple):
    """For one kind of firm. Doubling the resolution cuts the errors by about four."""

    tolerance: float  # of a step's valuation, as a share of it
    factor: float  # multiplies `tolerance` for valuations up to the price
    least_price: float
    noise: np.ndarray  # each step's s.d. of the bank
    spacing: float  # of the lattice of banks, unless that needs more than `points`
    points: int
    mixing_band: float  # the width of the range of banks in which firms mix two equally good plans

    def price_scale(self, prices: np.ndarray) -> float:
        """What errors in dollars per SREC are measured against. A glut's is not 0."""
        return max(float(np.abs(prices).max()), self.least_price)


def flexibility(firm: Firm) -> float:
    """The least that a firm's need falls, in SRECs a year, for each dollar more of valuation.

    It generates more, unless that is limited. And it keeps a smaller buffer against its noise:
    at the last deadline the valuation falls by at most P/√(2π) for each standard deviation held.
    """
    market, kind = firm.market, firm.kind
    generating = 1 / kind.generation_cost if kind.extra_generation_limit is None else 0.0
    buffer = firm.schedule.bank_sd.min() * math.sqrt(2 * math.pi) / firm.price_unit
    return max(generating, float(buffer) / (market.periods * market.period_length))


def net_slope(firm: Firm) -> float:
    """The least that its net sales rise for each dollar of the price: 1/(ζ + γ), as a rule."""
    return flexibility(firm) / (1 + flexibility(firm) * firm.kind.trading_cost)


def supply(firm: Firm, price: float) -> float:
    """The SRECs a year that this price can call forth, as a scale for errors."""
    return max(firm.costs.generation.max_rate(price), flexibility(firm) * price)


def grids_of(roster: Roster, resolution: float) -> list[Grid]:
    least_price = _typical_price(roster) / 100
    return [_grid(firm, resolution, least_price) for firm in roster.firms]


def _typical_price(roster: Roster) -> float:
    """The penalty, or the price that would double what firms make and owe, if that is less."""
    flows, supplies = [], []
    for firm in roster.firms:
        schedule, years = firm.schedule, firm.market.period_length
        flows.append(schedule.baseline.mean() + schedule.requirement.mean() / years)
        supplies.append(supply(firm, firm.price_unit))
    share = (roster.shares @ flows) / (roster.shares @ supplies)
    if 0 < share < 1e-9:  # chances too small to follow would then set the price
        raise FloatingPointError("the penalty dwarfs the cost of generating all that is owed")
    return roster.firms[0].price_unit * min(share or 1.0, 1.0)


def _grid(firm: Firm, resolution: float, least_price: float) -> Grid:
    kind, schedule = firm.kind, firm.schedule
    noise = _representable_noise(firm, least_price)
    spacing = float(noise.min()) / (2 * resolution)
    if (np.diff(schedule.penalty * schedule.discount[schedule.deadline]) > 0).any():
        spacing /= 2 * resolution  # plans can then be steep, or jump
    # Where trading is nearly free, a small error in the valuation is a large one in SRECs.
    factor = np.clip(4 * kind.trading_cost * net_slope(firm), 0.01, 1.0)
    output = supply(firm, firm.price_unit) * firm.market.period_length or firm.bank_unit
    band, points = max(spacing, 1e-3 * output / resolution**2), int(1000 * resolution)
    return Grid(4e-4 / resolution**2, float(factor), least_price, noise, spacing, points, band)


def _representable_noise(firm: Firm, least_price: float) -> np.ndarray:
    """Each step's s.d. of the bank, raised where it would be lost in the bank's rounding."""
    kind, schedule = firm.kind, firm.schedule
    owed, made = schedule.requirement.sum(), schedule.baseline.sum() * firm.market.dt
    faintest = 1e-11 * (owed + made + abs(kind.initial_bank) + kind.initial_bank_sd or 1.0)
    lost = (schedule.bank_sd > 0) & (schedule.bank_sd < faintest)
    if lost.any() and faintest > 1e-4 * supply(firm, least_price) * firm.market.dt:
        raise FloatingPointError(f"the noise of {kind.name!r} is lost in the rounding of its bank")
    return np.where(lost, faintest, schedule.bank_sd)
