"""The value, the action value and the advantage of any policy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracle.dp.value_function import checked_query_rates
from oracle.scoring import runner_against
from oracle.solution import Solution
from oracle.values.bellman import Objective
from oracle.values.by_rollouts import ByRollouts
from oracle.values.by_tables import ByTables
from oracle.values.ranges import Points
from oracle.values.subject import Subject
from srec_gym.adapters.runner import RunOptions, Wrap
from srec_gym.envs.validation import checked_total, checked_vintages
from srec_gym.errors import InputError, is_finite_number, require_count, require_positive
from srec_gym.market import Market
from srec_gym.model.ledger import vintages_of
from srec_gym.model.schedule import schedule_of
from srec_gym.notes import Note, ScoreNote
from srec_gym.policy import AnyPolicy, checked_states
from srec_gym.tasks import TaskLike
from srec_gym.tasks.state import grouped_by_step

Method = ByTables | ByRollouts


class PolicyValue:
    """What `policy_value` returns. Arguments broadcast against each other, as in numpy.

    `value`, `q` and `advantage` take physical units, and give dollars of the step that is asked
    about, as `Solution.value` does. Their twins `env_value`, `env_q` and `env_advantage` take the
    unwrapped env's observations and actions, and give sums of its rewards. With
    `return_error=True`, each gives its errors too.

    Attributes:
        method: "dynamic programming" or "rollouts".
        gamma: the discount for each step, on top of any that the market has.
        notes: how the policy is run, and why it needs rollouts if it does.

    >>> from oracle import solve
    >>> best = solve({"steps_per_period": 2})
    >>> values = policy_value(lambda step, bank, price: (500, 0), best)
    >>> bool(values.advantage(0, 0, 150, generation=520, trading=0) > 0)
    True
    """

    def __init__(self, subject: Subject, method: Method, gamma: float, notes: list[Note]) -> None:
        self._subject = subject
        self._method = method
        self.method = method.method
        self.gamma = gamma
        self.notes = tuple(notes)

    def __repr__(self) -> str:
        return f"<PolicyValue: ${self.start:,.2f} ± {self.start_error:,.2f} by {self.method}>"

    @property
    def start(self) -> float:
        """The value at the market's start, in dollars. A random start counts as noise."""
        return self._method.start.value

    @property
    def start_error(self) -> float:
        """The error of `start`, in dollars."""
        return self._method.start.stderr

    @property
    def error(self) -> float:
        """The largest error in dollars, at the start and in every answer so far.

        By dynamic programming it also covers every state that the policy visits, and is several
        times the true error. By rollouts it is a standard error, plus the solution's grid error.
        """
        return self._method.error

    def value(
        self,
        step: ArrayLike,
        bank: ArrayLike,
        price: ArrayLike,
        *,
        vintages: ArrayLike | None = None,
        return_error: bool = False,
    ) -> Any:
        """V: the profit to expect from here on. `vintages` lists the bank by age, newest first."""
        found = self._ask(self._method.values, vintages, step, bank, price, np.nan, np.nan)
        return found if return_error else found[0]

    def q(
        self,
        step: ArrayLike,
        bank: ArrayLike,
        price: ArrayLike,
        generation: ArrayLike,
        trading: ArrayLike,
        *,
        vintages: ArrayLike | None = None,
        return_error: bool = False,
    ) -> Any:
        """Q: the value of taking these rates now, in SRECs a year, and the policy's later."""
        rates = checked_query_rates(generation, trading)
        found = self._ask(self._method.values, vintages, step, bank, price, *rates)
        return found if return_error else found[0]

    def advantage(
        self,
        step: ArrayLike,
        bank: ArrayLike,
        price: ArrayLike,
        generation: ArrayLike,
        trading: ArrayLike,
        *,
        vintages: ArrayLike | None = None,
        return_error: bool = False,
    ) -> Any:
        """Q − V: what these rates gain over the policy's own choice."""
        rates = checked_query_rates(generation, trading)
        found = self._ask(self._method.advantages, vintages, step, bank, price, *rates)
        return found if return_error else found[0]

    def env_value(self, observation: ArrayLike, *, return_error: bool = False) -> Any:
        """`value` at the env's observations, in its rewards."""
        return self._in_env(self.value, observation, (), return_error)

    def env_q(
        self, observation: ArrayLike, action: ArrayLike, *, return_error: bool = False
    ) -> Any:
        """`q` at the env's observations and actions, in its rewards."""
        return self._in_env(self.q, observation, self._rates_of(action), return_error)

    def env_advantage(
        self, observation: ArrayLike, action: ArrayLike, *, return_error: bool = False
    ) -> Any:
        """`advantage` at the env's observations and actions, in its rewards."""
        return self._in_env(self.advantage, observation, self._rates_of(action), return_error)

    def _ask(
        self,
        compute: Callable[..., Any],
        vintages: Any,
        step: Any,
        bank: Any,
        price: Any,
        *rates: Any,
    ) -> tuple[Any, Any]:
        market = self._subject.market
        shape, columns = checked_states(market, step, bank, price, *rates)
        points = Points(np.broadcast_to(columns[0], columns[1].shape), *columns[1:])
        if vintages is not None:
            if np.ndim(vintages) > 1:
                vintages = np.reshape(vintages, (-1, np.shape(vintages)[-1]))
            vintages = checked_vintages(market, vintages, len(points.bank))
            checked_total(vintages, points.bank)
            if self.method == ByTables.method and _could_lapse(market, points.step, vintages):
                raise InputError(
                    "some of these vintages could lapse, though none of this market's own can: "
                    "use simulate() for such a start"
                )
        values, errors = compute(points, vintages)
        return values.reshape(shape)[()], errors.reshape(shape)[()]

    def _rates_of(self, action: ArrayLike) -> tuple[Any, ...]:
        task = self._subject.task
        if task.action_size != 2:
            raise InputError("this task's actions are more than two rates: use q() or advantage()")
        actions = np.asarray(action)
        if actions.dtype.kind not in "fiu" or actions.shape[-1:] != (2,):
            raise InputError(f"an action of the unwrapped env is 2 numbers, not {action!r:.100}")
        return task.rates(np.moveaxis(actions.astype(float).clip(-1, 1), -1, 0))

    def _in_env(
        self, ask: Callable[..., Any], observation: Any, rates: tuple[Any, ...], return_error: bool
    ) -> Any:
        task, schedule = self._subject.task, schedule_of(self._subject.market)
        step, bank, price, ledger = task.read(observation)
        ended = step >= task.steps  # nothing follows a final observation
        step = np.where(ended, task.steps - 1, step)
        # Only float32's rounding is cut off.
        cap = schedule.cap[step.clip(0)]
        price = np.where(np.isclose(price, cap, rtol=1e-6), cap, price)
        vintages = vintages_of(ledger) if ledger else None
        self._require_a_whole_state(observation, step, bank, price, ended)
        found = ask(step, bank, price, *rates, vintages=vintages, return_error=True)
        scale = np.where(ended, 0.0, schedule.discount[step] * task.scaling.reward_scale)
        values, errors = (scale * part for part in found)
        return (values, errors) if return_error else values

    def _require_a_whole_state(
        self, observation: Any, step: Any, bank: Any, price: Any, ended: Any
    ) -> None:
        """Refuse observations whose added columns are not those of a new episode."""
        subject = self._subject
        if not (added := len(subject.task.added_bounds)):
            return
        going = ~np.ravel(ended)
        rows = np.reshape(observation, (len(going), -1))[going]
        for one, now in grouped_by_step(np.ravel(step)[going]):
            fixed = {"bank": np.ravel(bank)[going][now], "price": np.ravel(price)[going][now]}
            state = subject.start(np.random.default_rng(0), len(rows[now]), step=one, **fixed)
            if not np.allclose(
                subject.task.observe(state)[:, -added:], rows[now, -added:], atol=1e-5
            ):
                raise InputError(
                    "these observations hold more than the step, the bank and the price of the "
                    "solution's market, and values are for episodes that begin at those three: "
                    "use value(), or evaluate_critic() for the policy's own states"
                )


def _could_lapse(market: Market, step: np.ndarray, vintages: np.ndarray) -> bool:
    """Whether any but the newest would expire before the last deadline."""
    deadlines_left = market.periods - schedule_of(market).period[step]
    lives_left = np.arange(vintages.shape[1] - 1, 0, -1)
    return bool(vintages[:, 1:][lives_left < deadlines_left[:, None]].any())


def policy_value(
    policy: AnyPolicy,
    solution: Solution,
    *,
    gamma: float = 1.0,
    deterministic: bool = True,
    wrap: Wrap | None = None,
    transfer: bool = False,
    task: TaskLike = None,
    statistics: Any = None,
    risk_neutral: bool = False,
    tolerance: float | None = None,
    paths: int = 2_000,
    seed: int = 0,
) -> PolicyValue:
    """The true V, Q and advantage of a policy, at any state.

    They come from dynamic programming if the policy's action has a known distribution, given the
    step, the bank and the price. Otherwise they come from rollouts, which begin at the state that
    is asked about. Under `risk_aversion` they are certainty equivalents, as the optimum's are.

    Args:
        policy: whatever `evaluate` takes.
        solution: the result of `solve` for the market.
        gamma: a discount for each step, from 0 to 1, as a learner applies it to the env's rewards.
        deterministic, wrap, transfer, task, statistics: as in `evaluate`.
        risk_neutral: give expected profits even under `risk_aversion`.
        tolerance: the largest `error` that dynamic programming may leave, in dollars. Without it,
            one quick pass is made, and its error is stated.
        paths, seed: the rollouts from each state, and their noise.

    >>> from oracle import solve
    >>> best = solve({"steps_per_period": 4})
    >>> values = policy_value(lambda step, bank, price: (500, 0), best)
    >>> values.method, round(values.start)
    ('dynamic programming', -1197)
    """
    if not isinstance(solution, Solution):
        raise InputError("policy_value() takes the policy first, and then the result of solve()")
    options = RunOptions(wrap, deterministic, transfer, statistics)
    subject = Subject(runner_against(policy, solution, options, task), solution)
    theta = 0.0 if risk_neutral else solution.market.risk_aversion
    objective = Objective(checked_gamma(gamma, theta), theta)
    reason = subject.why_not_markov()
    method = method_for(subject, objective, reason, tolerance, paths, seed)
    notes = [*subject.runner.run_info.notes]
    if reason:
        notes.append(Note(ScoreNote.SETUP, f"the values come from rollouts, because {reason}"))
    if theta:
        notes.append(Note(ScoreNote.SETUP, "the values are certainty equivalents"))
    return PolicyValue(subject, method, gamma, notes)


def method_for(
    subject: Subject,
    objective: Objective,
    why_not_markov: str | None,
    tolerance: float | None,
    paths: int,
    seed: int,
) -> Method:
    paths = require_count("paths", paths, least=2)
    seed = require_count("seed", seed, least=0)
    if tolerance is not None:
        tolerance = require_positive("tolerance", tolerance)
    if why_not_markov is None:
        return ByTables(subject, objective, tolerance)
    if tolerance is not None:
        raise InputError(
            f"tolerance is for dynamic programming, but the policy needs rollouts, because "
            f"{why_not_markov}: give more paths instead"
        )
    return ByRollouts(subject, objective, paths, seed)


def checked_gamma(gamma: float, risk_aversion: float) -> float:
    if not is_finite_number(gamma) or not 0 <= gamma <= 1:
        raise InputError(f"gamma must be a number from 0 to 1, not {gamma!r}")
    if risk_aversion and gamma != 1:
        raise InputError(
            "under risk_aversion a value is a certainty equivalent, which has no gamma but 1: "
            "give risk_neutral=True for expected returns"
        )
    return float(gamma)
