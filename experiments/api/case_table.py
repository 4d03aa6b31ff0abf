"""A table of cases: a row for each, with flags and fields as its columns."""

import math
import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from experiments.analyst.cases import Case
from experiments.api import arguments
from experiments.api.arguments import File
from experiments.sheets.grid import Grid
from experiments.sheets.io.files import read_grids
from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market

if TYPE_CHECKING:
    import pandas as pd

Cases: TypeAlias = "File | pd.DataFrame | Sequence[Mapping[str, Any]]"
Cells = Sequence[tuple[str, Any]]  # a row, with each cell under its column's name

_SYNONYMS = {"name": "case", "scenario": "case", "chance": "probability", "notes": "note"}
_TEXTS = "case", "note", "market", "contracts", "date", "start_date"
_ROUNDING = 0.0101  # by which probabilities may miss 1, as three of 0.33 do


def read_cases(source: Cases, keywords: Collection[str]) -> list[Case]:
    """`keywords` are the arguments that a case may change. An empty cell changes nothing."""
    rows = _rows(source)
    if not rows:
        raise InputError("--cases has no cases: give a row of column names, and a row for each")
    columns = [*keywords, *Market.model_fields, "case", "probability", "note"]
    cases = [_case(row, number, columns) for number, row in enumerate(rows, 1)]
    for name, count in Counter(case.name for case in cases).items():
        if count > 1:
            raise InputError(f"--cases has {count} cases called {name!r}")
    return _with_exact_probabilities(cases)


def _rows(source: Any) -> list[Cells]:
    if isinstance(source, str | os.PathLike):
        return _rows_of_file(Path(source))
    if arguments.is_table(source):
        return _rows_of_frame(source.to_frame() if source.ndim == 1 else source)
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        return [list(row.items()) for row in source]
    raise InputError(
        f"--cases takes a file, a DataFrame or a list of dicts, not a {type(source).__name__}"
    )


def _rows_of_file(path: Path) -> list[Cells]:
    grids = [grid for grid in read_grids(path) if grid.rows]
    if not grids:
        return []
    grid = _sheet_of_cases(grids, path)
    if grid.damaged:
        raise InputError(f"{path} is damaged: row {grid.damaged[0]} holds NUL bytes")
    header, *rows = map(grid.row, range(len(grid.rows)))
    for row in rows:
        if grid.delimiter and len(row.cells) > len(header.cells):
            raise InputError(
                f"{path}: row {row.number} has more cells than there are columns. If a number "
                'has a comma in it, put it in quotes, as in "80,000"'
            )
    return [[(header.cell(at), cell) for at, cell in enumerate(row.cells)] for row in rows]


def _sheet_of_cases(grids: list[Grid], path: Path) -> Grid:
    named = [grid for grid in grids if grid.sheet.lower() == "cases"]
    if len(grids) > 1 and not named:
        raise InputError(f"{path} has {len(grids)} sheets: call the one to read Cases")
    return (named or grids)[0]


def _rows_of_frame(frame: "pd.DataFrame") -> list[Cells]:
    """A named index counts as columns, and any other index of text names the cases."""
    if None not in frame.index.names:
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.inferred_type == "string":
        frame = frame.reset_index(names="case", allow_duplicates=True)
    elif frame.index.inferred_type not in ("integer", "empty"):
        raise InputError("--cases: name the table's index, such as 'date', or reset it")
    cells = frame.astype(object).where(frame.notna(), None)
    return [list(zip(frame.columns, row, strict=True)) for row in cells.to_numpy().tolist()]


def _case(row: Cells, number: int, columns: Sequence[str]) -> Case:
    given: dict[str, Any] = {}
    seen = set()
    for title, cell in row:
        is_empty = _is_empty(cell)
        column = "_".join(str(title).lower().replace("-", " ").split())
        column = _SYNONYMS.get(column, column)
        if not column and is_empty:
            continue
        if not column:
            raise InputError(f"--cases: case {number} has {cell!r} in a column with no name")
        if column not in columns:
            raise InputError(f"--cases: {unknown_name('column', title, columns)}")
        if column in seen:
            raise InputError(f"--cases has two columns for {column}")
        seen.add(column)
        if not is_empty:
            given[column] = _as_number(cell) if column not in _TEXTS else cell
    name = str(given.pop("case", number))
    probability = None
    if "probability" in given:
        probability = _probability(given.pop("probability"), name)
    return Case(name, probability, given)


def _is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _as_number(cell: Any) -> Any:
    """A file's cells are all text. Those that are numbers should be numbers in the answers."""
    number = arguments.fraction(cell)
    if not math.isfinite(number):
        return cell
    return int(number) if number.is_integer() else number  # pandas makes 3.0 of 3


def _probability(cell: object, name: str) -> float:
    if not 0 <= arguments.fraction(cell) <= 1:
        raise InputError(
            f"--cases: a probability is from 0 to 1, as in 0.2 or 20%, but that of case {name} is "
            f"{cell!r}"
        )
    return arguments.fraction(cell)


def _with_exact_probabilities(cases: list[Case]) -> list[Case]:
    lacking = [case.name for case in cases if case.probability is None]
    if len(lacking) == len(cases):
        return cases
    if lacking:
        raise InputError(f"--cases: case {lacking[0]} has no probability, though others have one")
    probabilities = [case.probability or 0.0 for case in cases]
    total = math.fsum(probabilities)
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"--cases: the probabilities add up to {total:.4g}, and not to 1")
    pairs = zip(cases, probabilities, strict=True)
    return [case._replace(probability=probability / total) for case, probability in pairs]
