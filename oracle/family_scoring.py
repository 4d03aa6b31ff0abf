"""Scoring over a family of markets, each against its own optimum."""

from collections import deque
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oracle.dp.threads import thread_count
from oracle.scoring import Score, overstated, score_runner
from oracle.solution import Solution
from oracle.solver import Progress, solve
from srec_gym.adapters.runner import Runner, RunOptions, Wrap
from srec_gym.adapters.signatures import is_factory, owner_of, takes_one_argument
from srec_gym.errors import InputError, require_count
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.model.risk import sample_mean
from srec_gym.notes import Note, ScoreNote, without
from srec_gym.running import acts_on_observations, as_runner, own_task
from srec_gym.tasks import Family, TaskLike, held_out_markets, posed
from srec_gym.tasks.lookup import as_family

_SOLVES_AT_ONCE = 8  # bounds the memory; on more cores, each solve takes several
_RESOLUTION = 0.6  # a third of the time, for an error far below the scatter between markets


@dataclass(frozen=True, eq=False)
class FamilyScore:
    """A policy's means over the markets of a family, in dollars of time 0.

    Attributes:
        regret: the mean of the markets' regrets.
        regret_stderr: its standard error over the markets, which includes the paths' noise.
        optimum, profit, compliance_rate: their means over the markets.
        overstated: True if the family hides fields from the policy. The optimum knows them, so no
            policy can reach it.
        notes: the notes of all the scores.
        markets: the markets that were scored.
        scores: the `Score` in each of them.

    >>> from srec_gym import Family, rules
    >>> family = Family({"steps_per_period": 2}, uniform={"penalty": (200, 400)})
    >>> result = evaluate_family(rules.Baseline, family, family.sample(2), paths=10)
    >>> len(result.scores), result.overstated
    (2, False)
    """

    regret: float
    regret_stderr: float
    optimum: float
    profit: float
    compliance_rate: float
    overstated: bool
    notes: tuple[str, ...]
    markets: tuple[Market, ...] = field(repr=False)
    scores: tuple[Score, ...] = field(repr=False)


def evaluate_family(
    policy: Any,
    family: TaskLike,
    markets: Iterable[MarketLike] | str = "test",
    paths: int = 500,
    seed: int = 0,
    *,
    wrap: Wrap | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    statistics: Any = None,
    extrapolate: bool = False,
    tolerance: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Score a policy in each of a family's markets, against that market's own optimum.

    Args:
        policy: whatever `evaluate` takes. One that acts on observations sees the family's env. It
            may also be a function from a market to a policy, such as a rule's class. A dict or a
            list of policies shares one pass of solves.
        family: a `Family`, or its id, dict or file.
        markets: its members, or the built-in family's list `"test"` or `"beyond"`.
        paths: the episodes in each market.
        seed: market number i is scored with `seed + i`, so that their errors are independent.
        wrap, deterministic, transfer, statistics: as in `evaluate`.
        extrapolate: let in any market whose drawn fields lie beyond their ranges.
        tolerance: as in `solve`. Without it, the grids have a `resolution` of 0.6.
        threads: by default, one per core.
        progress: called with the markets scored and their total.

    Returns:
        A `FamilyScore`. For a dict or a list of policies, a dict or a list of them.

    >>> from srec_gym import Family, rules
    >>> family = Family({"steps_per_period": 2}, uniform={"penalty": (200, 400)})
    >>> policies = {"rule": rules.CertaintyEquivalent, "idle": rules.Baseline}
    >>> results = evaluate_family(policies, family, family.sample(2), paths=10)
    >>> results["rule"].regret < results["idle"].regret
    True
    """
    task = as_family(family, "evaluate_family() takes the policy, then a family, then its markets")
    members = _members(task, markets, extrapolate)
    paths = require_count("paths", paths, least=2)
    seed = require_count("seed", seed, least=0)
    several = isinstance(policy, Mapping | list | tuple)
    given = policy if several else [policy]
    if isinstance(policy, Mapping):
        given = policy.values()
    options = RunOptions(wrap, deterministic, transfer, statistics)
    entrants = [_Entrant(one, task, members[0], options) for one in given]
    with closing(_solutions(members, tolerance, thread_count(threads))) as solutions:
        for index, solution in enumerate(solutions):
            for one in entrants:
                one.score(solution, paths, seed + index)
            if progress is not None:
                progress(index + 1, len(members))
    results = [one.summary(members) for one in entrants]
    if isinstance(policy, Mapping):
        return dict(zip(policy, results, strict=True))
    return results if several else results[0]


def _members(family: Family, markets: Any, extrapolate: bool) -> tuple[Market, ...]:
    hint = ""
    if isinstance(markets, str):
        markets = held_out_markets(markets)
        hint = ". That list is the built-in family's: give your own, as from family.sample(64)"
    elif isinstance(markets, Market | Mapping) or not isinstance(markets, Iterable):
        raise InputError(f"markets must be a list, as from family.sample(64), not {markets!r:.60}")
    if not (members := tuple(map(as_market, markets))):
        raise InputError("markets is empty: give at least one, as from family.sample(64)")
    for index, market in enumerate(members):
        try:
            family.require_poses(market, extrapolate)
        except InputError as error:
            raise InputError(f"markets[{index}]: {error}{hint}") from None
    return members


def _solutions(
    markets: tuple[Market, ...], tolerance: float | None, threads: int
) -> Generator[Solution, None, None]:
    """In order, and solved a few ahead. Policies stay on the caller's thread."""
    workers = min(threads, _SOLVES_AT_ONCE, len(markets))
    resolution = _RESOLUTION if tolerance is None else 1.0

    def solved(index: int) -> Solution:
        try:
            return solve(
                markets[index], tolerance, resolution=resolution, threads=threads // workers
            )
        except InputError as error:
            raise type(error)(f"markets[{index}]: {error}") from None

    if workers == 1:
        yield from map(solved, range(len(markets)))
        return
    executor = ThreadPoolExecutor(workers)
    waiting = deque[Future[Solution]]()
    try:
        for index in range(len(markets)):
            waiting.append(executor.submit(solved, index))
            if len(waiting) > workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)


class _Entrant:
    """One policy on its way through the markets."""

    def __init__(self, policy: Any, family: Family, first: Market, options: RunOptions) -> None:
        self._policy = policy
        self._family = family
        self._options = options
        self._scores: list[Score] = []
        self._is_factory = is_factory(policy, first)
        self._may_be_mistaken = not self._is_factory and takes_one_argument(policy)
        if self._is_factory:
            return
        own = own_task(policy)
        if isinstance(policy, Runner) or acts_on_observations(owner_of(policy)):
            # A model that was trained on one market observes each market's own env.
            if own in (None, family) or posed(own or family).ranges:
                self._policy = as_runner(policy, family, options)
        elif own is not None:  # physical units mean the same in every member
            self._options = replace(options, transfer=True)

    def score(self, solution: Solution, paths: int, seed: int) -> None:
        policy = self._policy
        if self._is_factory:
            policy = solution if policy is solve else policy(solution.market)
        runner = as_runner(policy, solution.market, self._options)
        try:
            self._scores.append(score_runner(runner, solution, paths, seed))
        except Exception as error:
            if self._may_be_mistaken:
                error.add_note("If this function takes a market, name its argument `market`.")
            raise

    def summary(self, markets: tuple[Market, ...]) -> FamilyScore:
        scores = self._scores
        hidden = self._family.hidden

        def mean(name: str) -> float:
            return float(np.mean([getattr(score, name) for score in scores]))

        notes = without((note for score in scores for note in score.notes), ScoreNote.TRANSFER)
        if any(score.transfer for score in scores):
            text = "transfer: the policy was not made for these markets"
            notes.append(Note(ScoreNote.TRANSFER, text))
        if self._is_factory:
            given = "each market, hidden fields too" if hidden else "each market"
            notes.append(Note(ScoreNote.SETUP, f"the policy is given {given}"))
        else:
            notes += overstated(self._family)
        if beyond := sum(market not in self._family for market in markets):
            text = f"{beyond} of the markets lie beyond the family's ranges"
            notes.append(Note(ScoreNote.BEYOND, text, markets=beyond))
        regret, stderr = sample_mean(np.array([score.regret for score in scores]))
        return FamilyScore(
            regret=regret,
            regret_stderr=stderr if len(scores) > 1 else scores[0].regret_stderr,
            optimum=mean("optimum"),
            profit=mean("profit"),
            compliance_rate=mean("compliance_rate"),
            overstated=bool(hidden) and not self._is_factory,
            notes=tuple(dict.fromkeys(notes)),
            markets=markets,
            scores=tuple(scores),
        )
