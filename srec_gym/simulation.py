"""Sample paths of any policy."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srec_gym.adapters.runner import RunOptions, Wrap, policy_rng
from srec_gym.envs.validation import checked_start, require_batch_room
from srec_gym.errors import InputError, require_count
from srec_gym.market import Market
from srec_gym.model.ledger import vintages_of
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import AnyPolicy
from srec_gym.running import runner_for_paths
from srec_gym.tasks import BaseTask, Task, TaskLike, as_task, posed, scaling_of
from srec_gym.tasks.paths import Move as Move
from srec_gym.tasks.paths import normal_shocks, step_paths

MAX_STORED_STEPS = 50_000_000  # over all the paths of one simulation: about 8 GB
_VINTAGES_IN_A_STEP = 5  # so many take the room of all else that a step stores
_ADDED_SHOCKS_IN_A_STEP = 8  # likewise, each with the part of the state that it moves
_ROUNDING = 1e-6  # of the requirement


def _nothing() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Paths:
    """What `simulate` returns. Rates are in SRECs a year, and money is in dollars of time 0.

    Attributes:
        market: the market that was simulated.
        bank: SRECs held, after any handing in. The shape is (paths, steps + 1).
        price: dollars per SREC, (paths, steps + 1).
        generation: the rate that was carried out, (paths, steps).
        trading: likewise. Buying is positive.
        generation_noise: SRECs generated beyond the plan, (paths, steps).
        step_profit: each step's profit, less any penalty, (paths, steps).
        penalty: the penalty paid, (paths, steps).
        closing_bank: SRECs held at each deadline, before handing in, (paths, periods).
        complied: whether each requirement was met, (paths, periods).
        expired: SRECs that lapsed at each deadline, (paths, periods).
        vintages: the bank by age, newest first, (paths, steps + 1, life).

    >>> paths = simulate({"periods": 2}, lambda step, bank, price: (600, 0), paths=5)
    >>> paths.complied.shape, paths.profit.shape
    ((5, 2), (5,))
    """

    market: Market
    bank: np.ndarray
    price: np.ndarray
    generation: np.ndarray
    trading: np.ndarray
    generation_noise: np.ndarray
    step_profit: np.ndarray
    penalty: np.ndarray
    closing_bank: np.ndarray
    complied: np.ndarray
    expired: np.ndarray = field(default_factory=_nothing)
    vintages: np.ndarray = field(default_factory=_nothing)

    @property
    def profit(self) -> np.ndarray:
        """Each path's total profit, in dollars of time 0."""
        return self.step_profit.sum(axis=1)


def complied(market: Market, shortfall: np.ndarray) -> np.ndarray:
    """Whether a requirement was met, forgiving a millionth of it as rounding."""
    return shortfall <= _ROUNDING * scaling_of(market).bank_unit


def require_room(task: Task, paths: int, step: int = 0) -> None:
    """Refuse more paths than `simulate` could hold."""
    task = posed(task)
    market = task.scaling.market
    steps = market.steps - require_count("step", step, least=0)
    life = market.certificate_life or 0
    size = steps + steps * life // _VINTAGES_IN_A_STEP
    size += steps * task.added_shocks // _ADDED_SHOCKS_IN_A_STEP
    if require_count("paths", paths) * size > MAX_STORED_STEPS:
        vintages = f", with a certificate_life of {life:,}," if life else ""
        shocks = f" of {task.shocks:,} shocks" if task.added_shocks else ""
        raise InputError(
            f"{paths:,} paths of {steps:,} steps{shocks}{vintages} are above the limit of "
            f"{MAX_STORED_STEPS:,} stored steps: ask for at most {MAX_STORED_STEPS // size:,}"
        )


def rollout(
    market: Market,
    policy: AnyPolicy,
    paths: int,
    seed: int,
    step: int = 0,
    **start: ArrayLike | None,
) -> Iterator[Move]:
    """Yield each step from `step` on. The noise depends on `seed` and `paths`, not the policy.

    `start` may give the `bank`, the `price` and the `vintages`. A `Runner` acts in its own task,
    which must pose `market`.
    """
    runner = runner_for_paths(policy, market)
    task = posed(runner.task)
    require_batch_room(task, require_count("paths", paths))
    given = {name: value for name, value in start.items() if value is not None}
    if require_count("step", step, least=0) >= market.steps:
        raise InputError(f"step must be below {market.steps}, not {step}")
    if step > 0 and not ("price" in given and given.keys() & {"bank", "vintages"}):
        raise InputError("a start after step 0 needs both bank and price")
    fixed = checked_start(task, {**given, **task.options_for(market), "step": step}, paths)
    rng = np.random.default_rng(require_count("seed", seed, least=0))
    first = task.start(rng, paths, fixed)
    act = runner.begin(first, policy_rng(seed), normal_shocks(task, first, copy.deepcopy(rng)))
    return step_paths(task, first, act, normal_shocks(task, first, rng))


def simulate(
    market: TaskLike,
    policy: AnyPolicy,
    paths: int = 1_000,
    seed: int = 0,
    *,
    step: int = 0,
    bank: float | None = None,
    price: float | None = None,
    vintages: ArrayLike | None = None,
    wrap: Wrap | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    statistics: Any = None,
) -> Paths:
    """Run a policy to the end of the horizon, and keep every path.

    Args:
        market: a `Market` or any other task, a dict of its fields, an env id or a TOML path.
        policy: whatever `oracle.evaluate` takes.
        paths: the number of episodes.
        seed: of the noise. With one seed and number of paths, every policy meets the same noise.
        step, bank, price: where to start. By default it is the market's own start.
        vintages: the opening bank by age, newest first, where certificates expire.
        wrap, deterministic, transfer, statistics: as in `oracle.evaluate`. But one of our own
            policies runs in another market with no warning, since paths claim nothing about it.

    Returns:
        The `Paths`, with the bank and the price that the env would show. Under hidden weather,
        that is the true bank.

    >>> paths = simulate("SREC-v0", lambda step, bank, price: (600, -100), paths=3)
    >>> paths.bank.shape
    (3, 51)
    """
    task = as_task(market)
    market = posed(task).one_market("simulate")
    require_room(task, paths, step)
    runner = runner_for_paths(policy, task, RunOptions(wrap, deterministic, transfer, statistics))
    running = posed(runner.task)
    running.require_poses(market, extrapolate=transfer)
    moves = rollout(market, runner, paths, seed, step, bank=bank, price=price, vintages=vintages)
    return _paths_of(running, market, list(moves))


def _paths_of(task: BaseTask, market: Market, moves: Sequence[Move]) -> Paths:
    """`market` is the oracle's market for these moves."""
    schedule = schedule_of(market)
    count = len(moves[0].bank)
    states = [task.shown(state) for state in (moves[0].before, *(move.after for move in moves))]
    results = [move.result for move in moves]
    deadlines = [move for move in moves if schedule.deadline[move.step]]

    def surprise(move: Move) -> np.ndarray:
        return task.output_surprise(move.after, move.shocks, schedule.terms[move.step])

    def closing_bank(move: Move) -> np.ndarray:
        end = move.result
        return end.bank + schedule.terms[move.step].due - end.shortfall + end.expired

    columns = {
        "bank": [state.bank for state in states],
        "price": [state.price for state in states],
        "generation": [result.generation for result in results],
        "trading": [result.trading for result in results],
        "generation_noise": [surprise(move) for move in moves],
        "step_profit": [result.profit for result in results],
        "penalty": [result.penalty for result in results],
        "closing_bank": [closing_bank(move) for move in deadlines],
        "complied": [complied(market, move.result.shortfall) for move in deadlines],
        "expired": [np.broadcast_to(move.result.expired, count) for move in deadlines],
    }
    ledgers = [state.ledger for state in states]
    ledger = tuple(np.transpose(entry) for entry in zip(*ledgers, strict=True))
    by_age = vintages_of(ledger) if ledger else np.empty((count, len(states), 0))
    arrays = {name: np.array(rows).T for name, rows in columns.items()}
    return Paths(posed(task.given(market)).stated_market, vintages=by_age, **arrays)
