"""The folder of a training run: one run at a time, and no earlier run lost."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from srec_gym.errors import InputError
from srec_gym.storage import StrPath, set_aside

POLICY_FILE, CHECKPOINT_FILE = "policy.safetensors", "checkpoint.safetensors"
LOG_FILE, BOARD_FOLDER = "log.csv", "tensorboard"


class RunFolder:
    """Locked inside `with`, which may be nested. The lock ends with its process, however that ends.

    A run that is there already is resumed, or with `start_over` set aside, or else an error.
    `reports` names other files there that describe that run, and so go aside with it.
    """

    def __init__(
        self,
        path: StrPath,
        resume: bool = False,
        start_over: bool = False,
        reports: Sequence[str] = (),
    ) -> None:
        self._path, self._resume, self._start_over = Path(path), resume, start_over
        self._reports = reports
        self._lock = FileLock(self._path / ".train.lock", timeout=0)

    def __enter__(self) -> Self:
        self._path.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self._path} is in use by another training run: wait, or choose another folder"
            ) from None
        if self._lock.lock_counter == 1 and self._resume and not self._has_checkpoint():
            warnings.warn(f"no checkpoint in {self._path}, so training starts afresh", stacklevel=3)
        return self

    def __exit__(self, *error: object) -> None:
        self._lock.release()

    def checkpoint_to_resume(self) -> Path | None:
        return self._path / CHECKPOINT_FILE if self._resume and self._has_checkpoint() else None

    def make_room(self) -> Path:
        """Ready the folder for the run's first write, and return its path."""
        if self._has_checkpoint():
            if self._resume:
                return self._path
            if not self._start_over:
                raise InputError(
                    f"{self._path} already holds a run: resume it, or choose another folder"
                )
        names = POLICY_FILE, CHECKPOINT_FILE, LOG_FILE, BOARD_FOLDER, *self._reports
        if found := [name for name in names if (self._path / name).exists()]:
            place = set_aside(self._path, found)
            warnings.warn(f"the earlier run is kept in {place}", stacklevel=3)
        return self._path

    def _has_checkpoint(self) -> bool:
        return (self._path / CHECKPOINT_FILE).exists()
