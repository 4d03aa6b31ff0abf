"""Running given paths behind Gymnasium wrappers.

A wrapper may hold memory, or repeat an action, so each path needs a real env. The actions that
reach that env are kept, and all else is worked out from them as for any other policy.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate
from gymnasium.wrappers import NormalizeObservation

from srec_gym.adapters.predict_call import checked_actions
from srec_gym.adapters.runner import Wrap as Wrap
from srec_gym.env import SRECEnv
from srec_gym.errors import InputError
from srec_gym.tasks import Task
from srec_gym.tasks.state import TaskState, of_path

Path: TypeAlias = tuple[TaskState, np.ndarray]  # the start, and the shocks


class ReplayEnv(SRECEnv):
    """Replays the start and the noise of its `path`, and keeps the actions that it gets."""

    def __init__(self, task: Task, reward_scale: float | None) -> None:
        super().__init__(task, reward_scale=reward_scale)
        self.spec = EnvSpec("SREC", "srec_gym.env:SRECEnv", kwargs={"reward_scale": reward_scale})
        self.path: Path | None = None
        self.actions: list[np.ndarray] = []
        self.ignored_options = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.actions = []
        if self.path is None:  # a wrapper tries the env out as it is built
            return super().reset(seed=seed, options=options)
        self.ignored_options |= bool(options)
        start, shocks = self.path
        gym.Env.reset(self, seed=seed)
        first = self._begin(start)
        self.use_shocks(shocks)
        return first

    def step(self, action: np.ndarray) -> Any:
        outcome = super().step(action)
        self.actions.append(np.array(action, float))
        return outcome


def wrappers_of(env: gym.Env) -> Iterator[gym.Wrapper]:
    """Outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def wrapped_envs(
    wrap: Wrap, task: Task, reward_scale: float | None = None, statistics: Any = None
) -> Iterator[gym.Env]:
    """As many envs as are asked for. `statistics` fill a `NormalizeObservation` that has none."""
    while True:
        base = ReplayEnv(task, reward_scale)
        env = wrap(base)
        if not isinstance(env, gym.Env) or env.unwrapped is not base:
            raise InputError(
                f"wrap must return the env that it is given, inside Gymnasium wrappers, not {env}"
            )
        for wrapper in wrappers_of(env):
            if isinstance(wrapper, NormalizeObservation):
                _freeze(wrapper, statistics)
        yield env


def _freeze(wrapper: NormalizeObservation, statistics: Any) -> None:
    moments = wrapper.obs_rms
    if not moments.mean.any() and (moments.var == 1).all():
        if statistics is None:
            raise InputError(
                "wrap makes a NormalizeObservation with no statistics: set its obs_rms to "
                "those that the policy was trained with"
            )
        wrapper.obs_rms = statistics
    wrapper.update_running_mean = False


def each_path(start: TaskState, shocks: np.ndarray) -> Iterator[Path]:
    """`shocks` is (steps, shocks, paths)."""
    for path in range(len(start.bank)):
        yield of_path(start, path), shocks[:, :, path]


def run_episodes(
    envs: list[Any], choose: Callable[..., Any], rng: np.random.Generator, masked: bool
) -> np.ndarray:
    """One episode in each env, with one call of the policy for all: (steps, action, envs)."""
    count = len(envs)
    space = envs[0].observation_space
    action_space = envs[0].action_space
    batched_actions = batch_space(action_space, count)
    seeds = rng.integers(2**32, size=count).tolist()  # for wrappers that draw noise of their own
    seen = [env.reset(seed=seed)[0] for env, seed in zip(envs, seeds, strict=True)]
    masked = masked and envs[0].has_wrapper_attr("action_masks")
    running = list(range(count))
    while running:
        extras = {"action_masks": _masks(envs)} if masked else {}
        batch: Any = create_empty_array(space, count)
        actions = choose(concatenate(space, seen, batch), **extras)
        if action_space.shape is not None:
            step = envs[running[0]].unwrapped.state.step
            actions = checked_actions(actions, (count, *action_space.shape), step)
        actions = list(iterate(batched_actions, actions))
        going_on = []
        for index in running:
            seen[index], _, terminated, truncated, _ = envs[index].step(actions[index])
            if terminated or truncated:
                _require_whole_episode(envs[index].unwrapped)
            else:
                going_on.append(index)
        running = going_on
    return np.stack([env.unwrapped.actions for env in envs], axis=-1)


def _masks(envs: list[gym.Env]) -> np.ndarray:
    return np.stack([env.get_wrapper_attr("action_masks")() for env in envs])


def _require_whole_episode(env: ReplayEnv) -> None:
    if env.state.step < env.task.steps:
        raise InputError(
            f"a wrapper ended the episode at step {env.state.step} of {env.task.steps}, but "
            "only whole episodes can be scored: give a wrap that leaves it out"
        )
