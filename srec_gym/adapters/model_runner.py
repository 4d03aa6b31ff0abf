"""Running a policy that acts on the env's observations, just as its author's own loop would."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import Any, Protocol, TypeAlias

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box

from srec_gym.adapters.checked_policy import Act
from srec_gym.adapters.global_seeds import seeded_globally
from srec_gym.adapters.normalization import (
    add_given_statistics,
    as_statistics,
    require_fitting_statistics,
)
from srec_gym.adapters.predict_call import PredictCall, checked_actions, owner_of
from srec_gym.adapters.run_info import ASK_FOR_TRANSFER, RunInfo, made_for
from srec_gym.adapters.training_setup import declared_setup
from srec_gym.adapters.wrapped_rollout import (
    Wrap,
    each_path,
    run_episodes,
    wrapped_envs,
    wrappers_of,
)
from srec_gym.envs.batch import State
from srec_gym.envs.scaling import scaling_of
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger
from srec_gym.tasks import Task

Guard: TypeAlias = Callable[[], AbstractContextManager[Any]]

_ENVS_AT_ONCE = 500
_POLICY_STREAM = 2  # keeps the policy's random numbers apart from the market's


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
        model, self.run_info = owner_of(policy), RunInfo()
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
        choose, filters = self._call.episodes(count, rng), [f(step) for f in self.setup.filters]
        if self.setup.with_own_noise:
            choose = self.setup.with_own_noise(choose, count)

        def filtered(observations: Any, **extras: Any) -> Any:
            for change in filters:
                observations = change(observations)
            return choose(observations, **extras)

        return filtered


class ModelRunner(Model):
    """A model with all that it needs to act in one task's env. It is checked as it is made.

    Every call of the model or of its wrappers is made inside `guard()`.
    """

    def __init__(
        self,
        model: Any,
        task: Task,
        wrap: Wrap | None = None,
        deterministic: bool = True,
        transfer: bool = False,
        statistics: Any = None,
        guard: Guard = nullcontext,
    ) -> None:
        self.task, self._guard = task, guard
        with guard():
            super().__init__(model, task, deterministic, statistics, find_wrappers=wrap is None)
            self.wrap = wrap or self.wrap
            self._check_spaces(transfer)
        self.run_info.compare_tasks(self.setup.task, task, transfer)

    @property
    def is_wrapped(self) -> bool:
        return self.wrap is not None

    @property
    def reads_state_alone(self) -> bool:
        """Whether, as far as it has shown, its action follows from the market's state."""
        simple = isinstance(self.task, Market) and not (self.is_wrapped or self.remembers)
        return simple and self.run_info.deterministic

    def actor(self, seed: int, observe: Callable[[], np.ndarray] | None = None) -> Act:
        """Rates, step by step. A call that does not follow on from the last begins an episode.

        `observe` gives the env's observations, where they hold more than the state.
        """
        if self.is_wrapped or not (observe or isinstance(self.task, Market)):
            how = "behind Gymnasium wrappers" if self.is_wrapped else "on more than the state"
            raise InputError(
                f"the policy acts {how}, so it can be scored and simulated, "
                "but not run on states that come from elsewhere"
            )
        scaling, rng = scaling_of(self.task), np.random.default_rng([seed, _POLICY_STREAM])
        may_draw = not (self.run_info.deterministic and "deterministic" in self._call.keywords)
        choose: Any = None
        expected = None

        def act(step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger) -> Any:
            nonlocal choose, expected
            if (step, len(bank)) != expected:
                choose = self.episodes(len(bank), rng, step)
            expected = step + 1, len(bank)
            seen = observe() if observe else scaling.observe(step, bank, price, ledger)
            with self._guard(), seeded_globally(rng) if may_draw else nullcontext():
                answer = choose(seen)
            actions = checked_actions(answer, (len(bank), 2), step).T.astype(float, order="C")
            # Infinities stay as they are, to be reported.
            return scaling.rates(*(actions.clip(-1, 1) if np.isfinite(actions).all() else actions))

        return act

    def rates_behind_wrappers(
        self, start: State, shocks: np.ndarray, seed: int, member: dict[str, Any]
    ) -> np.ndarray:
        """The (steps, 2, paths) rates carried out from `start`, under these shocks."""
        rng, paths = np.random.default_rng([seed, _POLICY_STREAM]), each_path(start, shocks, member)
        masked, parts = "action_masks" in self._call.keywords, []
        with self._guard(), seeded_globally(rng):
            pool = self._envs(self.task, min(len(start.bank), _ENVS_AT_ONCE))
            while some := list(islice(paths, len(pool))):
                for env, path in zip(pool, some, strict=False):
                    env.unwrapped.path = path
                choose = self.episodes(len(some), rng, start.step)
                parts.append(run_episodes(pool[: len(some)], choose, rng, masked))
        if pool[0].unwrapped.ignored_options:
            self.run_info.warn("a wrapper's reset options are ignored: paths start as all others")
        return np.concatenate(parts, axis=-1)

    def _envs(self, task: Task, count: int) -> list[Any]:
        setup, wrap = self.setup, self.wrap or (lambda env: env)
        envs = wrapped_envs(wrap, task, setup.reward_scale, setup.wrapper_statistics)
        return list(islice(envs, count))

    def _check_spaces(self, transfer: bool) -> None:
        (env,), source = self._envs(self.task, 1), self.setup.task
        if names := [type(wrapper).__name__ for wrapper in wrappers_of(env)]:
            self.run_info.describe(f"it acts behind the wrappers {', '.join(names)}")
        # Where its own market is known, that market's env shows whether the wrappers are right.
        (own,) = [env] if source in (None, self.task) else self._envs(source or self.task, 1)
        if source and type(source) is not type(self.task) and not names:
            raise InputError(f"{made_for(source, self.task)}, so it expects other observations")
        for name in "observation_space", "action_space":
            theirs, ours = getattr(self.setup, name), getattr(env, name)
            if not isinstance(theirs, Space) or theirs == ours:
                continue
            if source is None:
                by_market = _may_differ_by_market(theirs, ours, self.is_wrapped)
            else:
                by_market = theirs == getattr(own, name)
            movable = by_market and theirs.shape == ours.shape
            if not (movable and transfer):
                raise InputError(
                    f"the policy was trained for other spaces: its {name} is {theirs}, but that "
                    f"of this market's {'wrapped' if names else 'unwrapped'} env is {ours}. "
                    + _remedy(source, self.task, by_market, movable)
                )


def _may_differ_by_market(theirs: Space, ours: Space, is_wrapped: bool) -> bool:
    """In the unwrapped env, only the bounds on the bank depend on the market."""
    if not (isinstance(theirs, Box) and isinstance(ours, Box)) or theirs.shape != ours.shape:
        return False
    same = (theirs.low == ours.low) & (theirs.high == ours.high)
    banks = (theirs.low == -theirs.high) & (ours.low == -ours.high) & np.isfinite(theirs.high)
    return is_wrapped or bool((same | banks).all() and same.any())


def _remedy(source: Task | None, task: Task, by_market: bool, movable: bool) -> str:
    if not by_market:
        return "Give the wrappers that it was trained behind, as wrap= or --wrap"
    cause = made_for(source, task) if source else "it may have been made for another market"
    remedy = f"; to run it here, {ASK_FOR_TRANSFER}" if movable else ""
    return f"{cause[0].upper()}{cause[1:]}{remedy}"
