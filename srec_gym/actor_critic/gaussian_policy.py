"""Any policy, plus clipped Gaussian noise."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srec_gym.actor_critic.distributions import Gaussian
from srec_gym.adapters.in_env import RatesInEnv
from srec_gym.adapters.model_runner import Model, ModelRunner
from srec_gym.adapters.predict_call import checked_actions
from srec_gym.adapters.run_info import PolicyWarning, warn_caller
from srec_gym.adapters.runner import Runner, RunOptions, checked_rates
from srec_gym.adapters.signatures import takes_observations
from srec_gym.adapters.training_setup import declared_setup
from srec_gym.errors import InputError
from srec_gym.policy import AnyPolicy
from srec_gym.running import as_runner
from srec_gym.tasks import Task, TaskLike, as_task, posed
from srec_gym.tasks.paths import Act
from srec_gym.tasks.state import TaskState, grouped_by_step


class GaussianPolicy:
    """A policy's action plus normal noise, clipped to the env's action box.

    Like a stable-baselines3 model, it samples only when it is given `deterministic=False`.

    Args:
        policy: anything that `simulate` takes. It gives the mean.
        std: the noise's standard deviation in the env's action units, in which the box is [−1, 1].
            It is one number, or one for each number of the action.
        task: whose observations `predict` and `log_prob` get, if the policy does not show that.
        seed: of the noise in `predict`. Scores and simulations use their own seed.

    >>> from srec_gym import SRECEnv, rules
    >>> noisy = GaussianPolicy(rules.Baseline("SREC-v0"), std=0.1)
    >>> observation, _ = SRECEnv().reset(seed=0)
    >>> mean, _ = noisy.predict(observation)
    >>> round(float(noisy.log_prob(observation, mean)), 3)
    2.767
    """

    def __init__(
        self, policy: AnyPolicy, std: ArrayLike, task: TaskLike = None, seed: int | None = None
    ) -> None:
        if isinstance(policy, GaussianPolicy):
            raise InputError("the policy is a GaussianPolicy already: give its .policy instead")
        self.policy = policy
        self.std = _checked_std(std)
        self.task = declared_setup(policy).task if task is None else as_task(task)
        self._rng = np.random.default_rng(seed)

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation of the unwrapped env, or for a batch of them."""
        noise = self._distribution(observation)
        actions = noise.mean if deterministic else noise.sample(self._rng)
        return actions.astype(np.float32).reshape(*np.shape(observation)[:-1], -1), None

    def log_prob(self, observation: np.ndarray, action: ArrayLike) -> Any:
        """The logarithm of the action's density, or of its mass where it is on the box's edge.

        So the ratio of two policies' probabilities is an importance weight, clipped or not.
        """
        noise = self._distribution(observation)
        shape = np.shape(observation)[:-1]
        if np.shape(action) != (*shape, noise.mean.shape[1]):
            raise InputError(
                f"observations of shape {np.shape(observation)} need actions of shape "
                f"{(*shape, noise.mean.shape[1])}, not {np.shape(action)}"
            )
        return noise.log_prob(np.reshape(action, noise.mean.shape)).reshape(shape)[()]

    def runner_for(self, task: Task, options: RunOptions) -> Runner:
        """What `as_runner` makes of it."""
        mean = as_runner(self.policy, task, dataclasses.replace(options, deterministic=True))
        if not options.deterministic:
            return NoisyRunner(mean, self.std)
        mean.run_info.describe("its Gaussian noise is left out; deterministic=False would add it")
        return mean

    @cached_property
    def _observed(self) -> Task:
        if self.task is None:
            text = "the policy does not show its market, so SREC-v0 is assumed: give task="
            warn_caller(text, PolicyWarning)
        return as_task(self.task)

    @cached_property
    def _model(self) -> Model:
        policy: Any = self.policy
        if not takes_observations(policy):
            policy = RatesInEnv(self._observed, self._rates_at, informed=False)
        return Model(policy, self._observed)

    def _rates_at(self, state: TaskState) -> Any:
        function: Any = self.policy
        return checked_rates(function(state.step, state.bank, state.price), state)

    def _distribution(self, observation: np.ndarray) -> Gaussian:
        task = posed(self._observed)
        steps = np.ravel(task.read(observation).step).clip(0, task.steps - 1)
        rows = np.reshape(observation, (len(steps), -1)).astype(np.float32)
        mean = np.empty((len(rows), task.action_size))
        if self._model.wrap is not None:
            raise InputError(_BEHIND_WRAPPERS)
        for step, chosen in grouped_by_step(steps):
            answer = self._model.episodes(len(rows[chosen]), self._rng, step)(rows[chosen])
            mean[chosen] = checked_actions(answer, mean[chosen].shape, step)
        if self._model.remembers:
            raise InputError(
                "the policy has a memory, so one observation does not give its action: "
                "it can still be simulated, scored and valued"
            )
        return around(mean, self.std)


class NoisyRunner(Runner):
    """Adds the noise of a `GaussianPolicy` to the actions of its `mean`."""

    def __init__(self, mean: Runner, std: np.ndarray) -> None:
        if isinstance(mean, ModelRunner) and mean.is_wrapped:
            raise InputError(_BEHIND_WRAPPERS)
        self.mean = mean
        self.std = std
        self.task = mean.task
        self.run_info = dataclasses.replace(mean.run_info, deterministic=False)

    @property
    def reads_state_alone(self) -> bool:
        return False

    def begin(
        self,
        start: TaskState,
        rng: np.random.Generator,
        shocks: Iterable[np.ndarray] | None = None,
    ) -> Act:
        task = posed(self.task)
        act = self.mean.begin(start, rng)
        return lambda state: task.rates(around(task.action(act(state)), self.std).sample(rng).T)


_BEHIND_WRAPPERS = (
    "GaussianPolicy adds its noise to the unwrapped env's actions, so it cannot take a policy that "
    "acts behind Gymnasium wrappers"
)


def around(actions: np.ndarray, std: np.ndarray) -> Gaussian:
    """Clipped noise around rows of actions."""
    if std.size not in (1, actions.shape[1]):
        raise InputError(f"std has {std.size} numbers, but an action has {actions.shape[1]}")
    return Gaussian(actions.astype(float).clip(-1, 1), np.broadcast_to(std, actions.shape))


def _checked_std(std: ArrayLike) -> np.ndarray:
    array = np.asarray(std)
    if array.dtype.kind not in "fiu" or array.ndim > 1 or not (array > 0).all():
        raise InputError(f"std must be a number above 0, or a list of them, not {std!r}")
    if not np.isfinite(array).all():
        raise InputError(f"std must be finite, not {std!r}")
    return array.astype(float)
