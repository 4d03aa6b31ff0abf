"""Checks on the arguments of the envs' methods. They run before any state changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srec_gym.errors import InputError, require_count, unknown_name
from srec_gym.market import Market
from srec_gym.model.ledger import ledger_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import Task, posed, scaling_of
from srec_gym.tasks.state import cap_at

MAX_ENVS = 2**22  # a step of so many copies takes about 2 GB
MAX_LEDGER_ENTRIES = 50_000_000  # over all copies; a step holds about five such ledgers: 2 GB
RENDER_MODES = ["human", "rgb_array", "ansi"]
START_OPTIONS = "step", "bank", "price", "vintages"


def require_batch_room(task: Task, count: int) -> None:
    """Refuse more copies or paths than one step could hold."""
    task = posed(task)
    market = task.scaling.market
    if count * task.added_shocks > MAX_LEDGER_ENTRIES:
        raise InputError(
            f"{count:,} copies or paths of this {task.noun} would not fit in memory: ask for at "
            f"most {MAX_LEDGER_ENTRIES // task.added_shocks:,}"
        )
    if count * (market.certificate_life or 0) > MAX_LEDGER_ENTRIES:
        raise InputError(
            f"{count:,} copies or paths times a certificate_life of {market.certificate_life} "
            f"is above the limit of {MAX_LEDGER_ENTRIES:,}"
        )


def checked_render_mode(mode: str | None, modes: list[str]) -> str | None:
    if mode is not None and mode not in modes:
        raise InputError(unknown_name("render mode", mode, modes))
    return mode


def checked_num_envs(num_envs: int) -> int:
    return require_count("num_envs", num_envs, most=MAX_ENVS)


def checked_action(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = _as_array(action)
    if array.dtype.kind not in "fiu":
        raise InputError(f"an action must be an array of numbers, not {action!r}")
    if array.shape != shape:
        raise InputError(f"an action must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        rows = np.atleast_2d(array)
        first = int(np.isfinite(rows).all(axis=-1).argmin())
        whose = f"that of copy {first}" if array.ndim > 1 else "this"
        raise InputError(
            f"an action must be finite, but {whose} holds NaN or infinity: {rows[first]}"
        )
    return array


def checked_start(task: Task, options: Mapping[str, Any] | None, count: int) -> dict[str, Any]:
    """The `step`, `bank` and `price` that `options` sets, each as `count` values.

    `vintages` becomes `count` rows, and sets the bank too. A family's `market` becomes `count`
    values of each drawn field.
    """
    task = posed(task)
    market = task.scaling.market
    options = options or {}
    known = START_OPTIONS + task.reset_options
    start: dict[str, Any] = {}
    drawn = task.chosen_by(options, count)
    if drawn is None:  # a price must suit whichever market is drawn
        drawn = {name: one.low for name, one in task.ranges.items()}
    else:
        start["market"] = drawn
    for name, value in options.items():
        if name not in known:
            raise InputError(unknown_name("reset option", name, known))
        if name in task.reset_options:
            continue
        if name == "vintages":
            start[name] = checked_vintages(market, value, count)
            continue
        array = _as_array(value)
        if array.dtype.kind not in "fiu" or array.shape not in ((), (count,)):
            many = f" or {count} numbers" if count > 1 else ""
            raise InputError(f"{name} must be a number{many}, not {value!r}")
        start[name] = np.broadcast_to(array, count).astype(float)
    if "step" in start:
        _require_within("step", start["step"], 0, market.steps - 1)
        if (start["step"] % 1).any():
            raise InputError(f"step must be a whole number, not {start['step'].max():g}")
        start["step"] = start["step"].astype(int)
    if "vintages" in start:
        start["bank"] = checked_total(start["vintages"], start.get("bank"))
    if "bank" in start:
        most = task.scaling.max_bank
        _require_within("bank", start["bank"], -most, most)
    if "price" in start:
        _require_within("price", start["price"], 0, cap_at(market, drawn, start.get("step", 0)))
    return start


def checked_reset(task: Task, options: Mapping[str, Any] | None, count: int) -> dict[str, Any]:
    """`checked_start` for an env, whose observation must show all that can lapse."""
    start = checked_start(task, options, count)
    scaling = scaling_of(task)
    market = scaling.market
    if "vintages" in start and not scaling.expiry_binds:
        deadlines_left = market.periods - schedule_of(market).period[start.get("step", 0)]
        lives_left = np.arange(start["vintages"].shape[1], 0, -1)
        if start["vintages"][lives_left < np.broadcast_to(deadlines_left, count)[:, None]].any():
            raise InputError(
                "some of these vintages could lapse before the last deadline, but this env does "
                "not observe vintages: give it more periods than certificate_life, or use simulate"
            )
    return start


def checked_vintages(market: Market, vintages: Any, count: int) -> np.ndarray:
    """`count` rows of holdings by age, padded to the certificates' life."""
    life = market.certificate_life
    array = _as_array(vintages)
    if life is None:
        raise InputError("vintages need a market with a certificate_life; else give the bank")
    if array.dtype.kind not in "fiu" or not array.ndim or array.shape[:-1] not in ((), (count,)):
        many = f", or {count} such lists" if count > 1 else ""
        raise InputError(
            f"vintages must list the SRECs held by age, newest first{many}, not {vintages!r}"
        )
    if not np.isfinite(array).all() or (array[..., 1:] < 0).any():
        raise InputError(
            f"vintages must be finite, and only the newest can be negative: {vintages}"
        )
    if array[..., life:].any():
        raise InputError(
            f"vintages go back {array.shape[-1]} periods, but certificate_life is {life}: "
            "the oldest have expired"
        )
    rows = np.zeros((count, life))
    rows[:, : array.shape[-1]] = array[..., :life]
    return rows


def checked_total(vintages: np.ndarray, bank: np.ndarray | None) -> np.ndarray:
    """The bank that the vintages make up, which must be `bank` if that is given too."""
    total = ledger_of(vintages)[-1]
    if bank is not None and (wrong := ~np.isclose(bank, total, 1e-6, 1e-9)).any():
        raise InputError(
            f"the vintages add up to {total[wrong][0]:g}, but the bank is {bank[wrong][0]:g}"
        )
    return total


def _as_array(value: Any) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:  # ragged
        return np.empty(0, object)


def _require_within(name: str, values: np.ndarray, low: float, high: Any) -> None:
    inside = (values >= low) & (values <= high)
    if not inside.all():
        first = np.argmin(inside)
        top = np.broadcast_to(high, values.shape)[first]
        raise InputError(f"{name} must lie between {low:g} and {top:g}, but is {values[first]:g}")
