"""A firm's files of prices and generation, and an account of how they were read."""

from collections.abc import Sequence
from pathlib import Path

from experiments.sheets import Series

Files = Path | Sequence[Path] | None
_MOST_NOTES = 10


def doubts_about(read: dict[str, Series]) -> list[str]:
    return [f"{series.source}: {doubt}" for series in read.values() for doubt in series.warnings]


def account_of(series: Series) -> str:
    read, notes = series.account(), series.notes
    if len(notes) > _MOST_NOTES:
        notes = [*notes[:4], f"{len(notes) - 8} more notes, which --json lists", *notes[-4:]]
    return (
        f"Read {read['rows']:,} rows of {read['file']}, {read['first']} to {read['last']}: columns "
        f"{' and '.join(map(repr, read['columns']))}, "
        f"in {'; '.join([read['unit'], *notes])}."
    )
