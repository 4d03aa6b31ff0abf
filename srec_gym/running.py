"""The one place where a policy of any kind is adapted, to a `Runner`."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, TypeGuard

import numpy as np

from srec_gym.adapters.in_env import RatesInEnv
from srec_gym.adapters.model_runner import ModelRunner
from srec_gym.adapters.run_info import ASK_FOR_TRANSFER, RunInfo, made_for
from srec_gym.adapters.runner import RatesRunner, Runner, RunOptions, policy_rng
from srec_gym.adapters.signatures import owner_of, takes_observations
from srec_gym.adapters.training_setup import declared_setup
from srec_gym.adapters.transfer import transferred_rates
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger
from srec_gym.notes import Note, ScoreNote
from srec_gym.policy import AnyPolicy, MarketPolicy, Rates
from srec_gym.tasks import State, Task, posed
from srec_gym.tasks.lookup import task_to_run
from srec_gym.tasks.paths import Act

__all__ = ["RunOptions", "Runner", "as_policy", "as_runner"]

_DEFAULTS = RunOptions()


def as_runner(policy: AnyPolicy, task: Task, options: RunOptions = _DEFAULTS) -> Runner:
    """Any policy, checked and made ready to act in `task`.

    A market stands for any task that reduces to it, so the runner's `task` is the policy's own if
    it must observe that one's env. A `Runner` is returned as it is.

    >>> runner = as_runner(lambda step, bank, price: (600, -100), Market())
    >>> start = State(0, 0.0, 150.0).repeated(2)
    >>> act = runner.begin(start, policy_rng(0))
    >>> act(start)[1].tolist()
    [-100.0, -100.0]
    """
    if isinstance(policy, Runner):
        if task_to_run(policy.task, task) != policy.task:
            raise InputError(made_for(policy.task, task))
        return policy
    owner = owner_of(policy)
    if hasattr(owner, "runner_for") and not isinstance(owner, type):  # a `GaussianPolicy`
        return owner.runner_for(task, options)
    if options.statistics is not None and not acts_on_observations(owner):
        raise InputError("statistics go with a policy that acts on normalised observations")
    runner: Runner
    if not options.deterministic and getattr(owner, "explores", False):  # an agent of ours
        runner = ModelRunner(owner, task_to_run(declared_setup(owner).task, task), options)
    elif _in_physical_units(owner):
        runner = _ours(owner, task, options, through_env=owner is not policy or bool(options.wrap))
    elif acts_on_observations(policy) or (options.wrap and takes_observations(policy)):
        runner = ModelRunner(policy, task_to_run(own_task(policy), task), options)
    else:
        runner = _function_of_states(policy, task, options)
    running = posed(runner.task)
    if running.caveat and own_task(policy) != running.reduced:
        runner.run_info.describe(running.caveat)
    if running.help_given and not _was_made_for(owner, runner):
        runner.run_info.notes.append(Note(ScoreNote.HELPED, running.help_given))
    if not options.deterministic and runner.run_info.deterministic:
        runner.run_info.cannot_sample()
    return runner


def runner_for_paths(policy: AnyPolicy, task: Task, options: RunOptions = _DEFAULTS) -> Runner:
    """`as_runner`, where no score is claimed: one of ours needs no `transfer` for as many steps."""
    if _in_physical_units(policy) and policy.market.steps == task.steps:
        options = dataclasses.replace(options, transfer=True)
    return as_runner(policy, task, options)


def as_policy(policy: AnyPolicy, market: Market, seed: int = 0) -> "StepByStep":
    """Any policy as a function of (step, bank, price, ledger), for states from elsewhere.

    It may have a memory, so call the result for steps in order. `seed` is for its own random
    numbers.
    """
    runner = runner_for_paths(policy, market)
    if runner.task != market:
        raise InputError(
            f"{made_for(runner.task, market)}, so it can be scored and simulated, but not run on "
            "states that come from elsewhere"
        )
    return StepByStep(runner, seed)


class StepByStep:
    """A `Runner` as a function. A call that does not follow on from the last begins an episode."""

    def __init__(self, runner: Runner, seed: int) -> None:
        self._runner = runner
        self._rng = policy_rng(seed)
        self._act: Act | None = None
        self._expected: tuple[int, int] | None = None  # the next call's step and paths

    def rates_at(
        self, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger = ()
    ) -> Rates:
        state = State(step, bank, price, ledger)
        if self._act is None or (step, len(bank)) != self._expected:
            self._act = self._runner.begin(state, self._rng)
        self._expected = step + 1, len(bank)
        return self._act(state)

    __call__ = rates_at


def acts_on_observations(policy: Any) -> bool:
    """False for a policy that takes the step, the bank and the price."""
    if isinstance(policy, Runner):
        return isinstance(policy, ModelRunner)
    if hasattr(policy, "rates_at") and not isinstance(policy, type):
        return getattr(policy, "needs_observations", False)
    return takes_observations(policy)


def own_task(policy: Any) -> Task | None:
    """What the policy was made for, where it shows that."""
    owner = owner_of(policy)
    return owner.market if _in_physical_units(owner) else declared_setup(owner).task


def _was_made_for(policy: Any, runner: Runner) -> bool:
    """Whether it is meant for the runner's own task, and not for a market with two rates."""
    if not acts_on_observations(policy):
        return getattr(policy, "task", None) == runner.task
    return getattr(runner, "observed", None) == runner.task


def _in_physical_units(policy: Any) -> TypeGuard[MarketPolicy]:
    return isinstance(policy, MarketPolicy) and not policy.needs_observations


def _ours(policy: MarketPolicy, task: Task, options: RunOptions, through_env: bool) -> Runner:
    """A rule, a solution or an agent. Behind wrappers, or as its `predict`, it acts in an env."""
    through_own_env = dataclasses.replace(options, deterministic=True)
    if through_env:
        own = declared_setup(policy).task
        if task_to_run(own, task) == own:
            return ModelRunner(policy, task_to_run(own, task), through_own_env)

    running = posed(task)
    informed = policy.market == running.reduced
    run_info = RunInfo()
    rates_at: Callable[[State], Any] = partial(_rates_of, policy)
    # Drawn fields make each episode's market another than the policy's.
    meant_for = task if running.ranges else running.stated_market
    if not informed and policy.market != meant_for:
        if not options.transfer:
            _require_same_steps(policy, task)
        run_info.compare_tasks(policy.market, meant_for, options.transfer)
        rates_at = partial(transferred_rates, policy, running.stated_market)
    if not through_env:
        return RatesRunner(task, rates_at, run_info, informed)
    runner = ModelRunner(RatesInEnv(task, rates_at, informed), task, through_own_env)
    runner.run_info.notes[:0] = run_info.notes
    runner.run_info.transfer = run_info.transfer
    return runner


def _function_of_states(policy: Any, task: Task, options: RunOptions) -> Runner:
    """A function of (step, bank, price), or an object whose `rates_at` also takes the ledger."""
    if not (callable(policy) or hasattr(policy, "rates_at")):
        raise InputError(f"a policy must be callable or have predict(), unlike {policy!r}")
    if options.wrap is not None:
        raise InputError(
            "wrap needs a policy that acts on observations: an object with predict(), or a "
            "function of one argument"
        )

    def rates_at(state: State) -> Any:
        with options.guard(state.step):
            if hasattr(policy, "rates_at"):
                return _rates_of(policy, state)
            return policy(state.step, state.bank, state.price)

    own = own_task(policy)
    task = task_to_run(own, task)
    run_info = RunInfo()
    run_info.compare_tasks(None, task, options.transfer)
    return RatesRunner(task, rates_at, run_info, informed=own == posed(task).reduced)


def _rates_of(policy: Any, state: State) -> Any:
    return policy.rates_at(*state)


def _require_same_steps(policy: MarketPolicy, task: Task) -> None:
    if policy.market.steps != task.steps:
        raise InputError(
            f"the policy was made for a market of {policy.market.steps} steps, but this one "
            f"has {task.steps}; to run it here, {ASK_FOR_TRANSFER}"
        )
