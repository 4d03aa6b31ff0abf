"""The optimal policy of a market, its value, and its file."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from oracle import expiry
from oracle.dp.bellman import Operators
from oracle.dp.error_estimate import grid_error
from oracle.dp.induction import backward_induction
from oracle.dp.step_problem import nonconvex_share
from oracle.dp.table_store import MEMORY_LIMIT, Grid, Stages
from oracle.dp.threads import ThreadPool, thread_count
from oracle.dp.tolerance import AccuracyError
from oracle.dp.value_function import ValueFunction
from srec_gym.errors import require_positive
from srec_gym.formatting import significant
from srec_gym.market import Market, require_same_market
from srec_gym.model.risk import certainty_equivalent_of
from srec_gym.parameters.market_file import FORMAT_3_FIELDS
from srec_gym.policy import Rates
from srec_gym.storage import StrPath, load_arrays, save_arrays
from srec_gym.tasks import State, Task, TaskLike, as_task, posed
from srec_gym.tasks.lookup import fullest

__all__ = ["AccuracyError", "Solution", "load"]

FORMAT_VERSION = 3
_TASK_KEY = "weather"  # it holds any task, and is named after the first kind that was stored
_START_NODES = 200  # of the quadrature over each range of a random start


class Solution(ValueFunction):
    """What `solve` returns: the optimal policy and its value, with their error.

    Call it with a state for the optimal rates, or use `predict` in the env. A state is a step, a
    bank in SRECs and a price in dollars. Each may be an array, and they broadcast as in numpy.

    >>> import oracle
    >>> best = oracle.solve({"steps_per_period": 2})
    >>> generation, trading = best(step=0, bank=0, price=150)
    >>> round(best.optimum, -2), best.value(0, bank=[0, 100], price=150).shape
    (8500.0, (2,))
    """

    global_search = True  # False if it is from a file that may be older than that search

    @cached_property
    def task(self) -> Task:  # type: ignore[override]
        """What was solved: `market` itself, or a task that reduces to it."""
        return self.__dict__.get("weather") or self.market  # as release 0.3.0 pickled it

    @property
    def weather(self) -> Any:
        """`task`, or None if that is only the market."""
        return None if self.task == self.market else self.task

    @weather.setter
    def weather(self, task: Task | None) -> None:
        self.task = task or self.market

    @cached_property
    def optimum(self) -> float:
        """The value at the market's start, in dollars. A random start counts as noise."""
        nodes, weights = np.polynomial.legendre.leggauss(_START_NODES)
        bank, price = (
            np.interp(nodes, [-1, 1], np.broadcast_to(start, 2))
            for start in (self.market.initial_bank, self.market.initial_price)
        )
        if not (np.ptp(bank) or np.ptp(price)):
            return float(self.value(0, bank[0], price[0]))
        values = self.value(0, bank[:, None], price)
        chances = np.outer(weights, weights)
        return certainty_equivalent_of(values, self.market.risk_aversion, chances)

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
    def expiry_bounds(self) -> tuple[float, float]:
        """The least and the most that the optimum under expiry can be, at the market's start."""
        return self.optimum - self.expiry_width, self.optimum - expiry.unavoidable_loss(self)

    @cached_property
    def grid_error(self) -> float:
        """The part of `error` that a finer grid would remove."""
        return grid_error(self)

    def warn_if_short_of(self, tolerance: float) -> None:
        """Warn if the grid's error was measured, and is above `tolerance`."""
        if (error := self.__dict__.get("grid_error", 0.0)) > tolerance:
            warnings.warn(
                f"the values may be off by about ${significant(error)}, since a tolerance of "
                f"${significant(tolerance)} is out of reach for this market, or needs a larger "
                "budget",
                stacklevel=3,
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
            "global_search": self.global_search,
        }
        if _expires_at_once(self.market):
            details["expiry_solved"] = True
        if self.task != self.market:
            details[_TASK_KEY] = self.task.to_dict()
        # The oldest format that holds it, so that earlier releases can read it.
        version = FORMAT_VERSION if _needs_format_3(details) else 2
        save_arrays(path, "solution", version, arrays, details)

    def _rates_in(self, state: State) -> Rates:
        if not state.ledger:
            return super()._rates_in(state)
        return expiry.rates_before_expiry(self, *state)


def load(
    path: StrPath,
    market: TaskLike = None,
    *,
    memory_limit: float = MEMORY_LIMIT,
    threads: int | None = None,
) -> Solution:
    """Read a solution that `Solution.save` wrote.

    It warns if a release before 0.3.0 may have solved a market that impact makes non-convex, since
    such a solution may hold a local optimum.

    Args:
        path: the file.
        market: if it is given, a solution of any other market is refused.
        memory_limit, threads: they bound any later work with it, as in `solve`.

    Returns:
        The `Solution`.

    >>> import oracle
    >>> oracle.solve({"steps_per_period": 2}).save("best.safetensors")
    >>> oracle.load("best.safetensors").market.steps
    2
    """
    memory_limit = require_positive("memory_limit", memory_limit)
    threads = thread_count(threads)
    arrays, details = load_arrays(path, "solution", FORMAT_VERSION)
    saved = Market(**details["market"])
    task = as_task(details.get(_TASK_KEY, saved))
    if market is not None:
        asked = as_task(market)
        require_same_market(path, saved, posed(asked).one_market("load"))
        task = fullest([asked, task]) or task
    if _expires_at_once(saved) and not details.get("expiry_solved"):
        warnings.warn(f"the values in {path} ignore expiry, so it is solved again", stacklevel=2)
        resolution = max(details["resolution"], 1.0)
        with ThreadPool(threads) as pool:
            return Solution(saved, *backward_induction(saved, resolution, memory_limit, pool))
    steps = range(saved.steps)
    # Format 1 has every step's table, and so none of the knots for recomputing one.
    grids = [
        Grid(*(arrays.get(f"{index}.{name}", np.empty(0)) for name in Grid._fields))
        for index in steps
    ]
    tables = {index: arrays[name] for index in steps if (name := f"{index}.table") in arrays}
    operators = Operators(saved, details["step_tolerance"])
    stages = Stages(operators, grids, tables, threads, memory_limit)
    solution = Solution(saved, stages, details["resolution"], details["rough"])
    if details["error"] is not None:
        solution.grid_error = details["error"]
    solution.task = task
    # Only release 0.3.0 and later wrote format 3. The older formats need a mark to tell.
    solution.global_search = details.get("global_search", _needs_format_3(details))
    if not solution.global_search and _pays_to_move_the_price(stages):
        warnings.warn(
            f"{path} may hold a local optimum: impact makes its market non-convex, and releases "
            "before 0.3.0 did not search all of such a market. Unless 0.3.0 wrote it, solve again",
            stacklevel=2,
        )
    return solution


def _needs_format_3(details: dict[str, Any]) -> bool:
    keys = {"expiry_solved", _TASK_KEY} & details.keys()
    return bool(keys or FORMAT_3_FIELDS & details["market"].keys())


def _pays_to_move_the_price(stages: Stages) -> bool:
    market = stages.operators.market
    if not (market.trade_impact or market.generation_impact):
        return False
    return any(nonconvex_share(stages[index]) for index in stages.tables)


def _expires_at_once(market: Market) -> bool:
    return market.certificate_life == 1 and market.periods > 1
