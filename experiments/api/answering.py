"""What each of the public functions does around its own work."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from experiments.analyst.result import Result, require_writable
from experiments.api.arguments import File
from experiments.reports.findings import ResultWarning
from experiments.runner.work import with_warnings

Kind = TypeVar("Kind", bound=Result)


def answered(work: Callable[[], Kind], out: File | None) -> Kind:
    """Do the work, write `out`, and give the result's warnings to the public function's caller."""
    if out is not None:
        require_writable(Path(out))
    result = with_its_warnings(work)
    if out is not None:
        result.save(out)
    warn_caller(result, stacklevel=4)
    return result


def with_its_warnings(work: Callable[[], Kind]) -> Kind:
    """Whatever the solver or the market warns of joins the result's own warnings."""
    result, raised = with_warnings(work)
    result.warnings.extend(text for text in raised if text not in result.warnings)
    return result


def warn_caller(result: Result, stacklevel: int) -> None:
    for text in result.warnings:
        warnings.warn(text, ResultWarning, stacklevel=stacklevel)
