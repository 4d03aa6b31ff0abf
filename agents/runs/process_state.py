"""Guards around what training changes for the whole process."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from srec_gym.errors import InputError


def loaded_torch() -> Any:
    """torch, or None if nothing has imported it: that takes seconds, and not all need it."""
    return sys.modules.get("torch")


def checked_device(device: str) -> str:
    if device == "cpu":
        return device
    import torch

    if device == "auto":
        return "cuda" if torch.cuda.is_available() else "cpu"
    try:
        torch.ones(1, device=device).tolist()
    except (RuntimeError, AssertionError, ImportError) as error:
        reason = str(error).splitlines()[0].split(". ")[0]
        raise InputError(f"device {device!r} cannot be used: {reason}") from None
    return device


@contextmanager
def one_core() -> Iterator[None]:
    """One thread in torch and in every BLAS that is loaded by now, and then as before.

    For networks this small that is faster, above all on a busy machine, and it is repeatable.
    """
    with ExitStack() as restore:
        if torch := loaded_torch():
            distribution = torch.distributions.Distribution
            restore.callback(distribution.set_default_validate_args, distribution._validate_args)
            restore.callback(torch.set_num_threads, torch.get_num_threads())
            distribution.set_default_validate_args(False)
            torch.set_num_threads(1)
        restore.enter_context(threadpool_limits(1, user_api="blas"))
        yield


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn a first Ctrl-C into an event, so that the run can stop at a point it can resume from."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def note(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, previous)
