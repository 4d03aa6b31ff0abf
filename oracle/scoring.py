"""How many dollars a policy loses against the optimum, and where."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.regret.counterexample import ScoreWarning, counterexample_among
from oracle.regret.losses import step_regret
from oracle.regret.totals import Totals
from oracle.solution import Solution
from srec_gym.adapters.run_info import warn_caller
from srec_gym.adapters.runner import Runner, RunOptions, Wrap
from srec_gym.adapters.signatures import owner_of
from srec_gym.errors import InputError, require_count
from srec_gym.formatting import significant
from srec_gym.model import risk
from srec_gym.model.schedule import schedule_of
from srec_gym.notes import Note, ScoreNote
from srec_gym.policy import AnyPolicy
from srec_gym.running import acts_on_observations, as_runner
from srec_gym.simulation import complied, require_room, rollout
from srec_gym.tasks import Task, TaskLike, as_task, posed

OVERSTATED = "the regret is overstated: it is measured from the optimum of a firm that knows"


@dataclass(frozen=True, eq=False)
class Score:
    """A policy's results, in dollars of time 0.

    Under `risk_aversion`, the optimum and the regrets are certainty equivalents.
    """

    optimum: float  # the optimal policy's expected profit
    regret: float  # the optimum less this policy's expected profit
    regret_stderr: float
    regret_by_step: np.ndarray  # sums to `regret`
    generation_regret: float  # with the other causes, sums to `regret`
    trading_regret: float
    profit: float  # the sample mean over the paths
    profit_stderr: float
    profit_std: float
    worst_profit: float  # the mean of the worst 5% of paths
    compliance_rate: float  # the share of periods, over all paths, that met the requirement
    paths: int
    expiry_regret: float = 0.0  # the value of the certificates that it let expire
    deterministic: bool = True  # False if the policy was asked to sample its actions
    transfer: bool = False  # whether it was made for another market
    notes: tuple[str, ...] = ()  # each a `Note`: how it was run, or a warning that it drew
    certainty_equivalent: float = nan  # of the paths' profits; `profit` if risk is ignored
    certainty_equivalent_stderr: float = nan
    worst_profit_stderr: float = nan
    compliance_stderr: float = nan
    # By cause, any further parts of the regret that only this kind of task has.
    added_regret: dict[str, float] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A score from before 0.3 is of a firm that ignores risk."""
        later_fields = {
            "certainty_equivalent": state["profit"],
            "certainty_equivalent_stderr": state["profit_stderr"],
            "added_regret": {},
        }
        vars(self).update(later_fields | state)


def evaluate(
    policy: AnyPolicy,
    solution: Solution,
    paths: int = 10_000,
    seed: int = 0,
    *,
    wrap: Wrap | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    threads: int | None = None,
    task: TaskLike = None,
    statistics: Any = None,
) -> Score:
    """Score a policy along its own paths, by regret = E Σₖ [Q(sₖ, aₖ) − V(sₖ)] in cost terms.

    No term holds the step's noise, so the estimate is far steadier than the optimum less the mean
    profit. A term below zero by more than the solution's error proves the solution wrong, and
    draws a `ScoreWarning`. A step's regret is split between the two controls in proportion to what
    each would lose alone, were the other optimal. Under `risk_aversion`, the regret is the
    certainty equivalent that the policy gives up.

    A policy that acts on observations is run as its author's own loop would run it: with its
    recurrent state and its normalisation, and behind the Gymnasium wrappers that `wrap(env)` adds.
    `deterministic=False` has it sample its actions, from `seed`. `transfer=True` says that it is
    meant to be scored in another market than its own. `threads` are by default the solution's.

    `statistics` normalise the observations of a policy that does not hold its own: a
    `VecNormalize`, or a by-step normaliser or the path of its file.

    `task` is the task whose env the policy sees, such as a `Family` of which the solution's market
    is a member. It is needed only if neither the solution nor the policy shows it.

    >>> from oracle import solve
    >>> best = solve({"steps_per_period": 2})
    >>> round(evaluate(best, best, paths=10).regret, 6)
    0.0
    """
    if not isinstance(solution, Solution):
        raise InputError("evaluate() takes the policy first, and then the result of solve()")
    paths = require_count("paths", paths, least=2)
    options = RunOptions(wrap, deterministic, transfer, statistics)
    runner = runner_against(policy, solution, options, task)
    return score_runner(runner, solution, paths, seed, threads)


def runner_against(
    policy: AnyPolicy, solution: Solution, options: RunOptions, task: TaskLike = None
) -> Runner:
    """A policy made ready to be measured against this solution, in `task` or the solution's."""
    market = solution.market
    task = solution.task if task is None else as_task(task)
    posed(task).require_poses(market, extrapolate=options.transfer)
    if not (isinstance(policy, Runner) or acts_on_observations(owner_of(policy))):
        task = posed(task).given(market)
    runner = as_runner(policy, task, options)
    posed(runner.task).require_poses(market, extrapolate=options.transfer)
    return runner


def score_runner(
    runner: Runner, solution: Solution, paths: int, seed: int, threads: int | None = None
) -> Score:
    """`evaluate`, for a policy that is ready to run."""
    market = solution.market
    theta = market.risk_aversion
    if theta:
        require_room(market, paths)
    task = posed(runner.task)
    is_deadline = schedule_of(market).deadline
    totals = Totals(market, paths)
    profit = np.zeros(paths)
    compliance = np.zeros(paths)
    proof = None  # that the solution is wrong
    with ThreadPool(solution.threads if threads is None else threads) as pool:
        for move in rollout(market, runner, paths, seed):
            state = task.reduce(move.before)
            decision = state.step, state.bank, state.price, move.result
            lost = step_regret(solution, *decision, pool)
            totals.add(state.step, lost, task.added_losses(state, move.result))
            proof = proof or counterexample_among(solution, *decision, lost.decision)
            profit += move.result.profit
            if is_deadline[state.step]:
                compliance += complied(market, move.result.shortfall)
    run_info = runner.run_info
    too_few = risk.too_few_paths(profit, theta) or risk.too_few_paths(profit + totals.losses, theta)
    alarms = [Note(ScoreNote.UNRELIABLE, text) for text in (proof, too_few) if text]
    for text in alarms:
        warn_caller(text, ScoreWarning)
    regret, by_step, by_cause = totals.regret(profit)
    mean = risk.sample_mean(profit)
    worst = risk.worst_mean(profit)
    equivalent = risk.certainty_equivalent(profit, theta)
    compliant = risk.sample_mean(compliance / market.periods)
    return Score(
        optimum=solution.optimum,
        regret=regret.value,
        regret_stderr=regret.stderr,
        regret_by_step=by_step,
        generation_regret=by_cause.pop("generation"),
        trading_regret=by_cause.pop("trading"),
        expiry_regret=by_cause.pop("expiry"),
        added_regret=by_cause,
        profit=mean.value,
        profit_stderr=mean.stderr,
        profit_std=float(profit.std(ddof=1)),
        certainty_equivalent=equivalent.value,
        certainty_equivalent_stderr=equivalent.stderr,
        worst_profit=worst.value,
        worst_profit_stderr=worst.stderr,
        compliance_rate=compliant.value,
        compliance_stderr=compliant.stderr,
        paths=paths,
        deterministic=run_info.deterministic,
        transfer=run_info.transfer,
        notes=(*run_info.notes, *_out_of_reach(runner.task, solution), *alarms),
    )


def overstated(task: Task) -> list[Note]:
    """A note if the optimum knows what no policy in this task can, and otherwise none."""
    if (known := posed(task).why_overstated) is None:
        return []
    return [Note(ScoreNote.OVERSTATED, f"{OVERSTATED} {known}")]


def _out_of_reach(task: Task, solution: Solution) -> Iterator[Note]:
    """Notes on any part of the regret that no policy could avoid."""
    yield from overstated(task)
    if solution.expiry_width and (forced := solution.optimum - solution.expiry_bounds[1]) > 0:
        text = f"expiry forces at least ${significant(forced)} of this regret on any policy"
        yield Note(ScoreNote.UNAVOIDABLE, text, dollars=forced)
