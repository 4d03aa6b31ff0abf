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
from srec_gym.adapters.predict_call import PredictCall, checked_actions, owner_of
from srec_gym.adapters.run_info import ASK_FOR_TRANSFER, RunInfo, made_for
from srec_gym.adapters.training_setup import declared_setup
from srec_gym.adapters.wrapped_rollout import Wrap, run_episodes, wrapped_envs, wrappers_of
from srec_gym.envs.batch import State
from srec_gym.envs.scaling import scaling_of
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger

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

    `statistics` are the normaliser's of a saved SB3 model. Its own Gymnasium wrappers, if they are
    to be found, are in `wrap`, and are for the caller to apply.
    """

    def __init__(
        self,
        policy: Any,
        market: Market,
        deterministic: bool = True,
        statistics: Any = None,
        find_wrappers: bool = True,
    ) -> None:
        model, self.run_info = owner_of(policy), RunInfo()
        self._call = PredictCall(model, deterministic, self.run_info)
        if hasattr(model, "_last_original_obs"):
            from srec_gym.adapters.sb3_setup import sb3_setup  # only now, because it loads torch

            self.setup = sb3_setup(model, market, self.run_info, find_wrappers, statistics)
        else:
            self.setup = declared_setup(model)
        self.wrap = self.setup.wrap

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
    """A model with all that it needs to act in one market's env. It is checked as it is made.

    Every call of the model or of its wrappers is made inside `guard()`.
    """

    def __init__(
        self,
        model: Any,
        market: Market,
        wrap: Wrap | None = None,
        deterministic: bool = True,
        transfer: bool = False,
        statistics: Any = None,
        guard: Guard = nullcontext,
    ) -> None:
        self.market, self._guard = market, guard
        with guard():
            super().__init__(model, market, deterministic, statistics, find_wrappers=wrap is None)
            self.wrap = wrap or self.wrap
            self._check_spaces(transfer)
        self.run_info.compare_markets(self.setup.market, market, transfer)

    @property
    def is_wrapped(self) -> bool:
        return self.wrap is not None

    @property
    def reads_state_alone(self) -> bool:
        """Whether, as far as it has shown, its action follows from the market's state."""
        return self.run_info.deterministic and not (self.is_wrapped or self.remembers)

    def actor(self, seed: int) -> Act:
        """Rates, step by step. A call that does not follow on from the last begins an episode."""
        if self.is_wrapped:
            raise InputError(
                "the policy acts behind Gymnasium wrappers, so it can be scored and simulated, "
                "but not run on states that come from elsewhere"
            )
        scaling, rng = scaling_of(self.market), np.random.default_rng([seed, _POLICY_STREAM])
        may_draw = not (self.run_info.deterministic and "deterministic" in self._call.keywords)
        choose: Any = None
        expected = None

        def act(step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger) -> Any:
            nonlocal choose, expected
            if (step, len(bank)) != expected:
                choose = self.episodes(len(bank), rng, step)
            expected = step + 1, len(bank)
            with self._guard(), seeded_globally(rng) if may_draw else nullcontext():
                answer = choose(scaling.observe(step, bank, price, ledger))
            actions = checked_actions(answer, (len(bank), 2), step).T.astype(float, order="C")
            # Infinities stay as they are, to be reported.
            return scaling.rates(*(actions.clip(-1, 1) if np.isfinite(actions).all() else actions))

        return act

    def rates_behind_wrappers(self, start: State, shocks: np.ndarray, seed: int) -> np.ndarray:
        """The (steps, 2, paths) rates carried out from `start`, under these shocks."""
        rng, paths = np.random.default_rng([seed, _POLICY_STREAM]), len(start.bank)
        masked, parts = "action_masks" in self._call.keywords, []
        with self._guard(), seeded_globally(rng):
            pool = self._envs(self.market, min(paths, _ENVS_AT_ONCE))
            for first in range(0, paths, len(pool)):
                envs = pool[: paths - first]
                choose = self.episodes(len(envs), rng, start.step)
                parts.append(run_episodes(envs, choose, start, shocks, first, rng, masked))
        if pool[0].unwrapped.ignored_options:
            self.run_info.warn("a wrapper's reset options are ignored: paths start as all others")
        return np.concatenate(parts, axis=-1)

    def _envs(self, market: Market, count: int) -> list[Any]:
        setup, wrap = self.setup, self.wrap or (lambda env: env)
        envs = wrapped_envs(wrap, market, setup.reward_scale, setup.wrapper_statistics)
        return list(islice(envs, count))

    def _check_spaces(self, transfer: bool) -> None:
        (env,), source = self._envs(self.market, 1), self.setup.market
        if names := [type(wrapper).__name__ for wrapper in wrappers_of(env)]:
            self.run_info.notes.append(f"it acts behind the wrappers {', '.join(names)}")
        # Where its own market is known, that market's env shows whether the wrappers are right.
        (own,) = [env] if source in (None, self.market) else self._envs(source or self.market, 1)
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
                    + _remedy(source, self.market, by_market, movable)
                )


def _may_differ_by_market(theirs: Space, ours: Space, is_wrapped: bool) -> bool:
    """In the unwrapped env, only the bounds on the bank depend on the market."""
    if not (isinstance(theirs, Box) and isinstance(ours, Box)) or theirs.shape != ours.shape:
        return False
    same = (theirs.low == ours.low) & (theirs.high == ours.high)
    banks = (theirs.low == -theirs.high) & (ours.low == -ours.high) & np.isfinite(theirs.high)
    return is_wrapped or bool((same | banks).all() and same.any())


def _remedy(source: Market | None, market: Market, by_market: bool, movable: bool) -> str:
    if not by_market:
        return "Give the wrappers that it was trained behind, as wrap= or --wrap"
    cause = made_for(source, market) if source else "it may have been made for another market"
    remedy = f"; to run it here, {ASK_FOR_TRANSFER}" if movable else ""
    return f"{cause[0].upper()}{cause[1:]}{remedy}"
