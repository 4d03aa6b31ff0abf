"""What a user can say to settle an ambiguous file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Self


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Unit(StrEnum):
    WH = "Wh"
    KWH = "kWh"
    MWH = "MWh"
    GWH = "GWh"
    SREC = "SREC"
    W = "W"
    KW = "kW"
    MW = "MW"


class Values(StrEnum):
    PER_ROW = "per-row"
    PER_DAY = "per-day"
    RUNNING_TOTAL = "running-total"


class Stamps(StrEnum):
    START = "start"
    END = "end"


class Duplicates(StrEnum):
    FIRST = "first"
    LAST = "last"
    MEAN = "mean"
    SUM = "sum"


_OF_GENERATION = "unit", "values", "stamps"


@dataclass(frozen=True)
class Choices:
    """A field for each of the flags that say how to read a history."""

    date_column: str | None = None
    price_column: str | None = None
    generation_column: str | None = None
    price_sheet: str | Sequence[str] | None = None
    generation_sheet: str | Sequence[str] | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    unit: Unit | None = None
    duplicates: Duplicates | None = None
    allow_gaps: bool = False
    values: Values | None = None
    stamps: Stamps | None = None
    price_series: Sequence[str] | None = None
    generation_series: Sequence[str] | None = None
    state_names: Sequence[str] = ()  # its prices are taken from a file of several states

    def column_of(self, kind: str) -> str | None:
        return self.price_column if kind == "price" else self.generation_column

    def sheets_of(self, kind: str) -> list[str]:
        sheets = self.price_sheet if kind == "price" else self.generation_sheet
        return [sheets] if isinstance(sheets, str) else list(sheets or ())

    def series_of(self, kind: str) -> list[str]:
        return list((self.price_series if kind == "price" else self.generation_series) or ())

    def given_for(self, kind: str) -> set[str]:
        """The names of the flags that are set, and that bear on this kind of history."""
        others = ("generation_", *_OF_GENERATION) if kind == "price" else ("price_",)
        given = {field.name for field in fields(self) if getattr(self, field.name)}
        return {name for name in given - {"state_names"} if not name.startswith(others)}

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the choices out of a command's arguments."""
        names = arguments.keys() & {field.name for field in fields(cls)}
        return cls(**{name: arguments[name] for name in names})
