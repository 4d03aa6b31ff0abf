"""Finding a model's critic, and the rewards that it learned from."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from srec_gym.actor_critic.networks import Critic, RewardMap
from srec_gym.adapters.normalization import as_statistics
from srec_gym.adapters.run_info import RunInfo
from srec_gym.adapters.signatures import is_torch_module, signature_of
from srec_gym.adapters.torch_module import call_module
from srec_gym.envs.normalize import StepNormalizer
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.errors import InputError

FORMS = (
    "a critic is a function of (obs) or (obs, action), in the learner's rewards, or of "
    "(step, bank, price) or (step, bank, price, generation, trading), in dollars"
)


def arguments_of(function: Any) -> int:
    """How many of them a user's critic needs, which tells its form."""
    signature = signature_of(function) if callable(function) else None
    parameters = signature.parameters.values() if signature else ()
    needed = [
        one for one in parameters if one.default is one.empty and one.kind < one.VAR_POSITIONAL
    ]
    if len(needed) not in (1, 2, 3, 5):
        raise InputError(f"{FORMS}, unlike {function!r}")
    return len(needed)


def with_function(own: Critic | None, function: Callable[..., Any]) -> Critic:
    """A user's function as the critic. It takes the place of any that the model has."""
    of_actions = arguments_of(function) in (2, 5)
    if is_torch_module(function):
        function = _on_arrays(function, of_actions)
    if own is None:
        return Critic(function, of_actions, samples=False)
    return dataclasses.replace(own, estimate=function, of_actions=of_actions, notes=())


def _on_arrays(module: Any, of_actions: bool) -> Callable[..., Any]:
    if of_actions:
        return lambda inputs, actions: call_module(module, inputs, actions)
    return lambda inputs: call_module(module, inputs)


def in_physical_units(critic: Critic) -> bool:
    return arguments_of(critic.estimate) in (3, 5)


def reward_map_of(model: Any, statistics: Any, run_info: RunInfo, scale_given: bool) -> RewardMap:
    """What the model's normaliser did to the env's rewards. `statistics` stand in for its own."""
    layers = []
    if hasattr(model, "_last_original_obs"):
        from srec_gym.actor_critic import sb3  # only now, because it loads torch

        if sb3.has_reward_wrapper(model) and not scale_given:
            raise InputError(
                "the model's env has a Gymnasium wrapper that changes its rewards: if it only "
                "scales them, give the rewards for each dollar as reward_scale="
            )
        layers = sb3.reward_normalizers(model)
        if statistics is None and not layers and sb3.was_behind_vec_normalize(model):
            raise InputError(
                "the model was trained with VecNormalize, which may have scaled its rewards: give "
                "--vec-normalize FILE, or in Python statistics=VecNormalize.load(FILE, venv)"
            )
        if unit := sb3.gymnasium_reward_unit(model):
            layers.append(RewardMap(unit))
    if statistics is not None:
        layers = [statistics, *(one for one in layers if _kind(one) != _kind(statistics))]
    maps = [found for layer in layers if (found := _map_of(layer, run_info))]
    if len(maps) > 1:
        raise InputError("the model's rewards pass through more than one normaliser")
    return maps[0] if maps else RewardMap()


def _kind(layer: Any) -> type:
    return RewardMap if isinstance(layer, RewardMap) else type(as_statistics(layer))


def _map_of(layer: Any, run_info: RunInfo) -> RewardMap | None:
    """None for a normaliser that leaves the rewards alone."""
    if isinstance(layer, RewardMap):
        run_info.describe("rewards are scaled as by its NormalizeReward")
        return layer
    if not getattr(layer, "norm_reward", True):
        if not layer.training:
            run_info.warn(
                "the frozen normaliser has norm_reward=False, so the critic is read in the env's "
                "own rewards: if it was trained on normalised ones, set that back to True"
            )
        return None
    statistics = as_statistics(layer)
    if not isinstance(statistics, StepStatistics):
        run_info.describe("rewards are scaled as by its VecNormalize")
        unit = float(np.sqrt(statistics.ret_rms.var + statistics.epsilon))
        return RewardMap(unit, largest=statistics.clip_reward)
    if not isinstance(layer, StepNormalizer):
        run_info.describe("by-step statistics do not record norm_reward, so it is taken to be True")
    copies = layer.num_envs if getattr(layer, "training", False) and layer.num_envs > 1 else 0
    return RewardMap(statistics.reward_unit, statistics.mean[:, -1], copies)
