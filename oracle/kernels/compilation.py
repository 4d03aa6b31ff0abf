"""How kernels are compiled and cached.

Kernels are serial and release the GIL, so that threads can run them side by side.
numba's own `parallel=True` would reset torch's thread count and abort forked children.
"""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: Function, **changes: Any) -> Function:
    """Compile a function that Python calls."""
    # numba watches only a kernel's own file, but files its cache under this name.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_OPTIONS | changes)(function)
    except RuntimeError:  # nowhere to keep a cache: compile in each process
        return numba.njit(**_OPTIONS | changes)(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references as it loops."""
    return kernel(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel that may add in any order, so that its sums run four at a time."""
    return kernel(function, fastmath=_OPTIONS["fastmath"] | {"reassoc"})


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    """Explains the wait, the first time that a kernel is not in the cache."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(__package__) and not self.announced:
            self.announced = True
            logging.getLogger("oracle").warning(
                "Compiling the solver, which can take 20 s. Later runs reuse it."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
