"""What the work of a command hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from experiments.reports.console import show, warn
from experiments.reports.tables import Table
from srec_gym.errors import InputWarning


class JobsFailed(Exception):
    """Some jobs of a study failed. The results of the others are written and shown."""


class ResultWarning(InputWarning):
    """A doubt that a result also lists among its own `warnings`."""


@dataclass(frozen=True)
class Findings:
    contents: dict[str, Any]  # for programs: what --json prints
    parts: Sequence[Table | str]  # for people
    warnings: Sequence[str] = ()
    failures: Sequence[dict[str, Any]] = ()  # each names a job, and its "error"

    def show(self, as_json: bool = False) -> None:
        show(as_json, self.contents, *self.parts)
        for warning in self.warnings:
            warn(warning)
        if self.failures:
            raise JobsFailed("\n".join(map(_failure_line, self.failures)))


def _failure_line(failure: dict[str, Any]) -> str:
    which = ", ".join(f"{name} = {value}" for name, value in failure.items() if name != "error")
    return f"failed: {which}: {failure['error']}"
