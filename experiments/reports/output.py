"""Writing into --out, so that no earlier file is lost and none passes for a new one.

A command writes into a scratch folder, whose files move into place together at the end.
"""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from experiments.reports.scratch import abandon, scratch_folder
from srec_gym.errors import InputError
from srec_gym.storage import back_up, same_content, set_aside, write_atomically

_LIST = ".outputs.json"
_LOCK = ".outputs.lock"
_NAMES_SHOWN = 5

# What each command wrote before folders held a list of their outputs.
_COMPARISON = [f"figures/{one}.png" for one in ("learning", "controls", "regret-by-step", "paths")]
_UNLISTED = {
    "advise": ["figures/plan.png"],
    "backtest": ["decisions.csv", "figures/replay.png"],
    "benchmark": ["runs.csv", "leaderboard.md", "figures/profile.png"],
    "compare": [*_COMPARISON, "ppo.safetensors", "sac.safetensors", "pathwise.safetensors"],
    "evaluate": _COMPARISON,
    "reproduce": ["figures/*.png", "tables/*.csv"],
    "sweep": ["sweep.csv", "figures/by-*.png"],
}


def writing_into(out: Path) -> AbstractContextManager[Path]:
    """Yield a scratch folder for the results that belong in the folder `out`.

    What they replace, and what is left of the last results there, moves to `out/earlier/N`.
    """
    return _staged(out, _replace_results)


def writing_beside(path: Path) -> AbstractContextManager[Path]:
    """Yield a scratch folder for a file that the user named, and for any that go next to it.

    The folder is the user's, so only what is replaced is touched: it stays as `NAME.N.bak`.
    """
    return _staged(path.parent, _replace_files)


def writable_folder(path: Path) -> Path:
    """Make sure of the folder before the work, so that none is lost."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        reason = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"cannot write to the folder {path}: {reason}") from None
    return path


def earlier_outputs(out: Path, kind: str | None) -> list[str]:
    """The files in `out` that new results of this kind would leave stale.

    Another command's policies and solutions are not among them: they are inputs, not reports.
    """
    last_kind = _kind_of(out)
    listed = _read_json(out / _LIST).get("files")
    if isinstance(listed, list):
        paths = [out / name for name in listed if isinstance(name, str)]
    elif last_kind is None:
        paths = []
    else:
        patterns = ["results.json", "report.html", *_UNLISTED.get(last_kind, [])]
        paths = [path for pattern in patterns for path in sorted(out.glob(pattern))]
    return [
        path.relative_to(out).as_posix()
        for path in paths
        if path.is_file()
        and path.parent.resolve().is_relative_to(out.resolve())
        and (path.suffix != ".safetensors" or kind == last_kind)
    ]


@contextmanager
def _staged(out: Path, publish: Callable[[Path, Path, list[str]], None]) -> Iterator[Path]:
    with scratch_folder(writable_folder(out)) as scratch:
        try:
            yield scratch
        except BaseException as error:
            if isinstance(error, OSError) and isinstance(error.filename, str):
                error.filename = error.filename.replace(f"{scratch.name}{os.sep}", "")
            abandon(scratch)
            raise
        files = (path for path in scratch.rglob("*") if path.is_file())
        try:
            publish(scratch, out, sorted(path.relative_to(scratch).as_posix() for path in files))
        except OSError as error:
            raise InputError(
                f"cannot put the results into {out}, so they are in {scratch}: {error}"
            ) from None
        shutil.rmtree(scratch)


def _replace_results(scratch: Path, out: Path, names: list[str]) -> None:
    from filelock import FileLock

    with FileLock(out / _LOCK):
        changed = [name for name in names if not same_content(scratch / name, out / name)]
        stale = [name for name in earlier_outputs(out, _kind_of(scratch)) if name not in names]
        if old := [name for name in changed if (out / name).exists()] + stale:
            _say(f"Kept in {set_aside(out, old)}: the earlier {_some_of(old)}.")
        _move(scratch, out, changed)
        write_atomically(out / _LIST, json.dumps({"files": names}))


def _replace_files(scratch: Path, out: Path, names: list[str]) -> None:
    changed = [name for name in names if not same_content(scratch / name, out / name)]
    for path in (out / name for name in changed):
        if path.is_file():
            _say(f"The earlier {path} is kept as {back_up(path)}.")
    _move(scratch, out, changed)


def _move(scratch: Path, out: Path, names: list[str]) -> None:
    for name in names:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(out / name)


def _kind_of(folder: Path) -> str | None:
    found = _read_json(folder / "results.json")
    return str(found["kind"]) if {"kind", "format_version"} <= found.keys() else None


def _read_json(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _some_of(names: list[str]) -> str:
    first = sorted(names, key=lambda name: "/" in name)[:_NAMES_SHOWN]
    text = ", ".join(first)
    if len(names) > _NAMES_SHOWN:
        text += f" and {len(names) - _NAMES_SHOWN} more"
    return text


def _say(message: str) -> None:
    print(message, file=sys.stderr)
