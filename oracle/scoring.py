"""How many dollars a policy loses against the optimum, and where."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.regret.counterexample import ScoreWarning, counterexample_among
from oracle.regret.losses import step_regret
from oracle.regret.totals import Totals
from oracle.solution import Solution
from srec_gym.adapters.predict_call import owner_of
from srec_gym.adapters.run_info import RunInfo, warn_caller
from srec_gym.adapters.task_choice import require_posed
from srec_gym.adapters.wrapped_rollout import Wrap
from srec_gym.errors import InputError, require_count
from srec_gym.formatting import significant
from srec_gym.model import risk
from srec_gym.model.schedule import schedule_of
from srec_gym.notes import Note, ScoreNote
from srec_gym.policy import AnyPolicy, acts_on_observations, own_task, prepare
from srec_gym.simulation import complied, require_room, rollout
from srec_gym.tasks import Family, TaskLike, as_task

OVERSTATED = Note(
    ScoreNote.OVERSTATED,
    "the regret is overstated: it is measured from the optimum of a firm that knows the fields "
    "that are hidden",
)


@dataclass(frozen=True, eq=False)
class Score:
    """A policy's results, in dollars of time 0.

    Under `risk_aversion`, the optimum and the regrets are certainty equivalents.
    """

    optimum: float  # the optimal policy's expected profit
    regret: float  # the optimum less this policy's expected profit
    regret_stderr: float
    regret_by_step: np.ndarray  # sums to `regret`
    generation_regret: float  # with `trading_regret` and `expiry_regret`, sums to `regret`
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A score from before 0.3 is of a firm that ignores risk."""
        vars(self).update(
            certainty_equivalent=state["profit"], certainty_equivalent_stderr=state["profit_stderr"]
        )
        vars(self).update(state)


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

    `task` is the `HiddenWeather` or the `Family` whose env the policy sees, where the solution is
    that of its equivalent market or of a member. It is needed only if the policy does not show it.
    """
    if not isinstance(solution, Solution):
        raise InputError("evaluate() takes the policy first, and then the result of solve()")
    paths = require_count("paths", paths, least=2)
    market = solution.market
    task = (solution.weather or market) if task is None else as_task(task)
    require_posed(task, market, extrapolate=transfer)
    if isinstance(task, Family) and not acts_on_observations(owner_of(policy)):
        task = market
    policy, _ = prepare(policy, task, wrap, deterministic, transfer, statistics=statistics)
    require_posed(own_task(policy), market, extrapolate=transfer)
    return score_prepared(policy, solution, paths, seed, threads)


def score_prepared(
    policy: Any, solution: Solution, paths: int, seed: int, threads: int | None = None
) -> Score:
    """`evaluate`, for what `prepare` has returned."""
    market, theta = solution.market, solution.market.risk_aversion
    if theta:
        require_room(market, paths)
    totals, (profit, compliance), proof = Totals(market, paths), np.zeros((2, paths)), None
    with ThreadPool(solution.threads if threads is None else threads) as pool:
        for step, bank, price, *_, result in rollout(market, policy, paths, seed):
            totals.add(step, lost := step_regret(solution, step, bank, price, result, pool))
            proof = proof or counterexample_among(
                solution, step, bank, price, result, lost.decision
            )
            profit += result.profit
            if schedule_of(market).deadline[step]:
                compliance += complied(market, result.shortfall)
    run_info = getattr(policy, "run_info", RunInfo())
    too_few = risk.too_few_paths(profit, theta) or risk.too_few_paths(profit + totals.losses, theta)
    alarms = [Note(ScoreNote.UNRELIABLE, text) for text in (proof, too_few) if text]
    for text in alarms:
        warn_caller(text, ScoreWarning)
    regret, by_step, (generation, trading, expiry) = totals.regret(profit)
    mean, worst = risk.sample_mean(profit), risk.worst_mean(profit)
    equivalent = risk.certainty_equivalent(profit, theta)
    compliant = risk.sample_mean(compliance / market.periods)
    return Score(
        optimum=solution.optimum,
        regret=regret.value,
        regret_stderr=regret.stderr,
        regret_by_step=by_step,
        generation_regret=generation,
        trading_regret=trading,
        expiry_regret=expiry,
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
        notes=(*run_info.notes, *_out_of_reach(policy, solution), *alarms),
    )


def _out_of_reach(policy: Any, solution: Solution) -> Iterator[Note]:
    """Notes on any part of the regret that no policy could avoid."""
    if isinstance(task := own_task(policy), Family) and task.hidden:
        yield OVERSTATED
    if solution.expiry_width and (forced := solution.optimum - solution.expiry_bounds[1]) > 0:
        text = f"expiry forces at least ${significant(forced)} of this regret on any policy"
        yield Note(ScoreNote.UNAVOIDABLE, text, dollars=forced)
