"""Jobs on a Dask cluster, whose workers must exist and must run this very code."""

import os
import queue
import threading
import time
from contextlib import suppress
from typing import Any

from experiments.reports.console import warn
from experiments.runner.code import require_same_code
from experiments.runner.store import Job, Result
from experiments.runner.work import Finished, Work, attempt
from srec_gym.errors import InputError

_CONNECT_SECONDS, _POLL_SECONDS = 5, 0.5
_WAIT_VARIABLE, _WAIT_SECONDS = "SREC_WORKER_WAIT", "20"
_ONE_AT_A_TIME = threading.Lock()


def on_cluster(work: Work, jobs: list[Job], address: str) -> Finished:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install ".[dask]"') from None
    watch = _WorkerWatch(address, jobs)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        watch.check(client)
        futures = {client.submit(_attempt_alone, work, job, pure=False): job for job in jobs}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        while futures:
            with suppress(queue.Empty):
                future = finished.get(timeout=_POLL_SECONDS)
                # A result that went with its worker is computed again, which needs a worker.
                try:
                    result = future.result(timeout=_CONNECT_SECONDS)
                except TimeoutError:
                    finished.put(future)
                except Exception as error:
                    why = f"the cluster could not run it: {type(error).__name__}: {error}"
                    yield futures.pop(future), why
                else:
                    yield futures.pop(future), result
            if futures:
                watch.check(client)


def _attempt_alone(work: Work, job: Job) -> Result | str:
    # Training uses the process's global generators, so a worker's threads must take turns.
    with _ONE_AT_A_TIME:
        return attempt(work, job)


class _WorkerWatch:
    """Checks each worker as it joins, and gives up on a cluster that stays empty."""

    def __init__(self, address: str, jobs: list[Job]) -> None:
        self._address = address
        self._code = {name: found for job in jobs for name, found in job.get("code", {}).items()}
        self._checked: set[str] = set()
        self._empty_since: float | None = None
        text = os.environ.get(_WAIT_VARIABLE, _WAIT_SECONDS)
        if not text.isdecimal():
            raise InputError(f"{_WAIT_VARIABLE} must be a whole number of seconds, not {text!r}")
        self._timeout = int(text)

    def check(self, client: Any) -> None:
        try:
            workers = set(client.nthreads())
        except (OSError, AttributeError, RuntimeError):  # the last two: a client that has closed
            raise InputError(f"lost the Dask scheduler at {self._address}") from None
        if workers:
            self._empty_since = None
            self._check_code(client, workers - self._checked)
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            warn(f"{self._address} has no workers: waiting up to {self._timeout} s for one")
        elif time.monotonic() - self._empty_since >= self._timeout:
            raise InputError(
                f"the Dask scheduler at {self._address} has no workers: start some, "
                f"or set {_WAIT_VARIABLE} to the seconds to wait for them"
            )

    def _check_code(self, client: Any, workers: set[str]) -> None:
        if not workers:
            return
        answers = client.run(
            require_same_code, self._code, workers=sorted(workers), on_error="return"
        )
        for worker, error in answers.items():
            if error is None:
                self._checked.add(worker)
            elif not isinstance(error, OSError):  # which means that it has just left
                why = error if isinstance(error, InputError) else f"it lacks this code ({error})"
                raise InputError(
                    f"the worker {worker} is refused, because {why}. "
                    "Install the same versions on every worker, and restart them"
                )
