"""How many dollars a policy loses against the optimum, and where."""

from dataclasses import dataclass

import numpy as np

from oracle.dp.threads import ThreadPool
from oracle.regret.losses import step_regret
from oracle.solution import Solution
from srec_gym.adapters.wrapped_rollout import Wrap
from srec_gym.errors import InputError, require_count
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import AnyPolicy, prepare
from srec_gym.simulation import complied, rollout


@dataclass(frozen=True, eq=False)
class Score:
    """A policy's results, in dollars of time 0."""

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
    notes: tuple[str, ...] = ()  # how it was run, and any warning that it drew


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
) -> Score:
    """Score a policy along its own paths, by regret = E Σₖ [Q(sₖ, aₖ) − V(sₖ)] in cost terms.

    No term is negative and none holds the step's noise, so the estimate is far steadier than
    the optimum less the mean profit. A step's regret is split between the two controls in
    proportion to what each would lose alone, were the other optimal.

    A policy that acts on observations is run as its author's own loop would run it: with its
    recurrent state and its normalisation, and behind the Gymnasium wrappers that `wrap(env)` adds.
    `deterministic=False` has it sample its actions, from `seed`. `transfer=True` says that it is
    meant to be scored in another market than its own.
    """
    if not isinstance(solution, Solution):
        raise InputError("evaluate() takes the policy first, and then the result of solve()")
    market, schedule = solution.market, schedule_of(solution.market)
    paths = require_count("paths", paths, least=2)
    policy, run_info = prepare(policy, market, wrap, deterministic, transfer)
    regret, profit, by_step = np.zeros(paths), np.zeros(paths), np.zeros(market.steps)
    generation_regret = expiry_regret = compliance = 0.0
    with ThreadPool(threads) as pool:
        for step, bank, price, *_, result in rollout(market, policy, paths, seed):
            lost, generating, expiry = step_regret(solution, step, bank, price, result, pool)
            discount = schedule.discount[step]
            regret += discount * lost
            by_step[step] = discount * lost.sum() / paths
            generation_regret += discount * generating.sum() / paths
            expiry_regret += discount * expiry.sum() / paths
            profit += result.profit
            if schedule.deadline[step]:
                compliance += complied(market, result.shortfall).mean()
    return Score(
        optimum=solution.optimum,
        regret=float(regret.mean()),
        regret_stderr=float(regret.std(ddof=1) / paths**0.5),
        regret_by_step=by_step,
        generation_regret=float(generation_regret),
        trading_regret=max(float(regret.mean() - generation_regret - expiry_regret), 0.0),
        profit=float(profit.mean()),
        profit_stderr=float(profit.std(ddof=1) / paths**0.5),
        profit_std=float(profit.std(ddof=1)),
        worst_profit=float(np.sort(profit)[: max(1, paths // 20)].mean()),
        compliance_rate=float(compliance / market.periods),
        paths=paths,
        expiry_regret=float(expiry_regret),
        deterministic=run_info.deterministic,
        transfer=run_info.transfer,
        notes=tuple(run_info.notes),
    )
