"""The episodes of a dataset: what a behaviour policy did, and how likely that was."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import oracle
from oracle.scoring import runner_against
from oracle.values.subject import Subject
from srec_gym.actor_critic.gaussian_policy import GaussianPolicy
from srec_gym.adapters.runner import RunOptions, policy_rng
from srec_gym.errors import InputError
from srec_gym.tasks import BaseTask, posed
from srec_gym.tasks.paths import normal_shocks, step_paths
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState

_NOISE_STREAM = 1


@dataclass(frozen=True)
class Episodes:
    """In the env's units, with the episode on the first axis and the step on the second."""

    observations: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    log_probs: np.ndarray | None = None


def noisy_episodes(
    policy: Any, solution: oracle.Solution, noise: float, count: int, seed: int
) -> Episodes:
    """Gaussian noise on a policy's best actions. With no policy, they are uniform over the box."""
    task = posed(solution.task)
    rng = np.random.default_rng([seed, _NOISE_STREAM])

    def begin(first: TaskState) -> Callable[[TaskState], np.ndarray]:
        if policy is None:
            return lambda state: rng.uniform(-1, 1, (count, task.action_size))
        act = _subject(policy, solution, deterministic=True).acts(first, policy_rng(seed))
        shape = count, task.action_size
        return lambda state: task.action(act(state)) + noise * rng.standard_normal(shape)

    return _episodes(task, begin, count, seed, as_carried_out=task.action_size == 2)


def sampled_episodes(
    policy: Any, solution: oracle.Solution, noise: float, count: int, seed: int
) -> tuple[Episodes, oracle.PolicyValue]:
    """A policy's own draws, or else those of its `noise`, and the value of drawing so."""
    task = posed(solution.task)
    rng = np.random.default_rng([seed, _NOISE_STREAM])
    log_probs = []
    if policy is None:

        def policy(observations: np.ndarray) -> np.ndarray:
            return rng.uniform(-1, 1, (len(observations), task.action_size))

        def draw(state: TaskState) -> np.ndarray:
            log_probs.append(np.full(count, -task.action_size * np.log(2)))
            return policy(state.bank)

        episodes = _episodes(task, lambda first: draw, count, seed)
        values = oracle.policy_value(policy, solution, risk_neutral=True, seed=seed)
    else:
        if noise:
            policy = GaussianPolicy(policy, noise)
        subject = _subject(policy, solution, deterministic=False)
        _require_probabilities(subject)

        def begin(first: TaskState) -> Callable[[TaskState], np.ndarray]:
            choose: Any = subject.choices(first, policy_rng(seed))

            def sample(state: TaskState) -> np.ndarray:
                distribution = choose(state)
                actions = distribution.sample(rng).astype(np.float32)
                log_probs.append(distribution.log_prob(actions))
                return actions

            return sample

        episodes = _episodes(task, begin, count, seed)
        values = oracle.policy_value(subject.runner, solution, risk_neutral=True, seed=seed)
    arrays = episodes.observations, episodes.actions, episodes.rewards
    return Episodes(*arrays, np.transpose(log_probs)), values


def _subject(policy: Any, solution: oracle.Solution, deterministic: bool) -> Subject:
    options = RunOptions(deterministic=deterministic)
    subject = Subject(runner_against(policy, solution, options), solution)
    if subject.runner.task != solution.task:
        raise InputError("the policy observes the env of another task than the dataset's")
    if subject.opaque:
        raise InputError(
            f"a dataset cannot be recorded behind {', '.join(subject.opaque)}, which may do more "
            "than map each observation and each action"
        )
    return subject


def _require_probabilities(subject: Subject) -> None:
    if subject.holds_its_noise:
        raise InputError(
            "the model's gSDE noise lasts from step to step, so a step has no probability of its "
            "own: give --noise to sample around its best action instead"
        )
    if not subject.knows_distribution:
        raise InputError(
            "--stochastic needs a policy whose distribution of actions is known, such as PPO's, "
            "A2C's, SAC's or DQN's: give --noise to sample around any other policy"
        )


def _episodes(
    task: BaseTask,
    begin: Callable[[TaskState], Callable[[TaskState], np.ndarray]],
    count: int,
    seed: int,
    as_carried_out: bool = False,
) -> Episodes:
    """`begin(first)` gives the actions at each state.

    They are kept as they were asked for, or `as_carried_out` after the firm's limits.
    """
    rng = np.random.default_rng(seed)
    first = task.start(rng, count, {})
    choose = begin(first)
    actions = []

    def act(state: TaskState) -> Rates:
        actions.append(choose(state).clip(-1, 1).astype(np.float32))
        return task.rates(actions[-1].astype(float).T)

    observations, profits = [task.observe(first)], []
    for move in step_paths(task, first, act, normal_shocks(task, first, rng)):
        observations.append(task.observe(move.after))
        profits.append(move.result.profit)
        if as_carried_out:
            actions[-1] = task.action((move.result.generation, move.result.trading))
    rewards = np.transpose(profits) * task.scaling.reward_scale
    return Episodes(np.stack(observations, axis=1), np.stack(actions, axis=1), rewards)
