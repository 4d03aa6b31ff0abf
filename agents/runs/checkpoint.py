"""A run's whole state in one safetensors file, with no pickle."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.learners.base import Learner
from agents.runs.process_state import loaded_torch
from srec_gym.errors import InputError
from srec_gym.storage import Arrays, load_arrays, save_arrays

FORMAT_VERSION = 1


def save_checkpoint(
    path: Path, learner: Learner, run: dict[str, Any], seconds: float, log: list[dict[str, float]]
) -> None:
    torch = loaded_torch()
    state = {
        "learner": learner.state(),
        "steps": learner.steps,
        "torch_rng": torch.get_rng_state() if learner.uses_torch else None,
        "numpy_rng": np.random.get_state(),  # noqa: NPY002 - stable-baselines3 draws from it
    }
    arrays: Arrays = {}
    details = {"run": run, "seconds": seconds, "log": log, "state": _pack(state, arrays)}
    save_arrays(path, "checkpoint", FORMAT_VERSION, arrays, details)


def restore_checkpoint(
    path: Path, learner: Learner, run: dict[str, Any]
) -> tuple[float, list[dict[str, float]]]:
    """Put `learner` where the checkpoint left off, and return the time and log up to there."""
    arrays, details = load_arrays(path, "checkpoint", FORMAT_VERSION)
    saved = details["run"]
    if changed := [name for name in saved | run if saved.get(name) != run.get(name)]:
        raise InputError(
            f"{path} belongs to another run, so it cannot be resumed: it has "
            + ", ".join(f"{name} = {saved.get(name)}" for name in changed)
        )
    state = _unpack(details["state"], arrays)
    learner.steps = state["steps"]
    learner.restore(state["learner"])
    if learner.uses_torch:
        loaded_torch().set_rng_state(state["torch_rng"])
    np.random.set_state(tuple(state["numpy_rng"]))  # noqa: NPY002
    return details["seconds"], details["log"]


def stored_run(path: Path) -> dict[str, Any]:
    """The agent, seed, market fields and settings of the run that wrote a checkpoint."""
    return load_arrays(path, "checkpoint", FORMAT_VERSION)[1]["run"]


def _pack(value: Any, arrays: Arrays) -> Any:
    """`value` as JSON, with its arrays and tensors moved to `arrays`."""
    name = str(len(arrays))
    torch = loaded_torch()
    if torch and isinstance(value, torch.Tensor):
        arrays[name] = value.detach().cpu().numpy()
        return {"tensor": name}
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, dict):  # as pairs, because optimisers use numbers as keys
        return {"pairs": [[key, _pack(item, arrays)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_pack(item, arrays) for item in value]
    return value


def _unpack(value: Any, arrays: Arrays) -> Any:
    match value:
        case {"tensor": name}:
            return loaded_torch().tensor(arrays[name])
        case {"array": name}:
            return arrays[name].copy()
        case {"pairs": pairs}:
            return {key: _unpack(item, arrays) for key, item in pairs}
        case list():
            return [_unpack(item, arrays) for item in value]
    return value
