"""Solutions kept between runs, so that an unchanged market is solved once."""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

import oracle
from experiments.runner.code import loaded_code
from experiments.runner.solving import solve_with_bar
from srec_gym.errors import InputError
from srec_gym.market import Market

MAX_BYTES = 1_000_000_000
_NAMES = "[0-9a-f]" * 32 + ".safetensors"  # nothing else in the folder is ever deleted
_ABANDONED_SECONDS = 86_400


def cached_solution(market: Market, tolerance: float | None, **settings: float) -> oracle.Solution:
    """Solve, unless this code has solved this market before. A bad cache costs only time."""
    folder = cache_folder()
    if folder is None:
        return solve_with_bar(market, tolerance=tolerance, **settings)
    path = folder / f"{_key(market, [tolerance, settings])}.safetensors"
    with suppress(InputError, OSError):
        solution = oracle.load(path, market)
        with suppress(OSError):
            os.utime(path)
        if tolerance is None and not settings:
            solution.warn_if_short_of(oracle.default_tolerance(market))
        return solution
    solution = solve_with_bar(market, tolerance=tolerance, **settings)
    with suppress(InputError, OSError):
        solution.save(path)
        _trim(folder)
    return solution


def cache_folder() -> Path | None:
    """Under `SREC_CACHE_DIR`, or else the user's cache folder. An empty value turns it off."""
    root = os.environ.get("SREC_CACHE_DIR", user_cache_path("srec-gym", appauthor=False))
    return Path(root, "solutions") if root else None


def _key(market: Market, accuracy: object) -> str:
    question = json.dumps([market.to_dict(), accuracy, loaded_code(learns=False)], sort_keys=True)
    return hashlib.sha256(question.encode()).hexdigest()[:32]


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
