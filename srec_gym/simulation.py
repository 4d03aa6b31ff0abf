"""Sample paths of any policy."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srec_gym.adapters.checked_policy import CheckedPolicy
from srec_gym.adapters.model_runner import ModelRunner
from srec_gym.adapters.task_choice import one_market, require_posed
from srec_gym.adapters.wrapped_rollout import Wrap
from srec_gym.dynamics import Transition
from srec_gym.envs.batch import Batch
from srec_gym.envs.scaling import scaling_of
from srec_gym.envs.validation import checked_start
from srec_gym.errors import InputError, require_count
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger, vintages_of
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import AnyPolicy, MarketPolicy, as_policy, own_task, prepare
from srec_gym.tasks import Family, HiddenWeather, TaskLike, as_task

MAX_STORED_STEPS = 50_000_000  # over all the paths of one simulation: about 8 GB


class Move(NamedTuple):
    """One step of every path: where it began, its noise, and what came of it."""

    step: int
    bank: np.ndarray
    price: np.ndarray
    ledger: Ledger
    shocks: np.ndarray
    result: Transition


def _nothing() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated paths, path first. Rates are SRECs a year; money is dollars of time 0."""

    market: Market
    bank: np.ndarray  # (paths, steps + 1), after any handing in
    price: np.ndarray  # (paths, steps + 1)
    generation: np.ndarray  # (paths, steps)
    trading: np.ndarray  # (paths, steps)
    generation_noise: np.ndarray  # (paths, steps), SRECs beyond the plan
    step_profit: np.ndarray  # (paths, steps), penalties included
    penalty: np.ndarray  # (paths, steps)
    closing_bank: np.ndarray  # (paths, periods), at each deadline, before handing in
    complied: np.ndarray  # (paths, periods)
    expired: np.ndarray = field(default_factory=_nothing)  # (paths, periods), after handing in
    vintages: np.ndarray = field(default_factory=_nothing)  # (paths, steps + 1, life), newest first

    @property
    def profit(self) -> np.ndarray:
        """Each path's total."""
        return self.step_profit.sum(axis=1)


def complied(market: Market, shortfall: np.ndarray) -> np.ndarray:
    """Whether a requirement was met, forgiving a millionth of it as rounding."""
    return shortfall <= 1e-6 * scaling_of(market).bank_unit


def require_room(market: Market, paths: int, step: int = 0) -> None:
    """Refuse more paths than `simulate` could hold."""
    steps = market.steps - require_count("step", step, least=0)
    life = market.certificate_life or 0
    size = steps * (5 + life) // 5  # five vintages take the room of a step
    if require_count("paths", paths) * size > MAX_STORED_STEPS:
        vintages = f", with a certificate_life of {life:,}," if life else ""
        raise InputError(
            f"{paths:,} paths of {steps:,} steps{vintages} are above the limit of "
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

    A prepared policy sees its own task's env, but the moves are always `market`'s.
    """
    rng = np.random.default_rng(require_count("seed", seed, least=0))
    task = policy.task if isinstance(policy, ModelRunner | CheckedPolicy) else None
    task = task if isinstance(task, Family | HiddenWeather) else market
    member = {"market": market, "extrapolate": True} if isinstance(task, Family) else {}
    batch = Batch(task, require_count("paths", paths))
    given = {name: value for name, value in start.items() if value is not None}
    if require_count("step", step, least=0) >= market.steps:
        raise InputError(f"step must be below {market.steps}, not {step}")
    if step > 0 and not ("price" in given and given.keys() & {"bank", "vintages"}):
        raise InputError("a start after step 0 needs both bank and price")
    batch.reset(rng, checked_start(task, {**given, **member, "step": step}, paths))
    noise: Iterable[np.ndarray] = (batch.draw_shocks(rng) for _ in range(step, market.steps))
    act: Callable[..., Any]
    if isinstance(policy, ModelRunner) and policy.is_wrapped:
        noise = np.array(list(noise))
        rates = policy.rates_behind_wrappers(batch.state, noise, seed, member)
        act = lambda now, *_: rates[now - step]  # noqa: E731
    elif isinstance(policy, ModelRunner):
        act = CheckedPolicy(policy.actor(seed, batch.observe))
    else:
        act = as_policy(policy, market, seed)
    for now, shocks in enumerate(noise, step):
        state = now, batch.bank, batch.price, batch.ledger
        bank = batch.bank
        if isinstance(task, HiddenWeather):
            bank = bank - task.filter.still_expected(now, batch.extras[0])
        generation, trading = act(now, bank, batch.price, batch.ledger)
        yield Move(*state, shocks, batch.advance(generation, trading, shocks))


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
    """Run `policy` to the end of the horizon, from the market's start or the state given.

    `vintages` gives the bank by age, newest first, where certificates expire. The last four
    arguments are as in `oracle.evaluate`, except that one of our own policies runs in another
    market with no warning, since paths claim nothing about it. Under hidden weather, the paths hold
    the true bank.
    """
    task = as_task(market)
    market = one_market(task, "simulate")
    require_room(market, paths, step)
    ours = isinstance(policy, MarketPolicy) and not policy.needs_observations
    transfer = transfer or (ours and getattr(own_task(policy), "steps", None) == market.steps)
    policy, _ = prepare(policy, task, wrap, deterministic, transfer, statistics=statistics)
    seen = own_task(policy)
    require_posed(seen, market, transfer)
    schedule = schedule_of(market)
    moves = list(
        rollout(market, policy, paths, seed, step, bank=bank, price=price, vintages=vintages)
    )
    results = [move.result for move in moves]
    closings = [
        (move.result, schedule.terms[move.step].due)
        for move in moves
        if schedule.deadline[move.step]
    ]
    columns = {
        "bank": [moves[0].bank, *(result.bank for result in results)],
        "price": [moves[0].price, *(result.price for result in results)],
        "generation": [result.generation for result in results],
        "trading": [result.trading for result in results],
        "generation_noise": [schedule.bank_sd[move.step] * move.shocks[0] for move in moves],
        "step_profit": [result.profit for result in results],
        "penalty": [result.penalty for result in results],
        "closing_bank": [end.bank + due - end.shortfall + end.expired for end, due in closings],
        "complied": [complied(market, result.shortfall) for result, _ in closings],
        "expired": [np.broadcast_to(result.expired, paths) for result, _ in closings],
    }
    ledgers = [moves[0].ledger, *(result.ledger for result in results)]
    ledger = tuple(np.transpose(entry) for entry in zip(*ledgers, strict=True))
    by_age = vintages_of(ledger) if ledger else np.empty((paths, len(moves) + 1, 0))
    arrays = {name: np.array(rows).T for name, rows in columns.items()}
    if weather := next((one for one in (task, seen) if isinstance(one, HiddenWeather)), None):
        _reveal(weather, moves, arrays["bank"], arrays["generation_noise"])
    return Paths(weather.market if weather else market, vintages=by_age, **arrays)


def _reveal(weather: HiddenWeather, moves: list[Move], bank: np.ndarray, noise: np.ndarray) -> None:
    """Put the true bank and the surprises in output in place of the equivalent market's."""
    belief = np.zeros(len(bank))
    for column, move in enumerate(moves):
        noise[:, column] = weather.filter.surprise(move.step, belief, move.shocks[0])
        belief = weather.filter.update(move.step, belief, noise[:, column])
        bank[:, column + 1] -= weather.filter.still_expected(move.step + 1, belief)
