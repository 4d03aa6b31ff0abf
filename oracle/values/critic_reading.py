"""What a critic says along its policy's own paths, in dollars."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from oracle.values.critic_units import (
    FORMS,
    in_physical_units,
    reward_map_of,
    with_function,
)
from oracle.values.ranges import Points
from oracle.values.subject import Subject
from srec_gym.actor_critic.networks import Critic, RewardMap
from srec_gym.actor_critic.opened import networks_of
from srec_gym.adapters.model_runner import ModelRunner
from srec_gym.adapters.signatures import owner_of
from srec_gym.errors import InputError, require_positive
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of
from srec_gym.tasks.paths import Move, normal_shocks, step_paths
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState

_PATHS_TO_REGRESS = 30  # fewer cannot spare the degrees of freedom


def critic_of(policy: Any, function: Callable[..., Any] | None) -> Critic:
    """The user's function, or else the policy's own critic."""
    model = policy.model if isinstance(policy, ModelRunner) else owner_of(policy)
    own = networks_of(model).critic
    if function is not None:
        return with_function(own, function)
    if own is None:
        raise InputError(
            "the policy has no critic that can be read. Those of stable-baselines3's PPO, A2C, "
            "SAC, TD3, DDPG and DQN can, and those of our sb3- agents if they were saved with one. "
            f"In Python, give any other as critic=: {FORMS}"
        )
    return own


@dataclass(frozen=True)
class OwnPaths:
    """Episodes of a policy, with the rates that it asked for. Arrays are (steps, paths)."""

    subject: Subject
    moves: list[Move]
    asked: list[Rates]

    @classmethod
    def of(cls, subject: Subject, paths: int, seed: int) -> Self:
        rng = np.random.default_rng(seed)
        first = subject.start(rng, paths)
        act = subject.begin(first, seed, rng)
        asked: list[Rates] = []

        def recorded(state: TaskState) -> Rates:
            asked.append(act(state))
            return asked[-1]

        shocks = normal_shocks(subject.task, first, rng)
        return cls(subject, list(step_paths(subject.task, first, recorded, shocks)), asked)

    @property
    def profits(self) -> np.ndarray:
        return np.array([move.result.profit for move in self.moves])

    def points(self, with_rates: bool) -> Points:
        """Every state, step after step."""
        step = np.repeat(np.arange(len(self.moves)), len(self.moves[0].bank))
        bank = np.concatenate([move.bank for move in self.moves])
        price = np.concatenate([move.price for move in self.moves])
        if with_rates:
            return Points(step, bank, price, *np.concatenate(self.asked, axis=1))
        return Points.of_states(step, bank, price)

    def in_dollars_of_time_0(self, at_points: np.ndarray) -> np.ndarray:
        discount = schedule_of(self.subject.market).discount
        return discount[:, None] * at_points.reshape(len(discount), -1)

    def expected(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step's mean and its standard error, less what this sample's luck explains."""
        steps, paths = values.shape
        means, errors = np.empty((2, steps))
        shocks = np.array([move.shocks[:2] for move in self.moves])
        for step in range(steps):
            columns = np.ones((paths, 1))
            if paths >= _PATHS_TO_REGRESS:  # the shocks so far have a mean of 0
                columns = np.hstack([columns, shocks[:step].sum(axis=0).T])
            fit = np.linalg.lstsq(columns, values[step])[0]
            means[step] = fit[0]
            errors[step] = np.std(values[step] - columns @ fit, ddof=1) / np.sqrt(paths)
        return means, errors


class CriticReading:
    """A critic, with all that it takes to turn its answers into dollars."""

    def __init__(
        self, subject: Subject, critic: Critic, statistics: Any, reward_scale: float | None
    ) -> None:
        self._subject = subject
        self._run_info = subject.runner.run_info
        self.critic = critic
        self._is_physical = in_physical_units(critic)
        if subject.opaque and not self._is_physical:
            raise InputError(
                f"the critic cannot be asked behind {', '.join(subject.opaque)}, which may do more "
                "than map each observation and each action"
            )
        for text in critic.notes:
            self._run_info.describe(text)
        discount = schedule_of(subject.market).discount
        self.dollars_by_step = discount if self._is_physical else np.ones_like(discount)
        self._rewards, self._scale = RewardMap(), 1.0
        if not self._is_physical or critic.entropy_weight:
            self._rewards = subject.networks.rewards or reward_map_of(
                subject.model, statistics, self._run_info, reward_scale is not None
            )
            self._scale = self._reward_scale(reward_scale)

    @property
    def entropy_weight(self) -> float:
        """In dollars of time 0 for each nat."""
        if self._run_info.deterministic:
            return 0.0
        return self.critic.entropy_weight * self._rewards.unit / self._scale

    def in_dollars(self, own: OwnPaths, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its estimates in dollars of time 0, and by step the standard error of any baseline."""
        answers, exact = self._answers(own), np.zeros(len(truth))
        if self._is_physical:
            return self.dollars_by_step[:, None] * answers, exact
        rewards, subject = self._rewards, self._subject
        self._warn_of_clipping(own)
        dollars = answers * rewards.unit / self._scale
        if rewards.baseline is None:
            return dollars, exact
        if rewards.copies and not (subject.task.ranges or self._run_info.transfer):
            self._run_info.describe(
                f"each reward lost its step's mean over {rewards.copies:,} copies, so the policy's "
                "own expected rewards are added back"
            )
            # The true values are the steadier guide, unless they are certainty equivalents.
            returns = self._to_come(own.profits) if self.critic.minds_risk else truth
            expected, stderr = own.expected(returns)
            if self.entropy_weight:  # the bonus is no part of the rewards
                bonuses = self.entropy_weight * subject.entropies(own.moves).mean(axis=1)
                bonus_to_come = self._to_come(bonuses)
                expected -= self.critic.gamma * np.append(bonus_to_come[1:], 0.0)
            # A copy's own reward is a part of that mean.
            return dollars / (1 - 1 / rewards.copies) + expected[:, None], stderr
        self._run_info.describe(
            "the stored mean reward of each step is added back. If the critic learned while those "
            "means still moved, their lag behind the policy counts as bias"
        )
        return dollars + self._to_come(rewards.baseline / self._scale)[:, None], exact

    def _to_come(self, by_step: np.ndarray) -> np.ndarray:
        """The discounted sum from each step on."""
        sums = np.array(by_step, float)
        for step in reversed(range(len(sums) - 1)):
            sums[step] += self.critic.gamma * sums[step + 1]
        return sums

    def _reward_scale(self, given: float | None) -> float:
        if given is not None:
            return require_positive("reward_scale", given)
        setup = self._subject.setup
        if setup and setup.reward_scale is not None:
            return setup.reward_scale
        scale = scaling_of((setup and setup.task) or self._subject.runner.task).reward_scale
        if self._subject.networks.rewards is None:
            self._run_info.describe(
                f"its env's reward_scale is not known, so it is taken to be the default, {scale:g}"
            )
        return scale

    def _warn_of_clipping(self, own: OwnPaths) -> None:
        rewards = own.profits * self._scale / self._rewards.unit
        if share := np.mean(np.abs(rewards) > self._rewards.largest):
            self._run_info.warn(
                f"VecNormalize clips {share:.1%} of these rewards, but the true value counts them "
                "whole, so what it cuts off counts as bias"
            )

    def _answers(self, own: OwnPaths) -> np.ndarray:
        subject, critic = self._subject, self.critic
        inputs = None if self._is_physical else subject.inputs(0)
        rows = []
        for move, rates in zip(own.moves, own.asked, strict=True):
            if inputs is None:
                step, bank, price, _ = subject.task.believed(move.before)
                arguments = [step, bank.copy(), price.copy()]
                actions = [move.result.generation.copy(), move.result.trading.copy()]
            else:
                arguments = [inputs(move.before)]
                actions = [subject.own_actions(rates)] if critic.of_actions else []
            answer = critic.estimate(*arguments, *(actions if critic.of_actions else []))
            rows.append(_checked(answer, move))
        return np.array(rows)


def _checked(answer: Any, move: Move) -> np.ndarray:
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu().numpy()
    values, paths = np.asarray(answer), len(move.bank)
    if values.dtype.kind not in "fiu" or values.shape not in ((), (paths,), (paths, 1)):
        raise InputError(
            f"step {move.step}: the critic must give one number for each of {paths} states, "
            f"but gave {values.dtype} of shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise InputError(f"step {move.step}: the critic's estimate is NaN or infinite")
    return np.broadcast_to(values.ravel(), paths).astype(float)
