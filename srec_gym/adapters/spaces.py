"""Refusing a model whose spaces are not those of the env that it is to act in."""

from collections.abc import Callable

import gymnasium as gym
import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box

from srec_gym.adapters.run_info import ASK_FOR_TRANSFER, made_for
from srec_gym.adapters.training_setup import TrainingSetup
from srec_gym.errors import InputError
from srec_gym.tasks import Task, posed


def require_fitting_spaces(
    setup: TrainingSetup,
    task: Task,
    env: gym.Env,
    env_for: Callable[[Task], gym.Env],
    transfer: bool,
) -> None:
    """`env` is the task's, inside the model's wrappers, and `env_for` makes any other task's."""
    source = setup.task
    is_wrapped = env is not env.unwrapped
    # Where its own market is known, that market's env shows whether the wrappers are right.
    own = env if source is None or source == task else env_for(source)
    if source and posed(source).kind != posed(task).kind and not is_wrapped:
        raise InputError(f"{made_for(source, task)}, so it expects other observations")
    if source and (size := posed(source).action_size) != posed(task).action_size:
        raise InputError(f"{made_for(source, task)}, so its action has {size} numbers")
    for name in "observation_space", "action_space":
        theirs, ours = getattr(setup, name), getattr(env, name)
        if not isinstance(theirs, Space) or theirs == ours:
            continue
        if source is None:
            by_market = _may_differ_by_market(theirs, ours, is_wrapped)
        else:
            by_market = theirs == getattr(own, name)
        movable = by_market and theirs.shape == ours.shape
        if not (movable and transfer):
            raise InputError(
                f"the policy was trained for other spaces: its {name} is {theirs}, but that "
                f"of this market's {'wrapped' if is_wrapped else 'unwrapped'} env is {ours}. "
                + _remedy(source, task, by_market, movable)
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
