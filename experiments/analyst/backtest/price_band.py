"""How often the real price left the band in which the model puts nine prices in ten."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from srec_gym.dynamics import transition
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State
from srec_gym.tasks.paths import step_paths

_ENDS = np.array([0.05, 0.95])
_PATHS = 20_000
_CENT = 0.005


class PriceBand(NamedTuple):
    """For each decision after the first. Rows hold the band's lower and upper ends."""

    quoted: np.ndarray
    from_start: np.ndarray  # given the first price
    one_ahead: np.ndarray  # given the price a decision earlier

    def facts(self) -> dict[str, Any]:
        def outside(band: np.ndarray) -> int:
            return int(((self.quoted < band[0] - _CENT) | (self.quoted > band[1] + _CENT)).sum())

        return {
            "prices": len(self.quoted),
            "outside": outside(self.from_start),
            "outside_one_ahead": outside(self.one_ahead),
            "low": self.from_start[0],
            "high": self.from_start[1],
        }


def price_band(market: Market, quoted: np.ndarray) -> PriceBand:
    """`quoted` has each decision's price. The quotes hold none of the firm's own impact."""
    market = market.replace(generation_impact=0)
    schedule, later = schedule_of(market), len(quoted) - 1
    known = np.minimum(quoted, schedule.cap[: len(quoted)])
    shocks = np.zeros((later, schedule.shocks, _PATHS))
    shocks[:, 1] = np.random.default_rng(0).standard_normal((later, _PATHS))
    idle = np.zeros(_PATHS)
    start = State(0, 0.0, known[0]).repeated(_PATHS)
    from_start, one_ahead = np.empty((2, 2, later))
    for move in step_paths(market, start, lambda _: (idle, idle), shocks):
        step, terms = move.step, schedule.terms[move.step]
        from_start[:, step] = np.quantile(move.after.price, _ENDS)
        one_ahead[:, step] = transition(terms, 0.0, known[step], 0.0, 0.0, 0.0, ndtri(_ENDS)).price
    return PriceBand(quoted[1:], from_start, one_ahead)
