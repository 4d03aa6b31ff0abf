"""The folders that commands write into before their results move into place.

A command that is killed cannot remove its own. So each has a lock beside it, which the system frees
when its owner dies, and the next command to write there clears up.
"""

import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = ".partial-"


@contextmanager
def scratch_folder(out: Path) -> Iterator[Path]:
    """Yield a new folder in `out`. One that is still there afterwards is never cleared up."""
    from filelock import FileLock

    _clear_abandoned(out)
    scratch = out / f"{_PREFIX}{secrets.token_hex(4)}"
    lock = scratch.with_suffix(".lock")
    try:
        with FileLock(lock):
            scratch.mkdir()
            yield scratch
    finally:
        lock.unlink(missing_ok=True)


def abandon(scratch: Path) -> None:
    """Remove the folder of a run that did not finish. A policy that took an hour must not go."""
    if not any(scratch.glob("*.safetensors")):
        shutil.rmtree(scratch, ignore_errors=True)
        return
    with suppress(OSError):
        scratch = scratch.rename(scratch.with_name(scratch.name.replace(_PREFIX, "unfinished-")))
    print(f"What was finished is in {scratch}.", file=sys.stderr)


def _clear_abandoned(out: Path) -> None:
    from filelock import FileLock

    for lock in out.glob(f"{_PREFIX}*.lock"):
        with suppress(OSError):  # as when its owner is alive, and holds it
            with FileLock(lock, blocking=False):
                abandon(lock.with_suffix(""))
            lock.unlink()
