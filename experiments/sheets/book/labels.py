"""The columns of words: those that say a row does not count, and those that nothing has read."""

from collections.abc import Sequence

from experiments.sheets.book.amounts import names_srecs
from experiments.sheets.book.entries import Entries
from experiments.sheets.book.sides import sign_of
from experiments.sheets.book.vintages import names_only_a_product
from experiments.sheets.cells.dates import clock_of, split_date
from experiments.sheets.cells.numbers import is_blank, is_number
from experiments.sheets.cells.products import states_in, vintage_in
from experiments.sheets.cells.vocabulary import says, says_only

_HARMLESS = "book.party", "book.identifier", "book.remark"
_BESIDE_HARMLESS = "book.filler", "book.paperwork"
_TELLING = "book.sell", "book.void", "book.gone", "book.doubtful", "book.terms"
_MOST_SHOWN = 3  # of a column's cells


def leave_out_by_status(entries: Entries, *ended: str) -> None:
    """Leave out the rows whose status is a word of the topics `ended`."""
    for column, name in entries.unused().items():
        cells = entries.filled(column)
        statuses = [says_only(cell, "book.live", "book.void") for cell in cells]
        if not (says(name, "book.status") or (cells and all(statuses) and says(name, "series"))):
            continue
        entries.used.add(column)
        over = [says_only(cell, *ended) for cell in entries.cells(column)]
        entries.leave_out(over, f"where {name!r} is {_shown(entries.cells(column), over)}")
        cells = entries.cells(column)
        unclear = [not (is_blank(cell) or says_only(cell, "book.live")) for cell in cells]
        if any(unclear):
            entries.warnings.append(
                f"{name!r} is {_shown(cells, unclear)} in {entries.rows_where(unclear)}, which "
                "counts all the same: delete any row that should not"
            )


def leave_out_other_states(entries: Entries, state_names: Sequence[str]) -> None:
    """Leave out the rows of other states than the market's, if that is known."""
    own = states_in(" ".join(state_names))
    for column, name in entries.unused().items():
        cells = entries.filled(column)
        if not (any(map(states_in, cells)) and all(map(names_only_a_product, cells))):
            continue
        if not says(name, "series", "book.kind", "book.product"):
            continue
        if not any(map(vintage_in, cells)):  # a product's vintage is yet to be read
            entries.used.add(column)
        cells = entries.cells(column)
        states = [states_in(cell) for cell in cells]
        if own:
            foreign = [bool(one) and not one & own for one in states]
            entries.leave_out(
                foreign,
                f"where {name!r} is {_shown(cells, foreign)}: if such SRECs count in "
                f"{state_names[0]}, delete that column",
            )
        elif not set.intersection(*filter(None, states)):
            entries.warnings.append(
                f"{name!r} has several states ({_shown(cells, states)}), and all are counted: "
                "delete the rows of other markets"
            )
    _ask_about_titles(entries, own)


def ask_about_unused(entries: Entries, remedy: str) -> None:
    """Name each column that was not read, unless it is known to change nothing."""
    doubtful = []
    for column in entries.unused():
        if cells := _doubtful_cells(entries, column):
            doubtful.append(f"{entries.quoted(column)} ({_shown(cells, cells)})")
    if doubtful:
        entries.warnings.append(
            f"nothing is read from {', '.join(doubtful)}: if that changes what a row means, "
            f"{remedy}; if not, delete the column"
        )


def _ask_about_titles(entries: Entries, own: set[str]) -> None:
    for text in entries.titles():
        named = states_in(text) - {"IN"}  # as in "PRICE IN USD"
        if own and named and not named & own:
            entries.warnings.append(
                f"{text[:60]!r} names another state than {min(own)}, yet the rows are counted: "
                "is this the right file?"
            )
            return


def _doubtful_cells(entries: Entries, column: int) -> list[str]:
    name = entries.layout.names[column]
    cells = entries.filled(column)
    unnamed = not name or name.startswith("Unnamed")  # as pandas calls its index
    if column == 0 and unnamed and _counts_rows(cells):
        return []
    if says(name, "date") and all(map(clock_of, cells)):
        return []
    if says(name, "book.remark"):
        return [cell for cell in cells if _is_telling(cell)]
    if _names_a_party_or_reference(name):
        return [cell for cell in cells if _is_a_term(cell)]
    return [cell for cell in cells if not says_only(cell, "book.product")]


def _names_a_party_or_reference(name: str) -> bool:
    if says(name, "book.identifier"):  # "Certificate ID" is one, and "No. of SRECs" is not
        words = *_HARMLESS, *_BESIDE_HARMLESS, "book.quantity", "unit", "book.generation"
        return says_only(name, *words) and not names_srecs(name)
    if says(name, "book.party"):
        return says_only(name, *_HARMLESS, *_BESIDE_HARMLESS)
    return name.lower() in ("contract", "deal", "trade")


def _counts_rows(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _is_telling(remark: str) -> bool:
    has_figures = any(map(str.isdecimal, remark))
    return has_figures or says(remark, *_TELLING, "book.buy") or bool(states_in(remark))


def _is_a_term(cell: str) -> bool:
    """Is a cell that should be a name or a reference a side, a status, a product or a date?"""
    if is_number(cell):
        return False
    if len(cell) > 1 and sign_of(cell):
        return True
    product = names_only_a_product(cell) and (states_in(cell) or vintage_in(cell))
    dated = split_date(cell) and any(map(str.isdecimal, cell))
    return bool(product or dated) or says(cell, *_TELLING)


def _shown(cells: list[str], chosen: Sequence[object]) -> str:
    distinct = list(dict.fromkeys(cell for cell, one in zip(cells, chosen, strict=True) if one))
    shown = [repr(cell[:40]) for cell in distinct[:_MOST_SHOWN]]
    if len(distinct) > _MOST_SHOWN:
        shown.append("…")
    return ", ".join(shown)
