"""Running a policy that acts on the env's observations, just as its author's own loop would."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from itertools import islice
from typing import Any, Protocol

import numpy as np

from srec_gym.adapters.global_seeds import seeded_globally
from srec_gym.adapters.normalization import (
    add_given_statistics,
    as_statistics,
    require_fitting_statistics,
)
from srec_gym.adapters.predict_call import PredictCall, checked_actions
from srec_gym.adapters.run_info import RunInfo, made_for
from srec_gym.adapters.runner import Runner, RunOptions, fault_in
from srec_gym.adapters.signatures import owner_of
from srec_gym.adapters.spaces import require_fitting_spaces
from srec_gym.adapters.training_setup import declared_setup
from srec_gym.adapters.wrapped_rollout import each_path, run_episodes, wrapped_envs, wrappers_of
from srec_gym.errors import InputError
from srec_gym.tasks import State, Task, posed
from srec_gym.tasks.paths import Act
from srec_gym.tasks.scaling import Rates
from srec_gym.tasks.state import TaskState

_ENVS_AT_ONCE = 500


class Predictor(Protocol):
    """Acts on a batch of observations, as a stable-baselines3 model does.

    It is given `state`, `episode_start` and `deterministic` where it takes them, and returns
    either the actions or `(actions, state)`.
    """

    def predict(self, observation: Any, /, *args: Any, **kwargs: Any) -> Any: ...


class Model:
    """A policy that acts on observations, with its normalisation, frame stack and state.

    `statistics` are those of the normaliser that it was trained behind. Its own
    Gymnasium wrappers, if they are to be found, are in `wrap`, and are for the caller to apply.
    """

    def __init__(
        self,
        policy: Any,
        task: Task,
        deterministic: bool = True,
        statistics: Any = None,
        find_wrappers: bool = True,
    ) -> None:
        self.model = model = owner_of(policy)
        self.run_info = RunInfo()
        statistics = None if statistics is None else as_statistics(statistics)
        self._call = PredictCall(model, deterministic, self.run_info)
        if hasattr(model, "_last_original_obs"):
            from srec_gym.adapters.sb3_setup import sb3_setup  # only now, because it loads torch

            self.setup = sb3_setup(model, task, self.run_info, find_wrappers, statistics)
        else:
            self.setup = declared_setup(model)
            if statistics is not None:
                add_given_statistics(self.setup, statistics, self.run_info)
        self.wrap = self.setup.wrap
        require_fitting_statistics(self.setup, task, bool(self.wrap) or not find_wrappers)

    @property
    def remembers(self) -> bool:
        """Whether, as far as it has shown, it acts on more than the latest observation."""
        return self._call.remembers or self.setup.stacks_frames

    def episodes(self, count: int, rng: np.random.Generator, step: int = 0) -> Callable[..., Any]:
        """`(observations) -> actions`, for `count` episodes that begin together at `step`."""
        choose = self._call.episodes(count, rng)
        filters = [make(step) for make in self.setup.filters]
        if self.setup.with_own_noise:
            choose = self.setup.with_own_noise(choose, count)

        def filtered(observations: Any, **extras: Any) -> Any:
            for change in filters:
                observations = change(observations)
            return choose(observations, **extras)

        return filtered


class ModelRunner(Model, Runner):
    """A model with all that it needs to act in one task. It is checked as it is made.

    One that was made for the market that the task reduces to observes that market's env, at the
    state that the firm can infer. `observed` is the task whose env it sees.
    """

    def __init__(self, model: Any, task: Task, options: RunOptions) -> None:
        self.task = task
        self.options = options
        self._guard = options.guard
        with self._guard(None):
            finds_wrappers = options.wrap is None
            super().__init__(model, task, options.deterministic, options.statistics, finds_wrappers)
            self.wrap = options.wrap or self.wrap
            reduced = posed(task).reduced
            self.observed = reduced if self.setup.task == reduced else task
            self._require_fit(options.transfer)
        self.run_info.compare_tasks(self.setup.task, self.observed, options.transfer)

    @property
    def is_wrapped(self) -> bool:
        return self.wrap is not None

    @property
    def reads_state_alone(self) -> bool:
        sees_more = bool(posed(self.observed).scaling.added_bounds)
        return self.run_info.deterministic and not (sees_more or self.is_wrapped or self.remembers)

    def begin(
        self,
        start: TaskState,
        rng: np.random.Generator,
        shocks: Iterable[np.ndarray] | None = None,
    ) -> Act:
        task = posed(self.task)
        observed = posed(self.observed)
        sees_reduction = self.observed != self.task
        act: Act
        if self.is_wrapped:
            act = self._behind_wrappers(
                task.believed(start) if sees_reduction else start, rng, shocks
            )
        else:
            choose = self.episodes(len(start.bank), rng, start.step)
            may_draw = not (self.run_info.deterministic and "deterministic" in self._call.keywords)

            def act(state: TaskState) -> Rates:
                with self._guard(None), seeded_globally(rng) if may_draw else nullcontext():
                    answer = choose(observed.observe(state))
                return self._rates_of(answer, observed.shown(state))

        if not sees_reduction:
            return act
        return lambda state: task.rates_for(state.step, *act(task.believed(state)))

    def _rates_of(self, answer: Any, state: State) -> Rates:
        """The model's actions, checked and clipped to the box, in physical units."""
        observed = posed(self.observed)
        shape = len(state.bank), observed.action_size
        actions = checked_actions(answer, shape, state.step).T.astype(float, order="C")
        if not np.isfinite(actions).all():
            column, path = np.argwhere(~np.isfinite(actions))[0]
            name = "trading" if column == len(actions) - 1 else "generation"
            raise InputError(
                f"step {state.step}: the policy's {name} is {fault_in(actions[column, path])} "
                f"at bank {state.bank[path]:g} and price {state.price[path]:g}"
            )
        return observed.rates(actions.clip(-1, 1))

    def _behind_wrappers(
        self, start: TaskState, rng: np.random.Generator, shocks: Iterable[np.ndarray] | None
    ) -> Act:
        """Play every path to its end in a real env, and then give out the actions in turn."""
        if shocks is None:
            raise InputError(
                "the policy acts behind Gymnasium wrappers, so it can be scored and simulated, "
                "but not run on states that come from elsewhere"
            )
        paths = each_path(start, np.array(list(shocks)))
        masked = "action_masks" in self._call.keywords
        parts = []
        with self._guard(None), seeded_globally(rng):
            pool = self._envs(self.observed, min(len(start.bank), _ENVS_AT_ONCE))
            while some := list(islice(paths, len(pool))):
                for env, path in zip(pool, some, strict=False):
                    env.unwrapped.path = path
                choose = self.episodes(len(some), rng, start.step)
                parts.append(run_episodes(pool[: len(some)], choose, rng, masked))
        if pool[0].unwrapped.ignored_options:
            self.run_info.warn("a wrapper's reset options are ignored: paths start as all others")
        actions = np.concatenate(parts, axis=-1).clip(-1, 1)
        return lambda state: posed(self.observed).rates(actions[state.step - start.step])

    def _envs(self, task: Task, count: int) -> list[Any]:
        wrap = self.wrap or (lambda env: env)
        envs = wrapped_envs(wrap, task, self.setup.reward_scale, self.setup.wrapper_statistics)
        return list(islice(envs, count))

    def _require_fit(self, transfer: bool) -> None:
        env = self.env = self._envs(self.observed, 1)[0]
        if names := [type(wrapper).__name__ for wrapper in wrappers_of(env)]:
            self.run_info.describe(f"it acts behind the wrappers {', '.join(names)}")
        require_fitting_spaces(
            self.setup, self.observed, env, lambda task: self._envs(task, 1)[0], transfer
        )
        task = posed(self.task)
        same_paths = not (task.added_shocks or task.why_overstated)
        if self.is_wrapped and self.observed != self.task and not same_paths:
            raise InputError(
                f"{made_for(self.observed, self.task)}, and its wrappers need that market's own "
                "env: score it against the solution of that market"
            )
