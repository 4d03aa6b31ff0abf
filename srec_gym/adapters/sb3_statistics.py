"""Whether a stable-baselines3 model that comes without `VecNormalize` statistics needs them.

A model does not record this, but it keeps the last observation that it saw, and a raw one.
An on-policy model has the raw one only under `VecNormalize`. An off-policy model always has it:
that of the same step under `VecNormalize`, and otherwise that of the step before.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import flatten, flatten_space
from stable_baselines3.common.vec_env import VecNormalize

from srec_gym.adapters.run_info import RunInfo
from srec_gym.errors import InputError

_REMEDY = "give --vec-normalize FILE, or in Python statistics=VecNormalize.load(FILE, venv)"


def require_no_statistics(model: Any, steps_per_period: int, run_info: RunInfo) -> None:
    needed = _saw_normalised(model, steps_per_period)
    if needed:
        raise InputError(
            f"the model was trained with VecNormalize, but its statistics are missing: {_REMEDY}"
        )
    if needed is None and (model.env is None or model._last_obs is None):
        run_info.warn(
            f"the model does not show whether it was trained with VecNormalize; if so, {_REMEDY}"
        )


def require_trained(statistics: VecNormalize, model: Any) -> None:
    """Refuse a new `VecNormalize` that was put around a trained model."""
    moments = statistics.obs_rms
    count = min(one.count for one in (moments.values() if isinstance(moments, dict) else [moments]))
    if model._last_obs is None and count < min(model.num_timesteps / 2, 100):
        raise InputError(
            f"the model's VecNormalize has seen {count:.0f} observations, and the model "
            f"{model.num_timesteps:,}, so these are not the statistics of its training: {_REMEDY}"
        )


def _saw_normalised(model: Any, period: int) -> bool | None:
    """None if it cannot be told."""
    if model._last_original_obs is None:
        return False
    raw = _first_row(model._last_original_obs, model)
    off_policy = hasattr(model, "learning_starts")
    if model._last_obs is None:  # dropped when the model was given an env
        return _is_of_the_latest_step(raw, model, period) if off_policy else True
    seen = _first_row(model._last_obs, model)
    box: Any = flatten_space(model.observation_space)
    if np.array_equal(raw, seen):
        return False
    if seen.shape != raw.shape or (box.contains(raw) and not box.contains(seen)):
        return True
    if _step_of(raw, period) is not None and (raw[0] or seen[0]):
        return _step_of(seen, period) is None
    return None if off_policy else True  # `VecNormalize` normalises unless it is told not to


def _is_of_the_latest_step(raw: np.ndarray, model: Any, period: int) -> bool | None:
    """Compare the raw observation's clock with the number of steps that each env had made."""
    step, kept = _step_of(raw, period), model._last_original_obs
    # In a stack of frames, the first clock is not the latest.
    if step is None or period == 1 or isinstance(kept, dict) or kept.shape[1:] != (4,):
        return None
    stored = round((1 - model._current_progress_remaining) * model._total_timesteps)
    # The envs were last reset when training began, or when it was taken up again.
    made = {(stored - start) // len(kept) for start in (0, model._num_timesteps_at_start)}
    lags = {(steps - step) % period for steps in made} & {0, 1}
    return lags == {0} if len(lags) == 1 else None


def _step_of(observation: np.ndarray, period: int) -> int | None:
    """The step of the period that the first number shows, if it is a reading of the clock."""
    steps = float(observation[0]) * period
    return round(steps) if abs(steps - round(steps)) <= 1e-6 * abs(steps) else None


def _first_row(batch: Any, model: Any) -> np.ndarray:
    row = {key: rows[0] for key, rows in batch.items()} if isinstance(batch, dict) else batch[0]
    return np.asarray(flatten(model.observation_space, row))
