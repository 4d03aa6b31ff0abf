"""Solutions kept between runs, so that an unchanged market is solved once."""

import hashlib
import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

import oracle
from experiments.reports.console import progress_bar
from experiments.runner.code import loaded_code
from experiments.runner.solving import solve_with_bar
from oracle.dp.induction import Induction
from oracle.dp.value_function import Start
from oracle.refine.one_state import SolutionAt, solve_at, tolerance_at
from srec_gym.errors import InputError
from srec_gym.market import Market

MAX_BYTES = 1_000_000_000
_NAMES = "[0-9a-f]" * 32 + ".safetensors"  # nothing else in the folder is ever deleted
_ABANDONED_SECONDS = 86_400
_LONGEST_WAIT_SECONDS = 120  # for another process, which may be suspended


def cached_solution(market: Market, tolerance: float | None, **settings: float) -> oracle.Solution:
    """Solve, unless this code has solved this market before. A bad cache costs only time."""
    question = [market.to_dict(), tolerance, settings]
    with _one_at_a_time(question):
        if solution := _stored(question, market):
            if not settings:
                solution.warn_if_short_of(tolerance or oracle.default_tolerance(market))
            return solution
        solution = solve_with_bar(market, tolerance=tolerance, **settings)
        _store(question, solution)
    return solution


def cached_solution_at(
    market: Market,
    start: Start,
    tolerance: float | None = None,
    *,
    like: SolutionAt | None = None,
    budget: float | None = None,
) -> SolutionAt:
    """`solve_at`, unless this code has answered the same question before.

    A solve that is `like` another is one trial of a search. It is quick, and is not stored.
    """
    start = Start(int(start[0]), float(start[1]), float(start[2]))
    if like is not None:
        return solve_at(market, start, tolerance, like=like, budget=budget)
    question = [market.to_dict(), tolerance, budget, start]
    with _one_at_a_time(question):
        if stored := _stored(question, market):
            solution = SolutionAt(
                market, Induction(stored.stages, stored.resolution, stored.rough), start
            )
            solution.grid_error = stored.grid_error
            solution.warn_if_short_of(tolerance or tolerance_at(market))
            return solution
        with progress_bar("Solving") as bar:
            solution = solve_at(market, start, tolerance, budget=budget, progress=bar)
        _store(question, solution)
    return solution


def cache_folder() -> Path | None:
    """Under `SREC_CACHE_DIR`, or else the user's cache folder. An empty value turns it off."""
    root = os.environ.get("SREC_CACHE_DIR", user_cache_path("srec-gym", appauthor=False))
    return Path(root, "solutions") if root else None


@contextmanager
def with_a_cache() -> Iterator[None]:
    """If the cache is off, a temporary one lets this work and its workers share their solves."""
    if cache_folder() is not None:
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SREC_CACHE_DIR"] = folder
        try:
            yield
        finally:
            os.environ["SREC_CACHE_DIR"] = ""


@contextmanager
def _one_at_a_time(question: object) -> Iterator[None]:
    """A process waits for one that is solving the same question, and then loads its answer."""
    with ExitStack() as held:
        if path := _path_for(question):
            # Questions share locks by the first digits of their keys, so that the files stay few.
            lock = path.parent.with_name("locks") / f"{path.name[:2]}.lock"
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(lock, timeout=_LONGEST_WAIT_SECONDS))
        yield


def _stored(question: object, market: Market) -> oracle.Solution | None:
    path = _path_for(question)
    if path is None:
        return None
    try:
        solution = oracle.load(path, market)
    except (InputError, OSError):
        return None
    with suppress(OSError):
        os.utime(path)
    return solution


def _store(question: object, solution: oracle.Solution) -> None:
    if path := _path_for(question):
        with suppress(InputError, OSError):
            solution.save(path)
            _trim(path.parent)


def _path_for(question: object) -> Path | None:
    folder = cache_folder()
    if folder is None:
        return None
    text = json.dumps([question, loaded_code(learns=False)], sort_keys=True)
    return folder / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.safetensors"


def _trim(folder: Path) -> None:
    """Keep the most recently used solutions that fit, and drop what a killed run left."""
    room = MAX_BYTES
    files = {path: path.stat() for path in folder.glob(_NAMES)}
    for path in sorted(files, key=lambda path: -files[path].st_mtime):
        if files[path].st_size <= room:
            room -= files[path].st_size
        else:
            path.unlink(missing_ok=True)
    for path in folder.glob(f".{_NAMES}.*.partial"):
        if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
            path.unlink(missing_ok=True)
