"""The plan made without expiry, changed so that it sells what would otherwise lapse.

Certificates beyond the requirements that they can still meet must be sold before their deadline.
Along the path of the mean price, the cheapest way holds them at one discounted shadow price λ:
the highest at which enough are sold in time. Today's rates follow λ.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oracle.dp.value_function import ValueFunction
from srec_gym.dynamics import allowed_rates, transition
from srec_gym.envs.scaling import scaling_of
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.model.supply import supply_of
from srec_gym.policy import Rates

_LEGS_PER_PERIOD = 6
_BISECTIONS = 18
_PRICES = 129
_SHOCKS, _CHANCES = np.polynomial.hermite_e.hermegauss(7)
_CHANCES /= _CHANCES.sum()


def rates_before_expiry(
    solution: ValueFunction, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
) -> Rates:
    """The solution's own rates, except where they would leave certificates to lapse."""
    market, schedule = solution.market, schedule_of(solution.market)
    generation, trading = solution._rates(step, bank, price)
    period, life = int(schedule.period[step]), len(ledger)
    # The plan knows already that nothing has value after the last deadline.
    deadlines = min(life, market.periods - 1 - period)
    if not deadlines:
        return generation, trading
    dues = schedule.requirement[period : period + deadlines].cumsum()
    excess = np.array(ledger[:deadlines]) - dues[:, None]
    if deadlines < life and excess.max() <= 0:
        return generation, trading

    sales = _liquidation(market, step, price, deadlines)
    shadow = solution.marginal_value(step, bank, price)
    if deadlines == life:
        output = schedule.left_in_period(schedule.baseline)[step] * market.dt
        planned = generation - schedule.baseline[step] + trading
        net, _ = sales.sell_off(excess[-1:] + output, sales.ends[-1:], shadow, planned, newest=True)
        held_back = np.isfinite(net)
        extra, most = supply_of(market).split(np.where(held_back, net, 0.0), price)
        generation = np.minimum(
            generation, np.where(held_back, schedule.baseline[step] + extra, np.inf)
        )
        trading = np.minimum(trading, np.where(held_back, most, np.inf))
        excess = excess[:-1]
    if len(excess):
        trading = _selling_the_old(sales, excess, shadow, trading)
    return allowed_rates(schedule.terms[step], bank, generation, trading)


def _selling_the_old(
    sales: "_Liquidation", excess: np.ndarray, shadow: np.ndarray, trading: np.ndarray
) -> np.ndarray:
    """Only a sale takes from older vintages, so a firm that would rather buy has to choose."""
    ends, price, trades = sales.ends[: len(excess)], sales.price[0], costs_of(sales.market).trading
    planned = np.minimum(trading, 0.0)
    sale, _ = sales.sell_off(excess, ends, shadow, planned)
    selling = sale < planned
    undecided = selling & (trading > 0)
    if undecided.any():
        idle_today = sales._replace(years=np.append(0.0, sales.years[1:]))
        _, shadow_if_kept = idle_today.sell_off(excess, ends, shadow, planned)
        sold = np.where(undecided, sale, 0.0)
        gain_selling = sold * (shadow_if_kept - price) - trades.cost(sold, price)
        gain_buying = trading * (shadow - price) - trades.cost(trading, price)
        selling &= ~undecided | (gain_selling >= gain_buying)
    return np.where(selling, sale, trading)


class _Liquidation(NamedTuple):
    """The time up to some deadlines, in legs of whole steps. The first leg is today's step."""

    market: Market
    years: np.ndarray
    growth: np.ndarray  # of a dollar, from today
    price: np.ndarray  # (legs, states)
    ends: np.ndarray  # each deadline's last leg

    def sell_off(
        self,
        excess: np.ndarray,
        ends: np.ndarray,
        shadow: np.ndarray,
        planned: np.ndarray,
        newest: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Today's net rate that is rid of each row of `excess` by its leg in `ends`, and its λ.

        The rate is infinite where the `planned` rate today, and the plan's λ later, will do.
        """
        rate, kept = np.full(len(shadow), np.inf), shadow.copy()
        left, today = self._left(excess, ends, shadow, newest)
        # With flat costs or price impact, λ alone does not give the plan's rate.
        binding = left + (planned - today) * self.years[0] > 0
        if not binding.any():
            return rate, kept
        sales, excess = self._replace(price=self.price[:, binding]), excess[:, binding]
        low, high = np.zeros(binding.sum()), 2 * shadow[binding]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            cleared = sales._left(excess, ends, middle, newest)[0] <= 0
            low, high = np.where(cleared, middle, low), np.where(cleared, high, middle)
        # Where costs are flat, the rates jump at λ. Today then takes only what later legs cannot.
        left, fastest = sales._left(excess, ends, low, newest)
        slowest = sales._left(excess, ends, high, newest)[1]
        rate[binding], kept[binding] = (fastest - left / self.market.dt).clip(fastest, slowest), low
        return rate, kept

    def _left(
        self, excess: np.ndarray, ends: np.ndarray, shadow: np.ndarray, newest: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The most that is left at any of the deadlines, acting on this λ; today's net rate."""
        generating, trades = costs_of(self.market)
        shadow = self.growth[:, None] * shadow
        trading = trades.rate(shadow - self.price, self.price)
        net = np.minimum(trading, 0.0)
        if newest:  # all that is acquired before the next deadline joins this vintage
            now = slice(self.ends[0] + 1)
            net[now] = trading[now] + generating.rate(shadow[now], self.price[now])
        added = (net * self.years[:, None]).cumsum(axis=0)
        return (excess + added[ends]).max(axis=0), net[0]


def _liquidation(market: Market, step: int, price: np.ndarray, deadlines: int) -> _Liquidation:
    schedule = schedule_of(market)
    ends = step + schedule.steps_left[step] + market.steps_per_period * np.arange(deadlines)
    cuts = np.linspace([step + 1, *ends[:-1]], ends, _LEGS_PER_PERIOD + 1).round().astype(int)
    edges = np.unique([step, *cuts.ravel()])
    middles = (edges[:-1] + edges[1:]) // 2
    grid, means = _mean_prices(market, step, tuple(middles[1:].tolist()))
    return _Liquidation(
        market,
        years=np.diff(edges) * market.dt,
        growth=schedule.discount[step] / schedule.discount[middles],
        price=np.array([price, *(np.interp(price, grid, mean) for mean in means.T)]),
        ends=np.searchsorted(edges, ends) - 1,
    )


@lru_cache(maxsize=256)
def _mean_prices(
    market: Market, step: int, later: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """A grid of today's prices, and from each the mean price at the `later` steps, with no trading.

    Noise matters to the mean: the floor at 0 lifts a low price, and the cap holds a high one down.
    """
    schedule = schedule_of(market)
    grid = np.union1d(np.linspace(0, scaling_of(market).price_unit, _PRICES), schedule.penalty)
    means = np.empty((len(grid), 0))
    for now in range(max(later, default=step), step, -1):
        if now in later:
            means = np.column_stack([grid, means])
        terms = schedule.terms[now - 1]
        reached = transition(terms, 0.0, grid[:, None], terms.baseline, 0.0, 0.0, _SHOCKS).price
        place = np.interp(reached, grid, np.arange(len(grid)))
        below = place.astype(int).clip(max=len(grid) - 2)
        share = (place - below)[..., None]
        means = _CHANCES @ ((1 - share) * means[below] + share * means[below + 1])
    return grid, means
