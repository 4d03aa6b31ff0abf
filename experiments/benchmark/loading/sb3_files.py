"""Reading the files of stable-baselines3 and its relatives, which hold pickled code."""

import inspect
import json
import pickle
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from srec_gym.envs.normalize import StepNormalizer
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.errors import InputError

_UNPICKLED = {
    *("policy_class", "policy_kwargs", "observation_space", "action_space"),
    *("_last_obs", "_last_original_obs"),
}
_PACKAGES = {"sb3_contrib": "sb3-contrib", "sbx": "sbx-rl"}


def load_model(path: Path) -> SimpleNamespace:
    """The saved attributes, with the policy's `predict`.

    The file names its policy's class but not its algorithm's. Acting needs only the first, so
    any algorithm's file loads, and no optimiser or replay buffer is restored.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            stored = json.loads(archive.read("data"))
        pickled = {k for k, v in stored.items() if isinstance(v, dict) and ":serialized:" in v}
        skipped = dict.fromkeys(pickled - _UNPICKLED)
        data, weights, variables = load_from_zip_file(path, custom_objects=skipped, device="cpu")
    except ImportError as error:
        raise _missing_module(path, error) from None
    except Exception as error:
        raise InputError(f"{path} is damaged, or not a stable-baselines3 model: {error}") from None
    assert data is not None
    if lost := sorted(stored.keys() - data.keys()):
        raise InputError(
            f"the {lost[0]} of {path} cannot be restored: it needs the code and the Python "
            "version that saved it"
        )
    try:
        policy = _policy(data)
        policy.load_state_dict(weights["policy"])
    except Exception as error:
        raise InputError(
            f"cannot rebuild the policy of {path} ({type(error).__name__}: {error}); load the "
            "model in a file of your own, and name it as FILE.py:NAME"
        ) from None
    defaults = {"_last_obs": None, "_last_original_obs": None}
    acting = {"env": None, "policy": policy, "predict": policy.predict}
    return SimpleNamespace(**(defaults | data | (variables or {}) | acting))


def load_statistics(path: Path, model: Any) -> VecNormalize | StepStatistics:
    try:
        statistics = pickle.loads(path.read_bytes())
    except ImportError as error:
        raise _missing_module(path, error) from None
    except Exception as error:
        raise InputError(f"{path} does not hold VecNormalize statistics: {error}") from None
    if isinstance(statistics, StepNormalizer):
        return statistics.statistics
    if not isinstance(statistics, VecNormalize):
        raise InputError(f"{path} holds a {type(statistics).__name__}, not VecNormalize statistics")
    if statistics.observation_space != model.observation_space:
        raise InputError(
            f"{path} holds statistics for {statistics.observation_space}, but the model "
            f"observes {model.observation_space}"
        )
    return statistics


def _policy(data: dict[str, Any]) -> Any:
    """As the algorithms build it: some of its arguments are theirs, not in `policy_kwargs`."""
    kind = data["policy_class"]
    taken = {name for one in kind.__mro__ for name in inspect.signature(one.__init__).parameters}
    arguments: dict[str, Any] = {"lr_schedule": lambda _: 0.0} if "lr_schedule" in taken else {}
    if data.get("use_sde") and "use_sde" in taken:
        arguments["use_sde"] = True
    own = {name: value for name, value in data["policy_kwargs"].items() if name != "device"}
    return kind(data["observation_space"], data["action_space"], **(arguments | own))


def _missing_module(path: Path, error: ImportError) -> InputError:
    root = (error.name or "").partition(".")[0]
    remedy = (
        f"pip install {_PACKAGES[root]}"
        if root in _PACKAGES
        else "install it, or run from the folder that holds it"
    )
    return InputError(f"{path} needs the module {error.name or error}, which is missing: {remedy}")
