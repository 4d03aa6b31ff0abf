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
    """What `evaluate` returns. Money is in dollars of time 0.

    Under `risk_aversion`, the optimum and the regrets are certainty equivalents.

    Attributes:
        optimum: the optimal expected profit. The policy's is `optimum - regret`.
        regret: the expected profit that the policy loses.
        regret_stderr: its standard error.
        regret_by_step: its share at each step.
        generation_regret, trading_regret: the parts that come from each of the two rates.
        expiry_regret: the part that is the value of the certificates that expired.
        added_regret: by cause, any further parts that only this kind of task has.
        profit, profit_stderr, profit_std: the sample mean over the paths, its standard error, and
            the standard deviation.
        certainty_equivalent, certainty_equivalent_stderr: that of the paths' profits, and its
            error. It equals `profit` unless the firm minds risk.
        worst_profit, worst_profit_stderr: the mean of the worst 5% of paths, and its error.
        compliance_rate, compliance_stderr: the share of periods that met the requirement, and its
            error.
        paths: the number of episodes.
        deterministic: False if the policy was asked to sample its actions.
        transfer: True if it was made for another market.
        notes: how the policy was run, and each warning that it drew. Each is a string with a
            `kind`, such as "transfer". Test the kind, since the words may change.

    >>> from oracle import solve
    >>> score = evaluate(lambda step, bank, price: (600, 0), solve({"steps_per_period": 2}), 10)
    >>> bool(np.isclose(score.regret_by_step.sum(), score.regret))
    True
    """

    optimum: float
    regret: float
    regret_stderr: float
    regret_by_step: np.ndarray
    generation_regret: float
    trading_regret: float
    profit: float
    profit_stderr: float
    profit_std: float
    worst_profit: float
    compliance_rate: float
    paths: int
    expiry_regret: float = 0.0
    deterministic: bool = True
    transfer: bool = False
    notes: tuple[str, ...] = ()
    certainty_equivalent: float = nan
    certainty_equivalent_stderr: float = nan
    worst_profit_stderr: float = nan
    compliance_stderr: float = nan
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
    """Score a policy: the expected profit that it loses against the optimum, and where.

    The regret is E Σₖ [V(sₖ) − Q(sₖ, aₖ)] along the policy's own paths. No term holds the step's
    noise, so it is far steadier than the optimum less the mean profit. A term below zero by more
    than the solution's error proves the solution wrong, and draws a `ScoreWarning`. Under
    `risk_aversion`, the regret is the certainty equivalent that the policy gives up.

    Args:
        policy: a function `(step, bank, price) -> (generation, trading)`, an object with `predict`,
            a function of observations, or a torch module. It is run as its author's own loop would
            run it, with its recurrent state and its normalisation.
        solution: the result of `solve` for the market.
        paths: the number of episodes.
        seed: of the noise. With one seed and number of paths, every policy meets the same noise.
        wrap: a function that puts the policy's Gymnasium wrappers around an env.
        deterministic: False has the policy sample its actions, from `seed`.
        transfer: True says that the policy is meant to be scored in another market than its own.
        threads: by default, the solution's.
        statistics: they normalise the observations of a policy that does not hold its own. Give a
            `VecNormalize`, or a by-step normaliser or the path of its file.
        task: the task whose env the policy sees, such as a `Family` that holds the solution's
            market. It is needed only if neither the solution nor the policy shows it.

    Returns:
        A `Score`.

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
