"""Checks on the arguments of the envs' methods. They run before any state changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srec_gym.errors import InputError, require_positive, unknown_name
from srec_gym.market import Market
from srec_gym.scaling import scaling_of
from srec_gym.schedule import schedule_of

RENDER_MODES = ["human", "rgb_array", "ansi"]


def checked_render_mode(mode: str | None, modes: list[str]) -> str | None:
    if mode is not None and mode not in modes:
        raise InputError(unknown_name("render mode", mode, modes))
    return mode


def checked_reward_scale(market: Market, scale: float | None) -> float:
    if scale is None:
        return scaling_of(market).reward_scale
    return require_positive("reward_scale", scale)


def checked_action(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(action)
    except ValueError:
        array = np.empty(0, object)
    if array.dtype.kind not in "fiu":
        raise InputError(f"an action must be an array of numbers, not {action!r}")
    if array.shape != shape:
        raise InputError(f"an action must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"an action must be finite, but this holds NaN or infinity: {array}")
    return array


def checked_start(
    market: Market, options: Mapping[str, Any] | None, count: int, step: int = 0
) -> dict[str, np.ndarray]:
    """The `bank` and `price` that `options` sets, each as `count` values."""
    limits = {
        "bank": (-scaling_of(market).max_bank, scaling_of(market).max_bank),
        "price": (0.0, schedule_of(market).cap[step]),
    }
    start = {}
    for name, value in (options or {}).items():
        if name not in limits:
            raise InputError(unknown_name("reset option", name, limits))
        array = np.asarray(value)
        if array.dtype.kind not in "fiu" or array.shape not in ((), (count,)):
            many = f" or {count} numbers" if count > 1 else ""
            raise InputError(f"{name} must be a number{many}, not {value!r}")
        low, high = limits[name]
        if not ((array >= low) & (array <= high)).all():
            raise InputError(f"{name} must lie between {low:g} and {high:g}, but is {value}")
        start[name] = np.broadcast_to(array, count).astype(float)
    return start
