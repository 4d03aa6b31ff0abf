"""The policy that is being valued, and whether dynamic programming can value it."""

import copy
import dataclasses
import warnings
from typing import Any

import numpy as np

from oracle.solution import Solution
from oracle.values.action_rules import squashed_entropy
from srec_gym.actor_critic.gaussian_policy import NoisyRunner
from srec_gym.actor_critic.opened import Choice, OpenedRunner
from srec_gym.adapters.model_runner import ModelRunner
from srec_gym.adapters.runner import Runner, policy_rng
from srec_gym.envs.validation import checked_start
from srec_gym.simulation import rollout
from srec_gym.tasks import posed, scaling_of
from srec_gym.tasks.paths import Act, Move, normal_shocks
from srec_gym.tasks.state import TaskState

_PROBE_PATHS = 16
_PROBE_STEPS = 25  # at most
_SAME_ACTION = 2e-4  # a network's float32 rounding differs with the size of its batch


class Subject(OpenedRunner):
    """A runner, in the market of a solution."""

    def __init__(self, runner: Runner, solution: Solution) -> None:
        super().__init__(runner)
        self.solution = solution
        self.market = solution.market
        self.task = posed(runner.task)
        self._member = checked_start(self.task, self.task.options_for(self.market), 1)
        self._rng = policy_rng(0)

    def start(self, rng: np.random.Generator, count: int, **fixed: Any) -> TaskState:
        """The first states of episodes. `fixed` may set the step, bank, price and vintages."""
        member = {
            option: {name: np.repeat(value, count) for name, value in fields.items()}
            for option, fields in self._member.items()
        }
        return self.task.start(rng, count, member | fixed)

    def begin(self, first: TaskState, seed: int, noise: np.random.Generator) -> Act:
        """The policy, for paths whose shocks will be drawn from `noise`."""
        if not self.opaque:
            return self.acts(first, policy_rng(seed))
        foreseen = normal_shocks(self.task, first, copy.deepcopy(noise))
        return self.runner.begin(first, policy_rng(seed), foreseen)

    def choice_at(self, step: int, bank: np.ndarray, price: np.ndarray) -> Choice:
        """What the policy does in episodes that begin at these states."""
        state = self.start(self._rng, len(bank), step=step, bank=bank, price=price)
        return self.choices(state, self._rng)(state)

    def entropies(self, moves: list[Move]) -> np.ndarray:
        """A squashed policy's entropy along these moves, as (steps, paths)."""
        choose = self.choices(moves[0].before, self._rng)
        return np.array([squashed_entropy(choose(move.before)) for move in moves])

    def why_not_markov(self, fresh_noise: bool = False) -> str | None:
        """None if its action has a known distribution, given the step, the bank and the price.

        With `fresh_noise`, gSDE's noise is taken to be drawn again at each step.
        """
        if self.task.action_size != 2:
            return "its actions are more than the two rates"
        if scaling_of(self.market).ledger_width:
            return "certificates expire, so the state has their vintages too"
        if self.opaque:
            return f"it acts behind wrappers that may have a memory ({', '.join(self.opaque)})"
        if self.holds_its_noise and not fresh_noise:
            return "its gSDE noise lasts from step to step"
        steady = Subject(self._without_noise(), self.solution)
        moves = list(rollout(self.market, steady.runner, _PROBE_PATHS, seed=0))
        if self.task.added_losses(self.task.reduce(moves[0].before), moves[0].result):
            return "the task has costs beyond those of the oracle's market"
        if isinstance(steady.runner, ModelRunner) and steady.runner.remembers:
            return "it has a memory"
        stride = len(moves) // _PROBE_STEPS or 1
        if not all(steady._repeats(move) for move in moves[::-stride]):
            return (
                "its action does not follow from the step, the bank and the price: it sees more, "
                "or has a memory, or draws from a distribution that it does not show"
            )
        return None

    def _without_noise(self) -> Runner:
        """The runner, less any noise whose distribution is known."""
        runner = self.runner
        if isinstance(runner, NoisyRunner):
            return runner.mean
        if not (self.knows_distribution and isinstance(runner, ModelRunner)):
            return runner
        with warnings.catch_warnings(action="ignore"):  # the first runner has given them
            options = dataclasses.replace(runner.options, deterministic=True)
            return ModelRunner(runner.model, runner.task, options)

    def _repeats(self, move: Move) -> bool:
        """Whether new episodes, in another order, act as those that led to this move did."""
        order = np.arange(len(move.bank))[::-2]
        state = self.start(
            self._rng, len(order), step=move.step, bank=move.bank[order], price=move.price[order]
        )
        rates = self.acts(state, self._rng)(state)
        terms = self.task.terms_in(state)(move.step)
        again = self.task.advance(state, rates, move.shocks[:, order], terms)[1]
        scaling = scaling_of(self.market)
        gaps = (
            (again.generation - move.result.generation[order]) / scaling.max_generation,
            (again.trading - move.result.trading[order]) / scaling.max_trading,
        )
        return bool(np.abs(gaps).max() <= _SAME_ACTION)
