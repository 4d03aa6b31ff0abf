"""Calling a model's `predict`, whichever library's habits it follows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from srec_gym.adapters.run_info import RunInfo
from srec_gym.adapters.signatures import (
    HOW_TO_NAME,
    KEYWORDS,
    is_torch_module,
    seems_to_take_a_market,
    signature_of,
)
from srec_gym.adapters.torch_module import call_module
from srec_gym.errors import InputError

_MEMORY = {"state", "episode_start"}


class PredictCall:
    """A model's way to actions, and the keywords that it takes."""

    def __init__(self, model: Any, deterministic: bool, run_info: RunInfo) -> None:
        self._run_info = run_info
        self._function = getattr(model, "predict", model)
        self.keywords = _keywords_of(self._function)
        if is_torch_module(self._function):
            self._function = partial(call_module, self._function)
        self.remembers = False  # known once it has returned a state
        self._sample = False
        self._exploring = None
        if callable(getattr(model, "reset", None)) and not self.keywords & _MEMORY:
            run_info.warn(
                "the policy's reset() is not called: if it has a memory, have predict() take "
                "`episode_start` and clear it then"
            )
        if deterministic:
            return
        if hasattr(model, "exploration_rate") and isinstance(model.action_space, Discrete):
            self._exploring = model.exploration_rate, model.action_space
        elif "deterministic" in self.keywords:
            self._sample = True
        elif hasattr(model, "sample_action"):  # d3rlpy
            self._function = model.sample_action
            self.keywords = set()
        else:
            run_info.cannot_sample()
            return
        run_info.deterministic = False

    def episodes(self, count: int, rng: np.random.Generator) -> Callable[..., Any]:
        """`(observations) -> actions` for `count` episodes that begin together."""
        memory: dict[str, Any] = {"state": None, "episode_start": np.ones(count, bool)}

        def choose(observations: Any, **extras: Any) -> Any:
            offered = {**memory, **extras, "deterministic": not self._sample}
            taken = {name: value for name, value in offered.items() if name in self.keywords}
            actions, state = _split(self._call(observations, taken))
            memory.update(state=state, episode_start=np.zeros(count, bool))
            if state is not None:
                self._note_memory()
            if hasattr(actions, "detach"):
                actions = actions.detach().cpu().numpy()
            return self._explore(actions, rng)

        return choose

    def _call(self, observations: Any, keywords: dict[str, Any]) -> Any:
        try:
            return self._function(observations, **keywords)
        except Exception as error:
            if not seems_to_take_a_market(self._function):
                raise
            raise InputError(f"the policy failed on observations. {HOW_TO_NAME}") from error

    def _note_memory(self) -> None:
        self.remembers = True
        if "state" not in self.keywords:
            self._run_info.warn(
                "the policy returns a state beside its actions, but has no argument named "
                "`state` to take it back, so it is run without one"
            )

    def _explore(self, actions: Any, rng: np.random.Generator) -> Any:
        """ε-greedy, path by path. SB3's DQN tosses one coin for a whole batch."""
        if self._exploring is None:
            return actions
        rate, space = self._exploring
        at_random = space.start + rng.integers(space.n, size=len(actions))
        return np.where(rng.random(len(actions)) < rate, at_random, actions)


def _keywords_of(function: Callable[..., Any]) -> set[str]:
    if (signature := signature_of(function)) is None:  # compiled code
        return set() if is_torch_module(function) else {"deterministic"}
    parameters = list(signature.parameters.values())
    names = {one.name for one in parameters[1:]}
    for one in parameters[1:]:
        needed = one.default is one.empty and one.kind is not one.VAR_POSITIONAL
        if one.kind is one.VAR_KEYWORD:
            if not is_torch_module(function):  # torch's own wrappers pass any keyword on
                names |= {*_MEMORY, "deterministic"}
        elif needed and one.name not in KEYWORDS:
            raise InputError(
                f"predict() needs an argument `{one.name}`, but can be given only "
                "observations, `state`, `episode_start` and `deterministic`"
            )
    return names


def _split(answer: Any) -> tuple[Any, Any]:
    """The actions and the state, from `(actions, state)` or from actions alone."""
    paired = isinstance(answer, list) and len(answer) == 2 and answer[1] is None
    if paired or (isinstance(answer, tuple) and answer):
        return answer[0], answer[1] if len(answer) > 1 else None
    return answer, None


def checked_actions(actions: Any, shape: tuple[int, ...], step: int) -> np.ndarray:
    try:
        array = np.asarray(actions)
    except ValueError:  # ragged
        array = np.empty(0, object)
    if callable(actions) or hasattr(actions, "predict"):
        raise InputError(f"the policy returned another policy, and no actions. {HOW_TO_NAME}")
    if array.dtype.kind not in "fiub":
        raise InputError(f"step {step}: the policy's actions are not numeric: {actions!r:.200}")
    if array.shape != shape:
        discrete = array.dtype.kind in "iu" and array.shape == shape[:1]
        raise InputError(
            f"step {step}: given a batch of {shape[0]} observations, the policy must return "
            f"actions of shape {shape}, but they have shape {array.shape}"
            + ("; for discrete actions, give its wrappers as wrap= or --wrap" if discrete else "")
        )
    return array
