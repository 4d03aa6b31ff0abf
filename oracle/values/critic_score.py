"""How far a learner's critic is from the true value of its policy."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from oracle.scoring import runner_against
from oracle.solution import Solution
from oracle.values.bellman import Objective
from oracle.values.by_rollouts import ByRollouts
from oracle.values.by_tables import ByTables
from oracle.values.critic_reading import CriticReading, OwnPaths, critic_of
from oracle.values.policy_value import checked_gamma, method_for
from oracle.values.subject import Subject
from srec_gym.adapters.model_runner import ModelRunner
from srec_gym.adapters.runner import RunOptions, Wrap
from srec_gym.errors import InputError, require_count
from srec_gym.policy import AnyPolicy
from srec_gym.simulation import require_room
from srec_gym.tasks import TaskLike


@dataclass(frozen=True, eq=False)
class CriticScore:
    """What `evaluate_critic` returns: the critic less the true value, along the policy's own paths.

    The dollars are those of time 0, like the env's rewards. For a critic in physical units they
    are those of each step, like its own.

    Attributes:
        kind: "V" or "Q".
        bias, bias_stderr: the mean error over all steps, and its standard error. It is above 0 if
            the critic expects too much.
        rmse: the error's root mean square.
        bias_by_step, bias_stderr_by_step, rmse_by_step: the same for each step.
        true_value_by_step: the mean of what the critic should have said.
        true_std_by_step: its spread, which is the `rmse` of a critic that knew only that mean.
        method: how the true values were found. By "rollouts", `rmse` and `true_std_by_step` include
            their noise, and so are upper bounds.
        error: that of the true values, but for the noise of rollouts, which is in `bias_stderr`.
        gamma: the discount for each step.
        entropy_weight: the dollars that the true value adds for each nat at each later step.
        deterministic: False if the policy that is valued samples its actions.
        paths: the number of episodes.
        wrong_sign: for PPO and A2C, the share of GAE's advantages whose sign is not the true one's.
        advantage_correlation: their correlation with the true advantages.
        notes: how the critic was read, and what could not be known.

    >>> from oracle import solve
    >>> best = solve({"steps_per_period": 2})
    >>> score = evaluate_critic(best, best, paths=10, critic=lambda step, bank, price: 0 * bank)
    >>> score.kind, score.bias_by_step.shape
    ('V', (2,))
    """

    kind: str
    bias: float
    bias_stderr: float
    rmse: float
    bias_by_step: np.ndarray
    bias_stderr_by_step: np.ndarray
    rmse_by_step: np.ndarray
    true_value_by_step: np.ndarray
    true_std_by_step: np.ndarray
    method: str
    error: float
    gamma: float
    entropy_weight: float
    deterministic: bool
    paths: int
    wrong_sign: float | None = None
    advantage_correlation: float | None = None
    notes: tuple[str, ...] = ()


def evaluate_critic(
    policy: AnyPolicy,
    solution: Solution,
    paths: int = 500,
    seed: int = 0,
    *,
    critic: Callable[..., Any] | None = None,
    gamma: float | None = None,
    reward_scale: float | None = None,
    deterministic: bool | None = None,
    wrap: Wrap | None = None,
    transfer: bool = False,
    task: TaskLike = None,
    statistics: Any = None,
) -> CriticScore:
    """Compare a critic with the true value of its policy, along the policy's own paths.

    The true value is the one that the critic was trained toward. It has the model's own `gamma`,
    reward scale, reward baseline and entropy bonus, and the notes say which had to be assumed.

    Args:
        policy: a PPO, A2C, SAC, TD3, DDPG or DQN of stable-baselines3, or one of our `sb3-`
            agents. With `critic`, it is anything that `evaluate` takes.
        solution: the result of `solve` for the market.
        paths, seed: the episodes, and their noise.
        critic: a function of `(obs)` or `(obs, action)` that gives V or Q in the learner's
            rewards. It is given what the policy is given. Or a function of `(step, bank, price)`
            or `(step, bank, price, generation, trading)` that gives dollars.
        gamma: the critic's discount. By default it is the model's own, or else 1.
        reward_scale: the env's rewards for each dollar, if that was not the env's default.
        deterministic: whether to value the policy without its exploration. By default PPO, A2C
            and SAC are valued with it, and all others without.
        wrap, transfer, task, statistics: as in `evaluate`. Statistics give the rewards' units too.

    >>> from oracle import solve
    >>> best = solve({"steps_per_period": 4})
    >>> hopeful = lambda step, bank, price: best.value(step, bank, price) + 25
    >>> round(evaluate_critic(best, best, critic=hopeful).bias)
    25
    """
    if not isinstance(solution, Solution):
        raise InputError("evaluate_critic() takes the policy first, and then the result of solve()")
    require_room(solution.market, require_count("paths", paths, least=2))
    found = critic_of(policy, critic)
    if gamma is not None:
        found = dataclasses.replace(found, gamma=gamma)
    if deterministic is None:
        deterministic = not found.samples
    options = RunOptions(wrap, deterministic, transfer, statistics)
    if isinstance(policy, ModelRunner):  # it may have been made ready to act the other way
        options = dataclasses.replace(policy.options, deterministic=deterministic)
        policy, task = policy.model, policy.task
    subject = Subject(runner_against(policy, solution, options, task), solution)
    reading = CriticReading(subject, found, options.statistics, reward_scale)
    return _score(subject, reading, paths, require_count("seed", seed, least=0))


def _score(subject: Subject, reading: CriticReading, paths: int, seed: int) -> CriticScore:
    critic, run_info = reading.critic, subject.runner.run_info
    theta = subject.market.risk_aversion if critic.minds_risk else 0.0
    if subject.market.risk_aversion and not theta:
        run_info.describe("the critic is compared with expected returns, which ignore risk")
    objective = Objective(checked_gamma(critic.gamma, theta), theta, reading.entropy_weight)
    # An off-policy target draws each next action afresh, whatever noise collected the data.
    reason = subject.why_not_markov(fresh_noise=critic.of_actions)
    if reason and (theta or (subject.holds_its_noise and critic.of_actions)):
        raise InputError(f"rollouts cannot give this critic's true value, but {reason}")
    method = method_for(subject, objective, reason, None, paths, seed)

    own = OwnPaths.of(subject, paths, seed)
    if isinstance(method, ByTables):
        truth = own.in_dollars_of_time_0(method.values(own.points(critic.of_actions))[0])
    else:
        truth = method.along(own.moves, critic.of_actions)
        run_info.describe(
            f"the true values come from rollouts, because {reason}. So the bias is right, but the "
            "root mean square error includes their noise, and no advantages are compared"
        )
    estimates, baseline_stderr = reading.in_dollars(own, truth)
    advantages = _advantages(method, own, estimates, truth, reading)

    units = reading.dollars_by_step[:, None]
    errors = (estimates - truth) / units
    root_paths = np.sqrt(paths)
    stderr_by_step = np.hypot(errors.std(axis=1, ddof=1) / root_paths, baseline_stderr)
    stderr = np.hypot(errors.mean(axis=0).std(ddof=1) / root_paths, baseline_stderr.mean())
    return CriticScore(
        kind="Q" if critic.of_actions else "V",
        bias=float(errors.mean()),
        bias_stderr=float(stderr),
        rmse=float(np.sqrt(np.mean(errors**2))),
        bias_by_step=errors.mean(axis=1),
        bias_stderr_by_step=stderr_by_step,
        rmse_by_step=np.sqrt(np.mean(errors**2, axis=1)),
        true_value_by_step=(truth / units).mean(axis=1),
        true_std_by_step=(truth / units).std(axis=1),
        method=method.method,
        error=method.error if isinstance(method, ByTables) else subject.solution.grid_error,
        gamma=objective.gamma,
        entropy_weight=objective.entropy_weight,
        deterministic=run_info.deterministic,
        paths=paths,
        wrong_sign=advantages[0],
        advantage_correlation=advantages[1],
        notes=tuple(dict.fromkeys(run_info.notes)),
    )


def _advantages(
    method: ByTables | ByRollouts,
    own: OwnPaths,
    estimates: np.ndarray,
    values: np.ndarray,
    reading: CriticReading,
) -> tuple[float | None, float | None]:
    """The share of GAE's advantages with the wrong sign, and their correlation with the truth."""
    critic = reading.critic
    explores = not own.subject.runner.run_info.deterministic  # or every true advantage is 0
    has_gae = critic.gae_lambda is not None and not (critic.of_actions or critic.minds_risk)
    if not (isinstance(method, ByTables) and explores and has_gae):
        return None, None
    assert critic.gae_lambda is not None
    true = own.in_dollars_of_time_0(method.values(own.points(with_rates=True))[0]) - values
    found = generalised_advantages(own.profits, estimates, critic.gamma, critic.gae_lambda)
    wrong = np.sign(found) != np.sign(true)
    return float(wrong.mean()), float(np.corrcoef(found.ravel(), true.ravel())[0, 1])


def generalised_advantages(
    rewards: np.ndarray, values: np.ndarray, gamma: float, gae_lambda: float
) -> np.ndarray:
    """Aₖ = δₖ + gamma·λ·Aₖ₊₁, with δₖ = rₖ + gamma·Vₖ₊₁ − Vₖ, for whole episodes in columns."""
    advantages = rewards - values
    advantages[:-1] += gamma * values[1:]
    for step in reversed(range(len(rewards) - 1)):
        advantages[step] += gamma * gae_lambda * advantages[step + 1]
    return advantages
