"""The optimal policy of a market, its value, and its file."""

import warnings
from functools import cached_property

import numpy as np

from oracle import expiry
from oracle.dp.bellman import Operators
from oracle.dp.error_estimate import FINER, SMOOTH_ORDER, gap_to_finer
from oracle.dp.table_store import Grid, Stages
from oracle.dp.value_function import ValueFunction
from srec_gym.errors import InputError
from srec_gym.formatting import significant
from srec_gym.market import Market, MarketLike, require_same_market
from srec_gym.model.ledger import Ledger
from srec_gym.policy import Rates
from srec_gym.storage import StrPath, load_arrays, save_arrays

FORMAT_VERSION = 2


class AccuracyError(InputError):
    """The market cannot be solved to the accuracy asked for, within the limits given."""


class Solution(ValueFunction):
    """The optimal policy and its value, with their error and their file."""

    @cached_property
    def optimum(self) -> float:
        """The expected profit from the market's start, averaged over any random start."""
        nodes, weights = np.polynomial.legendre.leggauss(200)
        bank, price = (
            np.interp(nodes, [-1, 1], np.broadcast_to(start, 2))
            for start in (self.market.initial_bank, self.market.initial_price)
        )
        if not (np.ptp(bank) or np.ptp(price)):
            return float(self.value(0, bank[0], price[0]))
        return float(weights @ self.value(0, bank[:, None], price) @ weights / 4)

    @cached_property
    def error(self) -> float:
        """About the largest error in `value`, in dollars. The first use may solve again.

        Where certificates expire, it includes `expiry_width`.
        """
        return self.grid_error + self.expiry_width

    @cached_property
    def expiry_width(self) -> float:
        """How far below `optimum`, which ignores expiry, the optimum under expiry can lie."""
        return expiry.width(self)

    @cached_property
    def grid_error(self) -> float:
        """The part of `error` that a finer grid would remove."""
        return gap_to_finer(self) / (1 - FINER**-SMOOTH_ORDER)

    def warn_if_short_of(self, tolerance: float) -> None:
        """Warn if the grid's error was measured, and is above the default `tolerance`."""
        if (error := self.__dict__.get("grid_error", 0.0)) > tolerance:
            warnings.warn(
                f"the values may be off by about ${significant(error)}, since the default "
                f"tolerance of ${significant(tolerance)} is out of reach for this market",
                stacklevel=4,
            )

    def save(self, path: StrPath) -> None:
        """Write a safetensors file that `oracle.load` reads."""
        arrays = {f"{index}.table": table for index, table in self.stages.tables.items()}
        for index, grid in enumerate(self.stages.grids):
            arrays |= {f"{index}.{name}": knots for name, knots in grid._asdict().items()}
        details = {
            "market": self.market.to_dict(),
            "resolution": self.resolution,
            "rough": self.rough,
            "step_tolerance": self.stages.operators.tolerance,
            "error": self.__dict__.get("grid_error"),
        }
        save_arrays(path, "solution", FORMAT_VERSION, arrays, details)

    def _rates_by_vintage(
        self, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
    ) -> Rates:
        return expiry.rates_before_expiry(self, step, bank, price, ledger)


def load(path: StrPath, market: MarketLike = None) -> Solution:
    """Read a saved solution. If `market` is given, one made for another market is refused."""
    arrays, details = load_arrays(path, "solution", FORMAT_VERSION)
    saved = Market(**details["market"])
    require_same_market(path, saved, market)
    steps = range(saved.steps)
    # Format 1 has every step's table, and so none of the knots for recomputing one.
    grids = [
        Grid(*(arrays.get(f"{index}.{name}", np.empty(0)) for name in Grid._fields))
        for index in steps
    ]
    tables = {index: arrays[name] for index in steps if (name := f"{index}.table") in arrays}
    stages = Stages(Operators(saved, details["step_tolerance"]), grids, tables)
    solution = Solution(saved, stages, details["resolution"], details["rough"])
    if details["error"] is not None:
        solution.grid_error = details["error"]
    return solution
