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


@dataclass(frozen=True)
class Choices:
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

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the choices out of a command's arguments."""
        names = arguments.keys() & {field.name for field in fields(cls)}
        return cls(**{name: arguments[name] for name in names})
