"""Reading the learning curve of a run that was trained elsewhere."""

import csv
import io
import math
from pathlib import Path

from experiments.benchmark.leaderboard.methods import Row
from srec_gym.errors import InputError
from srec_gym.storage import read_limited

_LARGEST = 20_000_000  # bytes
_ENV_STEPS = "steps", "total_timesteps"  # as `srec train` and stable-baselines3 log them


def read_curve(path: Path, horizon: int) -> Row:
    """A run's `curve`, and its `training_seconds` if the file has a column of `seconds`.

    A column's name may have a prefix, as in `oracle/regret`. Rows with no regret are skipped.
    """
    try:
        text = read_limited(path, _LARGEST).decode("utf-8-sig")
        header, *lines = csv.reader(io.StringIO(text, newline=""))
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file with a header: {error}") from None
    names = [name.rpartition("/")[2].strip().lower() for name in header]
    clock = next((name for name in (*_ENV_STEPS, "episodes") if name in names), None)
    if clock is None or "regret" not in names:
        raise InputError(f"{path} needs a column of regret, and one of episodes or of steps")
    rows = [dict(zip(names, line, strict=False)) for line in lines]

    def column(name: str, rows: list[dict[str, str]]) -> list[float]:
        return [_number(row.get(name, ""), name, path) for row in rows]

    scored = [row for row in rows if row.get("regret", "").strip()]
    episodes = [count / (horizon if clock in _ENV_STEPS else 1) for count in column(clock, scored)]
    if not episodes or episodes != sorted(episodes) or episodes[0] < 0:
        raise InputError(f"{path} must hold one run: regrets, with their {clock} rising from 0")
    record: Row = {"curve": list(zip(episodes, column("regret", scored), strict=True))}
    if seconds := column("seconds", [row for row in rows if row.get("seconds", "").strip()]):
        record["training_seconds"] = max(seconds)
    return record


def _number(text: str, column: str, path: Path) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{path} has {text[:40]!r} under {column}, where a number should be")
