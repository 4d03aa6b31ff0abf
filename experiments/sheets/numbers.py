"""Numbers, with their currency signs, units and thousands."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from experiments.sheets.choices import DecimalMark
from experiments.sheets.grid import Stored
from srec_gym.errors import InputError

_NUMBER = re.compile(
    r"'?(?P<sign>[-+−(]?) ?(?:us\$|usd|\$)? ?(?P<inner>[-−(]?) ?"
    r"(?P<digits>\d(?:[\d.,]|[ '’](?=\d{3}))*|[.,]\d+)(?P<power>e[-+]?\d{1,3})?"
    r" ?(?:usd|\$)? ?(?P<unit>[kmg]?wh|srecs?)? ?\)?",
    re.IGNORECASE | re.ASCII,
)
_VALID = {
    DecimalMark.POINT: re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    DecimalMark.COMMA: re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


class Written(NamedTuple):
    """A number whose decimal mark is not yet known."""

    text: str
    negative: bool
    digits: str
    power: str
    unit: str


def split_number(text: str) -> Written | None:
    found = _NUMBER.fullmatch(text)
    if found is None:
        return None
    negative = bool((found["sign"] + found["inner"]).strip("+"))
    digits = re.sub("[ '’]", "", found["digits"])
    return Written(text, negative, digits, found["power"] or "", found["unit"] or "")


def resolve_numbers(
    rows: Sequence[int], numbers: Sequence[Written], delimiter: str, mark: DecimalMark | None
) -> tuple[list[float], DecimalMark]:
    """The values of a column, all read with one decimal mark."""
    typed = [
        (row, one)
        for row, one in zip(rows, numbers, strict=True)
        if not isinstance(one.text, Stored)
    ]
    mark = mark or _infer_mark(typed, delimiter)
    thousands, decimal = ",." if mark is DecimalMark.POINT else ".,"
    values = []
    for row, one in zip(rows, numbers, strict=True):
        if isinstance(one.text, Stored):
            value = float(one.text)
        elif _VALID[mark].fullmatch(one.digits):
            value = float(one.digits.replace(thousands, "").replace(decimal, ".") + one.power)
            value = -value if one.negative else value
        else:
            value = math.nan
        if not abs(value) < 1e15:
            raise InputError(
                f"row {row}: {one.text} is not a usable number with a decimal {mark}: mend it, "
                "or give --decimal"
            )
        values.append(value)
    return values, mark


def _infer_mark(typed: list[tuple[int, Written]], delimiter: str) -> DecimalMark:
    """The first number that can be read in one way only decides."""
    for _, one in typed:
        fitting = [mark for mark, valid in _VALID.items() if valid.fullmatch(one.digits)]
        if len(fitting) == 1:
            return fitting[0]
    # What is left is whole, or like 1,234 and 1.234.
    marked = [(row, one) for row, one in typed if not one.digits.isdecimal()]
    if not marked:
        return DecimalMark.POINT
    commas = {"," in one.digits for _, one in marked}
    if (
        delimiter == ","
        or marked[0][1].text.startswith("$")
        or (commas == {False} and delimiter != ";")
    ):
        return DecimalMark.POINT
    if delimiter == ";" and commas == {True} and len(marked) == len(typed):
        return DecimalMark.COMMA
    raise InputError(
        f"row {marked[0][0]}: the mark in {marked[0][1].text} could be a decimal mark or one for "
        "thousands: give --decimal point or --decimal comma"
    )
