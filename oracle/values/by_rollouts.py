"""Values by rollouts, with the optimum as a control variate.

With V* the optimal value and lₖ = V* − Q* the loss of a decision, in dollars of time 0,

    V(sₖ) = V*(sₖ) − E Σⱼ gammaʲ·(lₖ₊ⱼ + (1 − gamma)·V*(sₖ₊ⱼ₊₁))

No loss holds its step's noise, so this is far steadier than a mean of returns.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.regret.counterexample import ScoreWarning
from oracle.regret.losses import step_regret
from oracle.solution import Solution
from oracle.solver import solve
from oracle.values.bellman import Objective
from oracle.values.ranges import Points
from oracle.values.subject import Subject
from srec_gym.adapters.run_info import warn_caller
from srec_gym.adapters.runner import policy_rng
from srec_gym.errors import InputError
from srec_gym.model.risk import Estimate, too_few_paths
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks.paths import Act, Move, normal_shocks, step_paths
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState, grouped_by_step

_PATHS_AT_ONCE = 100_000


class Sample(NamedTuple):
    """Estimates for some states, and each path's influence on them, as (paths, states)."""

    values: np.ndarray
    influence: np.ndarray

    @property
    def stderr(self) -> np.ndarray:
        return self.influence.std(axis=0, ddof=1) / np.sqrt(len(self.influence))


class ByRollouts:
    """Each state gets `paths` new episodes, in which the policy's memory starts empty."""

    method = "rollouts"

    def __init__(self, subject: Subject, objective: Objective, paths: int, seed: int) -> None:
        self._subject = subject
        self._objective = objective
        self._paths = paths
        self._seed = seed
        self._discount = schedule_of(subject.market).discount
        self._largest_error = 0.0
        self._best: Solution = subject.solution
        if subject.market.risk_aversion != objective.risk_aversion:
            self._best = solve(subject.market.replace(risk_aversion=objective.risk_aversion))

    @property
    def error(self) -> float:
        return max(self.start.stderr, self._largest_error)

    @cached_property
    def start(self) -> Estimate:
        first = self._subject.start(np.random.default_rng([self._seed, 1]), self._paths)
        losses = self._losses_from(first, None, states=1)
        return Estimate(self._best.optimum - float(losses.values[0]), float(self._error(losses)[0]))

    def values(
        self, points: Points, vintages: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """V, or Q if the points have rates, and its standard error, in dollars of each step."""
        found = np.empty((2, len(points.step)))
        for chosen, first, rates in self._batches(points, vintages):
            losses = self._losses_from(first, rates, len(chosen))
            optimum = self._optimum_at(first)[: len(chosen)]
            found[:, chosen] = optimum - losses.values, self._error(losses)
        return self._in_dollars_of_the_step(found, points)

    def advantages(
        self, points: Points, vintages: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Q − V, from paths that share their noise."""
        found = np.empty((2, len(points.step)))
        for chosen, first, rates in self._batches(points, vintages):
            own = self._losses_from(first, None, len(chosen))
            given = self._losses_from(first, rates, len(chosen))
            gain = Sample(own.values - given.values, own.influence - given.influence)
            found[:, chosen] = gain.values, self._error(gain)
        return self._in_dollars_of_the_step(found, points)

    def along(self, moves: list[Move], of_actions: bool) -> np.ndarray:
        """An unbiased sample of V, or of Q, at each step of each path, in dollars of time 0."""
        with ThreadPool(self._best.threads) as pool:
            losses = [self._loss(move, pool) for move in moves]
        samples = []
        later = np.zeros(len(losses[0]))
        for move, loss, bonus in reversed([*zip(moves, losses, self._bonuses(moves), strict=True)]):
            q = self._objective.gamma * later - loss  # less the optimum
            later = q + bonus
            samples.append(self._optimum_at(move.before) + (q if of_actions else later))
        return np.array(samples[::-1])

    def _bonuses(self, moves: list[Move]) -> np.ndarray:
        weight = self._objective.entropy_weight
        return weight * self._subject.entropies(moves) if weight else np.zeros(len(moves))

    def _batches(
        self, points: Points, vintages: np.ndarray | None
    ) -> Iterator[tuple[np.ndarray, TaskState, Rates | None]]:
        """The indices of some points at one step, their paths' starts, and any first rates."""
        for step, now in grouped_by_step(points.step):
            indices = np.arange(len(points.step))[now]
            batches = -(-len(indices) * self._paths // _PATHS_AT_ONCE)
            for chosen in np.array_split(indices, min(batches, len(indices))):
                each_path = np.tile(chosen, self._paths)
                _, bank, price, generation, trading = points.where(each_path)
                fixed = {"step": step, "bank": bank, "price": price}
                if vintages is not None:
                    fixed["vintages"] = vintages[each_path]
                rng = np.random.default_rng([self._seed, 1])
                first = self._subject.start(rng, len(bank), **fixed)
                yield chosen, first, None if np.isnan(trading).all() else (generation, trading)

    def _losses_from(self, first: TaskState, rates: Rates | None, states: int) -> Sample:
        """V* − V in dollars of time 0. `first` holds each state once, and then each again."""
        task, rng = self._subject.task, np.random.default_rng(self._seed)
        if rates is None:
            act = self._subject.begin(first, self._seed, rng)
        else:
            act = self._after_first_rates(first, rates)
        losses, profit = np.zeros((2, len(first.bank)))
        with ThreadPool(self._best.threads) as pool:
            for move in step_paths(task, first, act, normal_shocks(task, first, rng)):
                losses += self._objective.gamma ** (move.step - first.step) * self._loss(move, pool)
                profit += move.result.profit
        return self._regret(losses.reshape(-1, states), profit.reshape(-1, states))

    def _after_first_rates(self, first: TaskState, rates: Rates) -> Act:
        subject = self._subject
        if subject.opaque:
            raise InputError(
                f"the wrappers {', '.join(subject.opaque)} choose what reaches the env, so no "
                "first action can be imposed: this policy has values, but no action values"
            )
        act = subject.acts(first, policy_rng(self._seed))

        def imposed(state: TaskState) -> Rates:
            own = act(state)  # a policy with a memory must see the first state too
            return subject.task.rates_for(state.step, *rates) if state is first else own

        return imposed

    def _regret(self, losses: np.ndarray, profit: np.ndarray) -> Sample:
        """The mean loss, or under risk CE(profit + losses) − CE(profit), as in the scorer."""
        theta = self._objective.risk_aversion
        if not theta:
            return Sample(losses.mean(axis=0), losses)
        if doubt := next(filter(None, (too_few_paths(one, theta) for one in profit.T)), None):
            warn_caller(doubt, ScoreWarning)
        chances = np.full(len(profit), 1 / len(profit))
        optimal = self._objective.mean(profit + losses, chances)
        own = self._objective.mean(profit, chances)
        influence = np.exp(theta * (own - profit)) - np.exp(theta * (optimal - profit - losses))
        return Sample(optimal - own, influence / theta)

    def _loss(self, move: Move, pool: ThreadPool) -> np.ndarray:
        """One term of the sum above."""
        task = self._subject.task
        state = task.reduce(move.before)
        lost = step_regret(self._best, state.step, state.bank, state.price, move.result, pool)
        loss = self._discount[state.step] * lost.total
        loss = loss + sum(task.added_losses(state, move.result).values())
        if self._objective.gamma < 1 and state.step + 1 < task.steps:
            loss = loss + (1 - self._objective.gamma) * self._optimum_at(move.after)
        return loss

    def _optimum_at(self, state: TaskState) -> np.ndarray:
        step, bank, price, _ = self._subject.task.reduce(state)
        return self._discount[step] * self._best.value(step, bank, price)

    def _error(self, sample: Sample) -> np.ndarray:
        return sample.stderr + self._best.grid_error

    def _in_dollars_of_the_step(
        self, found: np.ndarray, points: Points
    ) -> tuple[np.ndarray, np.ndarray]:
        values, errors = found / self._discount[points.step]
        self._largest_error = float(errors.max(initial=self._largest_error))
        return values, errors
