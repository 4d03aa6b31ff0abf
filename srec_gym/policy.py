"""What a policy is. `running.py` makes any of them ready to act."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srec_gym.adapters.in_env import RatesInEnv
from srec_gym.adapters.model_runner import Predictor
from srec_gym.adapters.runner import Runner
from srec_gym.envs.validation import checked_total, checked_vintages
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger, ledger_of, new_ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State, TaskLike, as_task, posed, scaling_of
from srec_gym.tasks.scaling import Rates as Rates
from srec_gym.tasks.state import grouped_by_step

Policy: TypeAlias = Callable[[int, np.ndarray, np.ndarray], tuple[Any, Any]]
"""`(step, bank, price) -> (generation, trading)`, in SRECs a year; buying is positive."""

AnyPolicy: TypeAlias = Policy | Predictor | Runner | Callable[[Any], Any]
"""The last is a function from a batch of observations to a batch of actions."""


class MarketPolicy:
    """A policy that knows its market, and so can also act in the env.

    One that has a `task` which reduces to that market acts in the task's env as well.
    """

    needs_observations = False  # if so, it acts only through `predict`, in the env of its `task`

    def __init__(self, market: TaskLike) -> None:
        """For a task that reduces to one market, the policy is made for that market."""
        task = as_task(market)
        self.market = posed(task).one_market(type(self).__name__)
        if task != self.market:
            self.task = task

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        """Generation and trading at one step, for flat arrays of valid states."""
        raise NotImplementedError("a policy overrides either _rates or _rates_in")

    def _rates_in(self, state: State) -> Rates:
        """The same, for a policy that reads the ledger too. That is empty if nothing expires."""
        return self._rates(state.step, state.bank, state.price)

    def __call__(
        self, step: ArrayLike, bank: ArrayLike, price: ArrayLike, vintages: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """The rates of generation and of trading, in SRECs a year. Buying is positive.

        The arguments broadcast against each other, as in numpy.

        Args:
            step: the decisions made so far, counted from 0 over the whole horizon.
            bank: the SRECs held.
            price: dollars per SREC.
            vintages: the bank by age in periods, newest first. Without it, all counts as new.
        """
        if vintages is None:
            return self.rates_at(step, bank, price)
        rows = checked_vintages(self.market, vintages, np.size(bank))
        checked_total(rows, np.ravel(bank))
        return self.rates_at(step, bank, price, ledger_of(rows.reshape(*np.shape(bank), -1)))

    def rates_at(self, step: Any, bank: Any, price: Any, ledger: Ledger = ()) -> tuple[Any, Any]:
        """The rates at a `State`. A ledger of certificates with another life is not read."""

        def compute(step: int, bank: np.ndarray, price: np.ndarray, *given: np.ndarray) -> Rates:
            return self._rates_in(State(step, bank, price, given or new_ledger(self.market, bank)))

        ours = ledger if len(ledger) == self.market.certificate_life else ()
        generation, trading = self._at_states(compute, 2, step, bank, price, *ours)
        return generation, trading

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Act in the env, as a stable-baselines3 model does.

        Args:
            observation: one observation of the unwrapped env, or a batch of them.
            state: the memory that the last call returned, or None at first.
            episode_start: for each observation, whether it is the first of an episode.
            deterministic: False asks for exploration, from a policy that has any.

        Returns:
            The action or actions, and the memory to give back. That is None if none is needed.
        """
        task = getattr(self, "task", self.market)
        width = np.shape(observation)[-1:]
        if width != (scaling_of(task).width,) and width == (scaling_of(self.market).width,):
            task = self.market  # the observations are those of its market's own env
        in_env = RatesInEnv(task, lambda state: self.rates_at(*state))
        return in_env.predict(observation, state, episode_start)

    def _at_states(
        self,
        compute: Callable[..., Any],
        outputs: int,
        step: Any,
        bank: Any,
        price: Any,
        *more: Any,
    ) -> list[Any]:
        """Check and broadcast states, and call `compute(step, bank, price, *more)` per step."""
        shape, (steps, *columns) = checked_states(self.market, step, bank, price, *more)
        results = np.empty((outputs, columns[0].size))
        for one, chosen in grouped_by_step(steps):
            results[:, chosen] = compute(one, *(column[chosen] for column in columns))
        return [result.reshape(shape)[()] for result in results]


def checked_states(
    market: Market, step: Any, bank: Any, price: Any, *more: Any
) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The shape that the states broadcast to, and each argument flattened. One step stays one."""
    step = _checked_steps(market, step)
    shape = np.broadcast_shapes(step.shape, *map(np.shape, (bank, price, *more)))
    columns = [np.broadcast_to(x, shape).astype(float).ravel() for x in (bank, price, *more)]
    steps = np.broadcast_to(step, shape).ravel() if step.ndim else step
    _require_valid(market, State(steps, columns[0], columns[1]))
    return shape, [steps, *columns]


def _checked_steps(market: Market, step: Any) -> np.ndarray:
    step = np.asarray(step)
    last = market.steps - 1
    is_numeric = step.dtype.kind in "iuf"
    if not (is_numeric and np.all((step >= 0) & (step <= last) & (step == np.floor(step)))):
        raise InputError(f"step must be a whole number from 0 to {last}, not {step}")
    return step.astype(int)


def _require_valid(market: Market, state: State) -> None:
    step, bank, price, _ = state
    if not np.isfinite(bank).all():
        raise InputError(f"bank must be finite, not {bank[~np.isfinite(bank)][0]}")
    cap = schedule_of(market).cap[step]
    valid = (price >= 0) & (price <= cap)
    if not valid.all():
        first = np.argmin(valid)
        bound = "penalty" if market.price_cap is None else "price_cap"
        raise InputError(
            f"price must lie between 0 and the period's {bound} "
            f"({np.broadcast_to(cap, price.shape)[first]:g}), not {price[first]:g}"
        )
