"""Which tables of the user's files hold the series."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from experiments.sheets.choices import Choices
from experiments.sheets.grid import Grid
from experiments.sheets.io.files import Source, read_grids
from experiments.sheets.log import file_list, naming
from experiments.sheets.tables.columns import value_columns
from experiments.sheets.tables.crosstabs import unpivoted
from experiments.sheets.tables.date_columns import date_columns
from experiments.sheets.tables.layout import NoTable, Table, find_layout
from srec_gym.errors import InputError, unknown_name


def files_in(sources: Source | Sequence[Source]) -> list[Source]:
    """The sources, with each folder replaced by its files, apart from hidden ones."""
    files: list[Source] = []
    for source in sources if isinstance(sources, Sequence) else [sources]:
        if not (isinstance(source, Path) and source.is_dir()):
            files.append(source)
            continue
        shown = [path for path in source.iterdir() if not path.name.startswith((".", "~$"))]
        if not shown:
            raise InputError(f"the folder {source} holds no files")
        files += sorted(shown)
    return files


def tables_in(paths: list[Source], kind: str, choices: Choices) -> Iterator[tuple[Source, Table]]:
    """One table from each file, or from each of its sheets that the user named."""
    wanted = {name.lower(): name for name in choices.sheets_of(kind)}
    books: Iterable[list[Grid]] = map(read_grids, paths)  # one at a time, to save memory
    if wanted:
        books = list(books)
        _check_sheets_exist(paths, books, wanted)
    for path, grids in zip(paths, books, strict=True):
        named = [grid for grid in grids if grid.sheet.lower() in wanted]
        with naming(path):
            if named:
                tables = [_table_in(grid, kind, choices) for grid in named]
            else:
                tables = [_only_table(grids, kind, choices)]
        for table in tables:
            yield path, table


def _check_sheets_exist(
    paths: list[Source], books: list[list[Grid]], wanted: dict[str, str]
) -> None:
    sheets = [grid.sheet for grids in books for grid in grids if grid.sheet]
    unknown = sorted(wanted.keys() - map(str.lower, sheets))
    if not unknown:
        return
    if not sheets:
        raise InputError(f"{file_list(paths)}: it has no sheets")
    raise InputError(f"{file_list(paths)}: {unknown_name('sheet', wanted[unknown[0]], sheets)}")


def _table_in(grid: Grid, kind: str, choices: Choices) -> Table:
    name = choices.column_of(kind)
    layout = find_layout(grid if name else unpivoted(grid))
    dates = date_columns(layout, choices.date_column)
    return Table(layout, dates, value_columns(layout, list(dates.values()), kind, name))


def _only_table(grids: list[Grid], kind: str, choices: Choices) -> Table:
    found = []
    errors = []
    for grid in grids:
        try:
            found.append(_table_in(grid, kind, choices))
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        sheets = ", ".join(repr(table.layout.grid.sheet) for table in found)
        raise InputError(
            f"the sheets {sheets} each hold a table: choose with --{kind}-sheet, or repeat it to "
            "join several"
        )
    if found:
        return found[0]
    # A sheet that has a table, but an unclear one, says most about what to do.
    telling = [error for error in errors if not isinstance(error, NoTable)]
    raise (telling or errors or [NoTable("no sheets")])[0]
