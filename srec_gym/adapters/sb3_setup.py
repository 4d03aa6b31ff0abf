"""The training setup of a stable-baselines3 model: its vector wrappers, and those inside them."""

import copy
import inspect
import itertools
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common import vec_env
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

from srec_gym.adapters.normalization import (
    add_given_statistics,
    add_global_filter,
    add_step_filter,
    as_statistics,
)
from srec_gym.adapters.run_info import RunInfo
from srec_gym.adapters.sb3_statistics import require_no_statistics, require_trained
from srec_gym.adapters.training_setup import TrainingSetup, declared_setup
from srec_gym.adapters.wrapped_rollout import Wrap, wrappers_of
from srec_gym.envs.normalize import StepNormalizer
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.errors import InputError
from srec_gym.tasks import Task, scaling_of

_NORMALIZERS = VecNormalize, StepStatistics
# These change no observation, and no action but as the env itself would.
_TRANSPARENT = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset"),
    *("RecordEpisodeStatistics", "RecordRegret", "RecordVideo", "RenderCollection"),
    *("HumanRendering", "NormalizeReward", "TransformReward", "ClipReward"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordVecEnvRegret"),
    "SB3VecEnvWrapper",
}


def sb3_setup(
    model: Any,
    task: Task,
    run_info: RunInfo,
    find_wrappers: bool,
    statistics: VecNormalize | StepStatistics | None,
) -> TrainingSetup:
    """`statistics` stand in for the model's own, which a saved model does not hold."""
    setup = declared_setup(model)
    layers: list[Any] = []  # innermost first
    env = model.env
    while isinstance(env, VecEnvWrapper):
        layers.insert(0, env)
        env = env.venv
    layers = [as_statistics(one) if isinstance(one, StepNormalizer) else one for one in layers]
    # Statistics that are given take the place of the model's own normaliser of that kind.
    kind = StepStatistics if isinstance(statistics, StepStatistics) else VecNormalize
    if statistics is not None and any(isinstance(layer, kind) for layer in layers):
        layers = [statistics if isinstance(layer, kind) else layer for layer in layers]
    elif isinstance(statistics, VecNormalize):
        layers.append(statistics)
    if isinstance(env, VecEnv):  # SuperSuit's innermost env is not one
        _read_env(setup, env, model)
    # Behind the by-step normaliser, the model's last observations show nothing.
    by_step = getattr(model.observation_space, "normalized_by_step", False)
    if not (by_step or any(isinstance(layer, _NORMALIZERS) for layer in layers)):
        require_no_statistics(
            model, scaling_of(setup.task or task).market.steps_per_period, run_info
        )
    for layer in layers:
        _add_filter(setup, layer, model, run_info)
    if statistics is not None and statistics not in layers:
        add_given_statistics(setup, statistics, run_info)
    if getattr(model, "use_sde", False) and not run_info.deterministic:
        setup.with_own_noise = partial(_with_own_gsde_noise, model)
        run_info.describe("its gSDE noise is drawn for each path, as in training")
    if env is not None and find_wrappers:
        setup.wrap = _own_wrappers(env, model, run_info)
    return setup


def _add_filter(setup: TrainingSetup, layer: Any, model: Any, run_info: RunInfo) -> None:
    name = type(layer).__name__
    if isinstance(layer, VecNormalize):
        if layer.norm_obs:
            require_trained(layer, model)
        add_global_filter(setup, layer, run_info)
    elif isinstance(layer, StepStatistics):
        add_step_filter(setup, layer, run_info)
    elif isinstance(layer, VecFrameStack):
        setup.filters.append(lambda _: _frame_stack(layer))
        setup.stacks_frames = True
        run_info.describe("frames are stacked as by its VecFrameStack")
    elif name not in _TRANSPARENT:
        run_info.warn(f"the model's env has a {name}, which is left out")


def _frame_stack(layer: VecFrameStack) -> Callable[[Any], Any]:
    stack: Any = None
    own = layer.stacked_obs

    def order(one: Any) -> str:
        return "first" if one.channels_first else "last"

    def push(observations: Any) -> Any:
        nonlocal stack
        keyed = isinstance(observations, dict)
        count = len(next(iter(observations.values())) if keyed else observations)
        if stack is not None:
            return stack.update(observations, np.zeros(count, bool), [{}] * count)[0]
        parts = own.sub_stacked_observations if keyed else {}
        orders: Any = {key: order(one) for key, one in parts.items()} if keyed else order(own)
        stack = vec_env.StackedObservations(count, own.n_stack, own.observation_space, orders)
        return stack.reset(observations)

    return push


def _with_own_gsde_noise(model: Any, choose: Any, count: int) -> Callable[..., Any]:
    """Left alone, `predict` would use one old draw for all paths. Training's own draw is kept."""
    network, every = getattr(model.policy, "actor", model.policy), model.sde_sample_freq
    ours, steps = copy.copy(network.action_dist), itertools.count()

    def noisy(observations: Any, **extras: Any) -> Any:
        theirs, network.action_dist = network.action_dist, ours
        try:
            step = next(steps)
            if step == 0 or (every > 0 and step % every == 0):
                network.reset_noise(count)
            return choose(observations, **extras)
        finally:
            network.action_dist = theirs

    return noisy


def _read_env(setup: TrainingSetup, env: VecEnv, model: Any) -> None:
    def attribute(name: str) -> Any:
        return env.get_attr(name, 0)[0] if env.has_attr(name) else None

    setup.observation_space = env.observation_space
    setup.reward_scale = attribute("reward_scale")
    setup.wrapper_statistics = attribute("obs_rms")
    # An env that was attached to a loaded model, and never stepped, says less than its spaces.
    task = attribute("task") or attribute("market")
    if isinstance(task, Task) and (model._last_obs is not None or setup.task is None):
        setup.task = task


def _own_wrappers(env: VecEnv, model: Any, run_info: RunInfo) -> Wrap | None:
    """Copies of the Gymnasium wrappers around its first env, if any of them matters."""
    if isinstance(env, vec_env.SubprocVecEnv):
        chain = re.findall(r"<(\w+)(?=<[A-Z_]\w*[<, ]|,)", env.env_method("__str__", indices=0)[0])
        if names := [name for name in chain if name not in _TRANSPARENT]:
            run_info.warn(_left_out(names, "they are in another process"))
    if not isinstance(env, vec_env.DummyVecEnv):
        return None
    original = env.envs[0]
    wrappers = [
        wrapper
        for wrapper in wrappers_of(original)
        if type(wrapper).__name__ not in _TRANSPARENT and not isinstance(wrapper, gym.RewardWrapper)
    ]
    if not wrappers:
        return None

    def wrap(inner: gym.Env) -> gym.Env:
        for wrapper in reversed(wrappers):
            replaced = {id(original.unwrapped): inner.unwrapped, id(wrapper.env): inner}
            inner = copy.deepcopy(wrapper, {**replaced, id(model): model})
        return inner

    names = [type(wrapper).__name__ for wrapper in wrappers]
    try:
        for wrapper in wrappers:
            _require_no_hold_on_env(wrapper)
        wrap(original.unwrapped)
    except Exception as error:
        run_info.warn(_left_out(names, f"they cannot be copied: {error}"))
        return None
    return wrap


def _require_no_hold_on_env(wrapper: gym.Wrapper) -> None:
    """A copy shares its functions, and one that refers to an env would go on reading that one."""
    for function in vars(wrapper).values():
        if inspect.isfunction(function) and not function.__module__.startswith("gymnasium."):
            found = inspect.getclosurevars(function)
            held = (*found.nonlocals.values(), *found.globals.values())
            if any(isinstance(value, gym.Env | VecEnv) for value in held):
                raise InputError(f"{function.__name__} refers to the training env")


def _left_out(names: list[str], reason: str) -> str:
    return (
        f"the model's env has wrappers that are left out ({', '.join(names)}), because {reason}; "
        "give them as wrap= or --wrap"
    )
