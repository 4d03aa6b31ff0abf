"""Jobs on this machine's processes. One that dies costs only the job that it held."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType

from experiments.runner.store import Job, Result
from experiments.runner.work import Finished, Work, attempt


def on_processes(work: Work, jobs: list[Job], most: int) -> Finished:
    waiting = jobs[::-1]
    workers: list[_Worker] = []
    running: dict[_Worker, Job] = {}
    try:
        while waiting or running:
            while waiting and len(running) < most:
                worker = next((one for one in workers if one not in running and one.alive), None)
                if worker is None:
                    workers.append(worker := _Worker(work))
                running[worker] = waiting.pop()
                worker.give(running[worker])
            ready = wait([worker.pipe for worker in running])
            for worker in [one for one in running if one.pipe in ready]:
                yield running.pop(worker), worker.result()
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(work, theirs))
        with theirs, _ignoring_interrupts(), _without_main():
            self._process.start()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def give(self, job: Job) -> None:
        with suppress(OSError):  # `result` tells of its death
            self.pipe.send(job)

    def result(self) -> Result | str:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return "its process died, perhaps for lack of memory"

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """A process started here inherits this, so Ctrl-C during its imports prints no traceback."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _without_main() -> Iterator[None]:
    """A process started here does not run its parent's script again, which may have no guard."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(work: Work, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(work, pipe.recv()))


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
