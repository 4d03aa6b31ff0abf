"""What each of the public functions does around its own work."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from experiments.analyst.result import Result, require_writable
from experiments.api.arguments import File, listed
from experiments.reports.findings import ResultWarning
from experiments.runner.work import with_warnings
from srec_gym.errors import InputError

Kind = TypeVar("Kind", bound=Result)


def answered(work: Callable[[], Kind], out: File | None, inputs: Iterable[object]) -> Kind:
    """Do the work, write `out`, and give the result's warnings to the public function's caller."""
    if out is not None:
        _require_no_input(Path(out), inputs)
        require_writable(Path(out))
    result = with_its_warnings(work)
    if out is not None:
        result.save(out)
    warn_caller(result, stacklevel=4)
    return result


def _require_no_input(out: Path, inputs: Iterable[object]) -> None:
    names = [one for given in inputs for one in listed(given) if isinstance(one, str | Path)]
    if out.is_file() and out.resolve() in [Path(name).resolve() for name in names]:
        raise InputError(f"--out must name a new file, but {out} is an input")


def with_its_warnings(work: Callable[[], Kind]) -> Kind:
    """Whatever the solver or the market warns of joins the result's own warnings."""
    result, raised = with_warnings(work)
    result.warnings.extend(text for text in raised if text not in result.warnings)
    return result


def warn_caller(result: Result, stacklevel: int) -> None:
    for text in result.doubts():
        warnings.warn(text, ResultWarning, stacklevel=stacklevel)
