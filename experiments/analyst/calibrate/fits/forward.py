"""The drift under which the mean price, with its floor and cap, follows an expected path."""

import math

import numpy as np
from scipy.optimize import brentq

from srec_gym.market import Market
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.prices.means import Price, PriceDistribution, mean_prices

Drift = float | list[list[float]]

_CLOSE = 0.001  # a miss that is not worth a drift, as a share of the price
_HIGHEST = 0.997  # of the cap: a mean at the cap itself would take an infinite drift
_DIGITS = 5  # of the highest price, to which a drift is rounded


def fit_drift(market: Market, path: np.ndarray, step: int, spot: Price) -> Drift:
    """A drift for each step, so that from `spot` at `step` the mean price follows `path`.

    Where the path is out of reach, the drift comes as near as it can. The steps before `step` are
    fitted apart, from the path's first price: what the price might have done then is no longer
    uncertain, and must not widen the later spread that the drift works against.
    """
    market = market.replace(drift=0)
    if np.allclose(mean_prices(market, 0, path[0]), path, rtol=_CLOSE, atol=0):
        return 0.0
    schedule = schedule_of(market)
    path = path.clip(_CLOSE * path.max(), _HIGHEST * schedule.cap)
    decimals = _DIGITS - 1 - int(np.log10(path.max()))
    now = PriceDistribution.uniform(path[0])
    drifts = np.zeros(market.steps)  # the last stays 0: nothing is decided after it
    for at, terms in enumerate(schedule.terms[:-1]):
        if at == step:
            now = PriceDistribution.uniform(spot)
        drift = round(_drift_to(path[at + 1], now, terms), decimals)
        drifts[at] += drift  # adding it turns -0.0 into 0.0
        now = now.after(terms._replace(drift=drift))
    return _as_profiles(market, drifts)


def _drift_to(target: float, now: PriceDistribution, terms: Terms) -> float:
    def miss(drift: float) -> float:
        return now.mean_after(terms._replace(drift=drift)) - target

    straight = (target - now.mean) / terms.dt
    reach = (terms.price_sd + _CLOSE * target) / terms.dt
    while miss(straight - reach) > 0 or miss(straight + reach) < 0:
        reach *= 4
    return brentq(miss, straight - reach, straight + reach, xtol=1e-6 * target)


def _as_profiles(market: Market, drifts: np.ndarray) -> list[list[float]]:
    """A profile begins in `profile_start_month`, which need not be a period's first."""
    steps = market.steps_per_period
    levels = steps
    if market.start_date and market.profile_start_month not in (None, market.start_date.month):
        levels = math.lcm(steps, 12)  # so that both the months and the steps begin on a level
    first_level = [1.0] + [0.0] * (levels - 1)
    marked = market.replace(steps_per_period=levels, drift=[first_level] * market.periods)
    shift = schedule_of(marked).drift[:levels].argmax()
    profiles = drifts.repeat(levels // steps).reshape(-1, levels)
    return np.roll(profiles, -shift, axis=1).tolist()
