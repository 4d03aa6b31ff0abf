"""Whether each contract buys or sells."""

import numpy as np

from experiments.sheets.book.entries import Entries
from experiments.sheets.cells.vocabulary import other_words, says, says_only, words_of
from srec_gym.errors import InputError

_LETTERS = {"b": 1, "p": 1, "s": -1}
_SIDE_WORDS = "book.side", "book.kind", "book.buy", "book.sell", "book.filler"


def signed(entries: Entries, column: int, quantities: np.ndarray, file_name: str) -> np.ndarray:
    """The quantities of this column, negative where they are sold."""
    stated = {
        entries.quoted(at): _signs_in(entries, at)
        for at in entries.unused()
        if _holds_sides(entries, at)
    }
    name = entries.layout.names[column]
    if says(name, "book.sell") and not says(name, "book.buy"):
        stated[entries.quoted(column)] = -np.ones(len(quantities))
        if (quantities < 0).any() and (quantities > 0).any():
            raise InputError(f"{name!r} has both signs: name it 'quantity', with sales negative")
    if not stated:
        if (quantities >= 0).all():
            _ask_about_sales(entries, file_name)
        return quantities
    signs, *others = stated.values()
    for other in others:
        if (other != signs).any():
            raise InputError(
                f"{entries.rows_where(other != signs)}: {' and '.join(stated)} disagree on who "
                "buys: keep only your own side"
            )
    if (wrong := (quantities < 0) & (signs > 0)).any():
        raise InputError(f"{entries.rows_where(wrong)}: a purchase cannot have a negative quantity")
    return signs * np.abs(quantities)


def sign_of(cell: str) -> int:
    """1 for a purchase, -1 for a sale, and 0 for any other text."""
    if says_only(cell, "book.buy"):
        return 1
    if says_only(cell, "book.sell"):
        return -1
    return _LETTERS.get(cell.lower(), 0)


def _holds_sides(entries: Entries, column: int) -> bool:
    """Whole words show a side under any name. Single letters need a name that fits."""
    name = entries.layout.names[column]
    cells = entries.filled(column)
    if says(name, "book.remark") or not cells:
        return False
    if says_only(name, "book.side") or (says(name, "book.buy") and says(name, "book.sell")):
        return True
    sides = [cell for cell in cells if sign_of(cell)]
    spelt_out = any(len(cell) > 1 for cell in sides)
    if len(sides) == len(entries.rows):
        return spelt_out or _names_own_side(name)
    return _names_own_side(name) and any(says_only(cell, "book.sell") for cell in cells)


def _names_own_side(name: str) -> bool:
    return bool(words_of(name)) and set(other_words(name, *_SIDE_WORDS)) <= _LETTERS.keys()


def _signs_in(entries: Entries, column: int) -> np.ndarray:
    entries.used.add(column)
    for row in entries.rows:
        if not sign_of(cell := row.cell(column)):
            raise InputError(f"row {row.number}: the side must be buy or sell, not {cell!r}")
    if not _names_own_side(entries.layout.names[column]):
        entries.warnings.append(
            f"{entries.quoted(column)} is read as whether you buy or sell: if it is, name it "
            "'side', and if it is the other party's side, swap its words"
        )
    return np.array([sign_of(cell) for cell in entries.cells(column)])


def _ask_about_sales(entries: Entries, file_name: str) -> None:
    """Nothing in the rows marks a sale, but the words around them may."""
    layout = entries.layout
    texts = [*layout.names, *(row.text for row in entries.remarks), layout.grid.sheet, file_name]
    hints = [text for text in texts if says(text, "book.sell")]
    if hints and entries.rows:
        entries.warnings.append(
            f"every row is read as a purchase, though {hints[0][:60]!r} speaks of selling: add a "
            "column named 'side', with buy or sell"
        )
