"""Numbers, with their currency signs, units and thousands."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from experiments.sheets.choices import DecimalMark
from experiments.sheets.grid import StoredNumber, tidy
from srec_gym.errors import InputError

_NUMBER = re.compile(
    r"'?(?P<sign>[-+−–(]?) ?(?:us\$|usd|\$)? ?(?P<inner>[-−(]?) ?"
    r"(?P<digits>\d(?:[\d.,]|[ '’](?=\d{3}))*|[.,]\d+)(?P<power>e[-+]?\d{1,3})?(?P<after>-?)"
    r" ?(?:usd|\$)? ?(?:/ ?(?:mwh|s?rec)|(?P<unit>[kmg]?wh?(?:/d(?:ay)?)?|srecs?))? ?\)?",
    re.IGNORECASE | re.ASCII,
)
_VALID = {
    DecimalMark.POINT: re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    DecimalMark.COMMA: re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
_NOTHING = re.compile(r"[-–—$ ]*|#?n[/.]?a\.?|nan|null|none|unknown|unavailable|no data", re.I)
_LARGEST = 1e15


class NumberText(NamedTuple):
    """A number whose decimal mark is not yet known."""

    negative: bool
    digits: str
    power: str
    unit: str


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where a cell holds no number
    units: dict[str, str]  # of the cells that state their own, by their text
    mark: DecimalMark


class UnclearNumber(InputError):
    """A cell whose value depends on the decimal mark. `problem` is the message without a remedy."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(f"{problem}: {remedy}" if remedy else problem)
        self.problem = problem


def is_number(text: str) -> bool:
    return not math.isnan(rough_value(text))


def is_blank(text: str) -> bool:
    """Empty, or one of the ways to write that there is no value."""
    return _NOTHING.fullmatch(text) is not None


@lru_cache(maxsize=4096)
def rough_value(text: str) -> float:
    """Good enough to compare the cells of a column, before its decimal mark is known."""
    if (one := _split(text)) is None:
        return math.nan
    return next((v for mark in _VALID if not math.isnan(v := _value(one, mark))), math.nan)


def possible_values(text: str) -> list[float]:
    """What a cell may hold, with either decimal mark: nothing if it is no number."""
    if isinstance(text, StoredNumber):
        return [float(text)]
    if (one := _split(text)) is None:
        return []
    return [value for mark in _VALID if not math.isnan(value := _value(one, mark))]


def read_numbers(
    rows: Sequence[int] | np.ndarray, cells: list[str], delimiter: str, mark: DecimalMark | None
) -> Numbers:
    """The values of a column, all read with one decimal mark."""

    def refusal(cell: str, problem: str, remedy: str) -> UnclearNumber:
        return UnclearNumber(f"row {rows[cells.index(cell)]}: {tidy(cell)} {problem}", remedy)

    distinct = dict.fromkeys(cells, math.nan)
    written = [cell for cell in distinct if type(cell) is str]
    if not (mark := mark or _infer_mark(written, delimiter)):
        raise refusal(
            next(cell for cell in written if is_number(tidy(cell)) and re.search("[.,]", cell)),
            "could have a decimal mark or one for thousands",
            "give --decimal point or comma",
        )
    decimal = "." if mark is DecimalMark.POINT else ","
    units = {}
    for cell in distinct:
        if type(cell) is StoredNumber:
            value = float(cell)
        elif cell.replace(decimal, "", 1).isdecimal():
            value = float(cell.replace(decimal, "."))
        elif one := _split(tidy(cell)):
            value = _value(one, mark)
            if one.unit:
                units[cell] = one.unit
        else:
            continue
        if not abs(value) < _LARGEST:
            raise refusal(
                cell, f"is not a usable number with a decimal {mark}", "mend it, or give --decimal"
            )
        distinct[cell] = value
    return Numbers(np.fromiter(map(distinct.__getitem__, cells), float, len(cells)), units, mark)


def _split(text: str) -> NumberText | None:
    if (found := _NUMBER.fullmatch(text)) is None:
        return None
    negative = bool((found["sign"] + found["inner"] + found["after"]).strip("+"))
    digits = re.sub("[ '’]", "", found["digits"])
    return NumberText(negative, digits, found["power"] or "", found["unit"] or "")


def _value(one: NumberText, mark: DecimalMark) -> float:
    if not _VALID[mark].fullmatch(one.digits):
        return math.nan
    thousands, decimal = ",." if mark is DecimalMark.POINT else ".,"
    value = float(one.digits.replace(thousands, "").replace(decimal, ".") + one.power)
    return -value if one.negative else value


def proven_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The decimal mark of the first written number that can be read in one way only."""
    for cell in cells:
        if type(cell) is str and not cell.isdecimal() and (one := _split(tidy(cell))):
            fitting = [mark for mark, valid in _VALID.items() if valid.fullmatch(one.digits)]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _infer_mark(cells: list[str], delimiter: str) -> DecimalMark | None:
    """None if the mark is in doubt."""
    if proven := proven_mark(cells):
        return proven
    marked: dict[str, str] = {}  # like 1,234 and 1.234
    whole = [0.0]
    for cell in cells:
        if cell.isdecimal():
            whole.append(float(cell))
        elif one := _split(tidy(cell)):
            if one.digits.isdecimal():
                whole.append(float(one.digits))
            elif any(valid.fullmatch(one.digits) for valid in _VALID.values()):
                marked[cell] = one.digits
    if not marked:
        return DecimalMark.POINT
    first = next(iter(marked))
    commas = {"," in digits for digits in marked.values()}
    # Beside 987, a 1.104 is more likely the larger of the two.
    dwarfed = max(whole) > 10 * min(float(digits.replace(",", ".")) for digits in marked.values())
    if first.startswith("$") or (commas == {True} and delimiter == ","):
        return DecimalMark.POINT
    if commas == {False} and delimiter != ";" and not dwarfed:
        return DecimalMark.POINT
    if commas == {True} and delimiter == ";" and not max(whole):
        return DecimalMark.COMMA
    return None
