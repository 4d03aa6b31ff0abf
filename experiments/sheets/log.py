"""What the reader did with a file, and its warnings."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from experiments.sheets.choices import DateOrder
from srec_gym.errors import InputError


@dataclass
class ReadLog:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # such as the one vintage of all its rows
    date_order: DateOrder | None = None  # if the dates needed one
    applied: set[str] = field(default_factory=set)  # the choices that had something to act on

    def left_out(self, rows: Sequence[int] | np.ndarray, why: str, warn: bool = False) -> None:
        if len(rows):
            (self.warnings if warn else self.notes).append(f"left out {row_list(rows)} {why}")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name before the message of any mistake that is found in it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def file_list(paths: Sequence[object]) -> str:
    if len(paths) > 3:
        return f"{paths[0]} and {len(paths) - 1} more files"
    return " and ".join(map(str, paths))


def row_list(rows: Sequence[int] | np.ndarray) -> str:
    ordered = np.unique(rows).tolist()
    if len(ordered) <= 6:
        noun = "rows" if len(ordered) > 1 else "row"
        return f"{noun} {', '.join(map(str, ordered))}"
    if ordered[-1] - ordered[0] < len(ordered):
        return f"{len(ordered):,} rows ({ordered[0]} to {ordered[-1]})"
    if len(ordered) <= 20:
        return f"{len(ordered)} rows ({', '.join(map(str, ordered))})"
    return f"{len(ordered):,} rows ({', '.join(map(str, ordered[:4]))}, … {ordered[-1]})"
