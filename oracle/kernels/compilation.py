"""How kernels are compiled and cached.

Kernels are serial and release the GIL, so that threads can run them side by side.
numba's own `parallel=True` would reset torch's thread count and abort forked children.
"""

import gc
import hashlib
import logging
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
_CACHED_BYTES = 500_000  # about the largest kernel
_NO_CACHE = "It cannot be cached, so each run will: set NUMBA_CACHE_DIR to a folder with room."


def kernel(function: Function, **changes: Any) -> Function:
    """Compile a function that Python calls."""
    # numba watches only a kernel's own file, but files its cache under this name.
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(**_OPTIONS | changes)(function)
    with suppress(RuntimeError):  # nowhere to keep a cache: compile in each process
        compiled._cache = _Cache(function)
    return compiled


def awaits_compilation(compiled: Any) -> bool:
    """Is this kernel neither loaded nor cached, though it has a cache to go to?"""
    if numba.config.DISABLE_JIT or compiled.overloads:
        return False
    return isinstance(compiled._cache, _Cache) and compiled._cache.is_empty()


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references as it loops."""
    return kernel(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel that may add in any order, so that its sums run four at a time."""
    return kernel(function, fastmath=_OPTIONS["fastmath"] | {"reassoc"})


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)


class _Cache(FunctionCache):
    """A damaged file, or a write that fails, costs only a compilation."""

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:  # unpickling can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)

    def is_empty(self) -> bool:
        try:
            return not self._cache_file._load_index()
        except Exception:
            return True


def _can_cache() -> bool:
    """Is there a folder for the kernels' cache, with room in it?"""
    try:
        folder = FunctionCache(_can_cache).cache_path
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            return file.write(bytes(_CACHED_BYTES)) == _CACHED_BYTES
    except (OSError, RuntimeError):
        return False


class _Compilations(event.Listener):
    """Explains the first wait, and pauses garbage collection, which would add a tenth to it."""

    announced = False
    collecting_after: Any = None  # the kernel at whose end collection resumes

    def on_start(self, compilation: Any) -> None:
        compiled = compilation.data["dispatcher"]
        if not (compiled.py_func.__module__ or "").startswith(__package__):
            return
        if not self.announced:
            self.announced = True
            message = "Compiling the solver, which takes 10 to 20 s. "
            message += "Later runs reuse it." if _can_cache() else _NO_CACHE
            logging.getLogger("oracle").warning(message)
        if gc.isenabled():
            self.collecting_after = compiled
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self.collecting_after:
            self.collecting_after = None
            gc.enable()


event.register("numba:compile", _Compilations())
