"""Arguments as people give them: as Python's own values, or as the text of a flag or a cell.

Messages name an argument by its flag, which the commands and the functions share.
"""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from experiments.analyst.calibrate.result import CalibrationResult
from experiments.sheets import Choices, Frame
from experiments.sheets.cells.dates import typed_day
from experiments.sheets.choices import DateOrder, DecimalMark, Duplicates, Stamps, Unit, Values
from experiments.sheets.io.files import Source
from srec_gym.errors import InputError, is_finite_number, unknown_name
from srec_gym.market import Market

if TYPE_CHECKING:
    import pandas as pd

Amount: TypeAlias = float | str
Day: TypeAlias = date | np.datetime64 | str
File: TypeAlias = str | os.PathLike[str]
MarketSource: TypeAlias = Market | CalibrationResult | Mapping[str, Any] | File
Data: TypeAlias = "File | pd.DataFrame | pd.Series"
OneOrMore: TypeAlias = "Data | Sequence[Data]"
Balance: TypeAlias = "Amount | Mapping[int, float] | Sequence[Amount] | Data"
Option = TypeVar("Option", bound=StrEnum)

_LARGEST = 1e15
_READING_OPTIONS: dict[str, type[StrEnum]] = {
    "date_order": DateOrder,
    "decimal": DecimalMark,
    "unit": Unit,
    "values": Values,
    "stamps": Stamps,
    "duplicates": Duplicates,
}


def number(value: object) -> float:
    """NaN for what is no number. Text may have a dollar sign, and commas between its thousands."""
    if isinstance(value, str | Decimal):
        digits = str(value).strip().removeprefix("$").replace("_", "")
        if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits):
            digits = digits.replace(",", "")
        try:
            return float(digits)
        except ValueError:
            return math.nan
    given: Any = value
    return float(given) if is_finite_number(given) else math.nan


def amount(value: object, flag: str) -> float:
    """A number of at least 0."""
    if not 0 <= number(value) <= _LARGEST:
        raise InputError(f"{flag} takes a number of at least 0, such as 2,500, not {value!r}")
    return number(value)


def whole_number(value: object, flag: str, least: int = 0, most: float = _LARGEST) -> int:
    found = number(value)
    if not (least <= found <= most and found.is_integer()):
        span = f"from {least} to {most:,}" if most < _LARGEST else f"of at least {least}"
        raise InputError(f"{flag} takes a whole number {span}, not {value!r}")
    return int(found)


def fraction(value: object) -> float:
    """A number, or a percentage such as 5%. NaN for anything else."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return number(value.strip().removesuffix("%")) / 100
    return number(value)


def share(value: object, flag: str) -> float:
    if not 0 <= fraction(value) < 1:
        raise InputError(f"{flag} takes a share below 1, such as 0.05 or 5%, not {value!r}")
    return fraction(value)


def switch(value: object, flag: str) -> bool:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{flag} takes true or false, not {value!r}")
    return word in ("true", "yes", "1")


def option(value: object, options: type[Option], flag: str) -> Option:
    for one in options:
        if one.lower() == str(value).strip().lower():
            return one
    raise InputError(f"{flag} takes one of {', '.join(options)}, not {value!r}")


def day(value: object, flag: str) -> date:
    """A time counts as the day that its own clock shows, whatever its zone."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if isinstance(value, str):
        return typed_day(value, flag)
    if not isinstance(value, date) or value != value:  # pandas' NaT is a date, unequal to itself
        raise InputError(f"{flag} takes a date such as 2027-02-15, not {value!r}")
    return value.date() if isinstance(value, datetime) else value


def is_table(value: object) -> bool:
    """Is this a DataFrame or a Series? The commands should not have to import pandas to ask."""
    return hasattr(value, "isna") and hasattr(value, "iloc")


def listed(value: Any) -> list[Any]:
    """What a flag that may be repeated was given: nothing, one value or several."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def sources(value: object, flag: str) -> list[Source]:
    """Files, and tables in memory. Messages call a table by its argument."""
    given, found = listed(value), list[Source]()
    for place, one in enumerate(given, 1):
        if is_table(one):
            name = f"the {flag.removeprefix('--')} table"
            found.append(Frame(one, f"{name} {place}" if len(given) > 1 else name))
        elif isinstance(one, str | os.PathLike):
            found.append(Path(one))
        else:
            raise InputError(
                f"{flag} takes a file, a DataFrame or a Series, not a {type(one).__name__}"
            )
    return found


def balance(value: object, flag: str) -> list[str] | Source:
    """Holdings as the flag's text, or else the table that lists them."""
    if is_table(value) or isinstance(value, os.PathLike):
        return sources(value, flag)[0]
    if isinstance(value, Mapping):
        return [f"{year}={_held(held, flag)}" for year, held in value.items()] or ["0"]
    given = listed(value)
    if all(isinstance(one, str) for one in given):
        return given
    if isinstance(value, list | tuple | np.ndarray):
        return [f"[{','.join(_held(one, flag) for one in given)}]"]
    return [_held(value, flag)]


def _held(value: object, flag: str) -> str:
    if not math.isfinite(number(value)):
        raise InputError(f"{flag} takes numbers of SRECs, not {value!r}")
    return repr(number(value))


def reading_choices(keywords: Mapping[str, Any]) -> Choices:
    """The keywords that say how to read an ambiguous file."""
    names = [field.name for field in fields(Choices) if field.name != "state_names"]
    chosen: dict[str, Any] = {}
    for name, value in keywords.items():
        flag = f"--{name.replace('_', '-')}"
        if name not in names:
            raise InputError(unknown_name("keyword", name, names))
        if value is None:
            continue
        if name in _READING_OPTIONS:
            chosen[name] = option(value, _READING_OPTIONS[name], flag)
        elif name == "allow_gaps":
            chosen[name] = switch(value, flag)
        elif name.endswith("_column"):
            chosen[name] = str(value)
        else:
            chosen[name] = [str(one) for one in listed(value)]
    return Choices(**chosen)


def changed_fields(value: object) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"set takes a dict of fields, such as {{'penalty': 150}}, not {value!r}")
    return dict(value)
