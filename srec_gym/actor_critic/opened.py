"""A `Runner`, opened up: what its networks are given, and the distribution of its action."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector.utils import concatenate, create_empty_array

from srec_gym.actor_critic.distributions import Categorical, Distribution
from srec_gym.actor_critic.gaussian_policy import NoisyRunner, around
from srec_gym.actor_critic.networks import Networks
from srec_gym.adapters.global_seeds import seeded_globally
from srec_gym.adapters.model_runner import ModelRunner
from srec_gym.adapters.runner import Runner
from srec_gym.adapters.wrapped_rollout import wrappers_of
from srec_gym.errors import InputError
from srec_gym.tasks import posed
from srec_gym.tasks.paths import Act
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState

Choice: TypeAlias = Distribution | Rates
"""What a policy does at a batch of states: a distribution of actions, or the rates themselves."""


def networks_of(model: Any) -> Networks:
    """Those that a model offers, or that stable-baselines3 gave it. Any other has none."""
    if hasattr(model, "_last_original_obs"):
        from srec_gym.actor_critic.sb3 import sb3_networks  # only now, because it loads torch

        return sb3_networks(model)
    networks = getattr(model, "networks", None)
    return networks if isinstance(networks, Networks) else Networks()


class WrapperMaps:
    """Gymnasium wrappers that only map each observation and each action, applied to batches."""

    def __init__(self, env: gym.Env) -> None:
        self._env = env
        self._wrappers = list(wrappers_of(env))  # outermost first
        self.opaque = [type(one).__name__ for one in self._wrappers if not _only_maps(one)]

    def observations(self, rows: np.ndarray) -> Any:
        maps = [one for one in reversed(self._wrappers) if isinstance(one, gym.ObservationWrapper)]
        if not maps:
            return rows
        seen = list(rows)
        for wrapper in maps:
            seen = [wrapper.observation(row) for row in seen]
        space = self._env.observation_space
        batch: Any = create_empty_array(space, len(seen))
        return concatenate(space, seen, batch)

    def env_actions(self, actions: Any) -> np.ndarray:
        """The unwrapped env's action for each of the model's."""
        space: Any = self._env.action_space
        if self.table is not None:
            return self.table[np.asarray(actions) - space.start]
        return self._mapped(actions)

    @cached_property
    def table(self) -> np.ndarray | None:
        """The env's action for each discrete one. None if they are not discrete."""
        space = self._env.action_space
        if not isinstance(space, Discrete):
            return None
        return self._mapped(space.start + np.arange(space.n))

    @cached_property
    def keeps_the_box(self) -> bool:
        """Whether the model's action box is the env's, but for its units."""
        space = self._env.action_space
        if not isinstance(space, Box) or space.shape != self._env.unwrapped.action_space.shape:
            return False
        shares = np.random.default_rng(0).random((16, *space.shape))
        shares[:2] = [[0], [1]]
        mapped = self._mapped(space.low + shares * (space.high - space.low))
        return np.allclose(mapped, 2 * shares - 1, atol=1e-5)

    def _mapped(self, actions: Any) -> np.ndarray:
        for wrapper in self._wrappers:
            if isinstance(wrapper, gym.ActionWrapper):
                actions = [wrapper.action(action) for action in actions]
        return np.asarray(actions, float).clip(-1, 1)


def _only_maps(wrapper: gym.Wrapper) -> bool:
    kind = type(wrapper)
    return any(
        kind.step is base.step and kind.reset is base.reset
        for base in (gym.ObservationWrapper, gym.ActionWrapper, gym.RewardWrapper)
    )


class OpenedRunner:
    """Asks a runner's policy about states, step by step, without the envs that wrappers need.

    Attributes:
        model: what acts on observations, or None.
        networks: its actor and critic.
        maps: its Gymnasium wrappers. If any is `opaque`, the methods cannot be used.
    """

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self._task = posed(runner.task)
        mean = runner.mean if isinstance(runner, NoisyRunner) else runner
        self._acting = mean if isinstance(mean, ModelRunner) else None
        self.model: Any = self._acting.model if self._acting else None
        self.setup = self._acting.setup if self._acting else None
        self.networks = networks_of(self.model)
        self.maps = WrapperMaps(self._acting.env) if self._acting else None

    @property
    def opaque(self) -> list[str]:
        """The wrappers that may do more than map each observation and action."""
        return self.maps.opaque if self.maps else []

    @property
    def holds_its_noise(self) -> bool:
        """Whether one draw of its exploration lasts for several steps, as gSDE's does."""
        return bool(self.setup and self.setup.with_own_noise) and self.model.sde_sample_freq != 1

    @property
    def knows_distribution(self) -> bool:
        """Whether the policy samples, from a distribution that `choices` can give."""
        if isinstance(self.runner, NoisyRunner):
            return True
        if self.runner.run_info.deterministic or not (self.maps and self.networks.distribution):
            return False
        return not self.opaque and (self.maps.table is not None or self.maps.keeps_the_box)

    def observations(self, state: TaskState) -> Any:
        """What the policy's wrappers would show it."""
        if not (self._acting and self.maps):
            return self._task.observe(state)
        if self._acting.observed != self._acting.task:
            state = self._task.believed(state)
        return self.maps.observations(posed(self._acting.observed).observe(state))

    def inputs(self, step: int) -> Callable[[TaskState], Any]:
        """What its networks are given, for episodes that begin at `step`. Call it in order."""
        own = self.setup.filters if self.setup else []
        filters = [make(step) for make in (*own, *self.networks.filters)]

        def filtered(state: TaskState) -> Any:
            seen = self.observations(state)
            for change in filters:
                seen = change(seen)
            return seen

        return filtered

    def own_actions(self, rates: Rates) -> np.ndarray:
        """Rates as its critic takes them: actions in [−1, 1], or the indices of discrete ones."""
        actions = self._task.action(rates)
        if self.maps and self.maps.table is not None:
            return np.abs(actions[:, None] - self.maps.table).sum(axis=-1).argmin(axis=1)
        if self.maps and not self.maps.keeps_the_box:
            raise InputError(
                "the model's wrappers change its actions by more than their units, so its critic "
                "cannot be asked about the rates that reached the env"
            )
        return actions

    def choices(self, start: TaskState, rng: np.random.Generator) -> Callable[[TaskState], Choice]:
        """Like `Runner.begin`, but the result gives the distribution where that is known."""
        task, runner = self._task, self.runner
        if isinstance(runner, NoisyRunner):
            act = runner.mean.begin(start, rng)
            return lambda state: around(task.action(act(state)), runner.std)
        if self.knows_distribution:
            inputs = self.inputs(start.step)
            return lambda state: self._distribution(inputs(state))
        return self.acts(start, rng)

    def acts(self, start: TaskState, rng: np.random.Generator) -> Act:
        """`Runner.begin`, with any wrappers applied to whole batches."""
        if not (self._acting and self.maps and self._acting.is_wrapped):
            return self.runner.begin(start, rng)
        choose = self._acting.episodes(len(start.bank), rng, start.step)
        to_env = self.maps.env_actions

        def rates(state: TaskState) -> Rates:
            with seeded_globally(rng):
                return self._task.rates(to_env(choose(self.observations(state))).T)

        return rates

    def _distribution(self, inputs: Any) -> Distribution:
        assert self.networks.distribution and self.maps
        found = self.networks.distribution(inputs)
        if isinstance(found, Categorical):
            assert self.maps.table is not None
            return Categorical(self.maps.table, found.probabilities)
        return found
