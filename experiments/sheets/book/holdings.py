"""The SRECs that a firm holds, from a registry's table of batches."""

from collections.abc import Sequence
from pathlib import Path

from experiments.sheets.io.files import read_grids
from srec_gym.errors import InputError


def read_holdings_file(
    path: Path, *, year_start: int = 1, state_names: Sequence[str] = ()
) -> tuple[dict[int | None, float], list[str]]:
    """SRECs by vintage, and warnings about them."""
    grid = read_grids(path)[0]
    header, *rows = (grid.row(index) for index in range(len(grid.rows)))
    if [name.lower() for name in header.cells] != ["vintage", "quantity"]:
        raise InputError(f"{path} needs columns named vintage and quantity")
    held: dict[int | None, float] = {}
    for row in rows:
        vintage = int(row.cell(0))
        held[vintage] = held.get(vintage, 0.0) + float(row.cell(1))
    return held, []
