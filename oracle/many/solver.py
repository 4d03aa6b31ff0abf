"""The equilibrium, refined until its error is small enough; and any policies' distance from one."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from oracle.many.bidders import Policies, as_bidders
from oracle.many.clearing import Clearing, Responses
from oracle.many.exploitability import gains
from oracle.many.grid import flexibility, supply
from oracle.many.outcome import Equilibrium
from oracle.many.population import Accounts
from oracle.solution import AccuracyError
from srec_gym.errors import InputError, require_positive
from srec_gym.many.economy import EconomyLike, as_economy
from srec_gym.many.roster import Roster, roster_of

MAX_WORK = 50_000  # steps times kinds: a pass then takes a quarter of a minute, and a gigabyte
_RESOLUTIONS = 2, 4, 8, 16
# Two grids can agree by chance, so no error is stated as less than these.
_LEAST_ERROR, _LEAST_RATE_ERROR = 1e-6, 1e-4


class _Errors(NamedTuple):
    price: float
    profit: np.ndarray
    compliance: float
    uncleared: float


@contextmanager
def _within_floating_point() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except FloatingPointError as error:
        raise AccuracyError(f"the economy's scales are too far apart to solve: {error}") from None


@_within_floating_point()
def equilibrium(economy: EconomyLike = None, *, tolerance: float = 1e-3) -> Equilibrium:
    """The prices that clear an economy's market at every step, and what firms do at them.

    Args:
        economy: an `Economy`, a dict of its fields or a TOML path. By default it is the example.
        tolerance: the grid is refined until three things are below it. They are the price's error
            as a share of the highest price, the uncleared trading as a share of all trading and
            extra generation, and a third of the compliance rates' error.

    Returns:
        An `Equilibrium`.

    Raises:
        AccuracyError: if the tolerance is out of reach.

    >>> firm = {"requirement": 500, "baseline": 400, "generation_cost": 0.6}
    >>> found = equilibrium({"steps_per_period": 4, "firms": [firm]})
    >>> bool(60 < found.opening_price[0] < 65)  # a little over the cost of 100 more SRECs
    True
    """
    roster = _roster(economy)
    tolerance = require_positive("tolerance", tolerance)

    # Two steps a period give nearly the same prices, and their curvature, for little work.
    steps = min(roster.economy.steps_per_period, 2)
    warm_start = Clearing(Roster(roster.economy.replace(steps_per_period=steps)), 1)
    clearing = Clearing(roster, 1)
    position = clearing.search(warm_start.first_search())
    response = clearing.settle(position.point)
    accounts = response.accounts()
    for resolution in _RESOLUTIONS:
        coarse = response.price, accounts
        clearing = Clearing(roster, resolution)
        position = clearing.search(position)
        response = clearing.settle(position.point)
        accounts = response.accounts()
        errors = _errors(clearing, tolerance, response, accounts, *coarse)
        faults = _faults(clearing, response.price, accounts.trading, errors, tolerance)
        if not faults:
            return Equilibrium(
                economy=roster.economy,
                price=response.price,
                policies=dict(zip(roster.economy.names, response.plans, strict=True)),
                banks=[population.banks for population in response.firms],
                deadline_banks=[population.deadline_banks for population in response.firms],
                **accounts._asdict(),
                price_error=errors.price,
                compliance_error=errors.compliance,
                uncleared=errors.uncleared,
                _accounting_error=errors.profit,
                _resolution=resolution,
            )
    raise AccuracyError(
        f"found no equilibrium within a tolerance of {tolerance:g}: on the finest grid, "
        f"{' and '.join(faults)}. A larger tolerance, or more generation_noise, may help"
    )


@_within_floating_point()
def exploitability(
    policies: Policies, economy: EconomyLike = None, *, statistics: Any = None
) -> np.ndarray:
    """What one firm of each kind would gain by its best response to these policies.

    Args:
        policies: one for each kind, by name or in order. One that acts on the observations of
            `parallel_env` is run as `evaluate` would run it, and may be given alone, for all kinds.
            For a function `(step, bank, price)`, the clearing price is searched for. Where every
            price clears, as when nobody trades, the equilibrium's is taken: at no other is the mean
            gain smaller.
        economy: as in `equilibrium`.
        statistics: those of a policy's normaliser, if it has lost them: one, or a dict by kind.

    Returns:
        Dollars of time 0, by kind. They are 0 at the equilibrium.

    >>> economy = {"steps_per_period": 4, "firms": [{"baseline": 400}]}
    >>> idle = lambda step, bank, price: (400, 0)
    >>> bool(exploitability([idle], economy)[0] > 20_000)
    True
    """
    roster = _roster(economy)
    prices = cache(lambda: equilibrium(roster.economy).price)
    bidders = as_bidders(policies, roster, statistics)
    return gains(bidders, roster, lambda step: float(prices()[step]))


def _roster(source: EconomyLike) -> Roster:
    economy = as_economy(source)
    if economy.steps * len(economy.firms) > MAX_WORK:
        raise InputError(f"periods times steps_per_period times kinds must be at most {MAX_WORK:,}")
    roster = roster_of(economy)
    if not any(map(flexibility, roster.firms)):
        raise InputError(
            "every kind has an extra_generation_limit, and none has generation_noise at every "
            "step, so a whole range of prices may clear the market: give some kind a little noise"
        )
    return roster


def _errors(
    clearing: Clearing,
    tolerance: float,
    response: Responses,
    fine: Accounts,
    old_price: np.ndarray,
    old: Accounts,
) -> _Errors:
    """Twice the change from the coarser grid, whose errors are larger, and what is not cleared."""
    roster, price = clearing.roster, response.price
    firm, scale = roster.firms[0], clearing.price_scale(price)
    # Each step's bids would clear at a price of their own, a little off the smooth path.
    bids = np.array([roster.clearing_price(step, roster.shares) for step in response.valuation.T])
    price_error = float(
        2 * np.abs(price - old_price).max()
        + np.abs(price - bids).max()
        + clearing.distance(response, tolerance * scale / 3)
        + _LEAST_ERROR * scale
    )
    exposure = np.abs(fine.trading) @ firm.schedule.discount * roster.economy.dt
    years = roster.economy.periods * roster.economy.period_length
    exposure += [years * one.costs.trading.max_rate(price_error) for one in roster.firms]
    turnover = np.abs(fine.sales) + fine.generation_cost + fine.trading_cost + fine.penalty
    # A glut has no turnover, and still some rounding.
    turnover += [scale * years * supply(one, scale) for one in roster.firms]
    rate_change = float(np.abs(fine.compliance_rate - old.compliance_rate).max())
    return _Errors(
        price_error,
        2 * np.abs(fine.profit - old.profit) + price_error * exposure + _LEAST_ERROR * turnover,
        2 * rate_change + price_error / firm.price_unit + _LEAST_RATE_ERROR,
        float(np.abs(roster.shares @ fine.trading).max()),
    )


def _faults(
    clearing: Clearing, price: np.ndarray, trading: np.ndarray, errors: _Errors, tolerance: float
) -> list[str]:
    roster, scale = clearing.roster, clearing.price_scale(price)
    extra = roster.shares @ [supply(firm, scale) for firm in roster.firms]
    activity = extra + (roster.shares @ np.abs(trading)).max()
    rate_limit = 3 * tolerance + _LEAST_RATE_ERROR
    checks = [
        (errors.price, tolerance * scale, "the price may be off by ${:.3g}"),
        (errors.uncleared, tolerance * activity, "{:.3g} SRECs a year a firm are left uncleared"),
        (errors.compliance, rate_limit, "a compliance rate may be off by {:.2%}"),
    ]
    return [fault.format(error) for error, limit, fault in checks if not error <= limit]
