"""The flags that say how to read a user's files of prices and generation."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from experiments.sheets.choices import (
    Choices,
    DateOrder,
    DecimalMark,
    Duplicates,
    Stamps,
    Unit,
    Values,
)


def _flag(kind: Any, text: str, *names: str, **settings: Any) -> Any:
    panel = "For files that are ambiguous"
    return Annotated[kind, Option(*names, help=text, rich_help_panel=panel, **settings)]


_FLAGS = {
    "date_column": _flag(str | None, "The name or number of the column of dates."),
    "price_column": _flag(str | None, "The name or number of the column of prices."),
    "generation_column": _flag(str | None, "The name or number of the column; A+B adds two."),
    "price_sheet": _flag(
        list[str] | None,
        "The workbook's sheet of prices. Repeat it to join several.",
        metavar="NAME",
    ),
    "generation_sheet": _flag(
        list[str] | None,
        "The workbook's sheet of generation. Repeat it to join several.",
        metavar="NAME",
    ),
    "price_series": _flag(
        list[str] | None,
        "The state, vintage or other label of the prices to keep, or all.",
        metavar="LABEL",
    ),
    "generation_series": _flag(
        list[str] | None,
        "The meter or site to keep. Several, or all, are added up.",
        metavar="LABEL",
    ),
    "date_order": _flag(DateOrder | None, "How to read 01/02/2026."),
    "decimal": _flag(DecimalMark | None, "The decimal mark."),
    "unit": _flag(Unit | None, "The unit of generation: energy, or power.", case_sensitive=False),
    "values": _flag(Values | None, "What a row's generation is; by default, as it looks."),
    "stamps": _flag(Stamps | None, "Does a row's date start its span of time, or end it?"),
    "duplicates": _flag(Duplicates | None, "What to keep of rows with the same date."),
    "allow_gaps": _flag(bool, "Go on past missing days and unreadable rows.", "--allow-gaps"),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put these flags in the place of a command's argument `reading`, which gets them by name."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in _FLAGS}
        command(reading=reading, **arguments)

    own = [one for one in inspect.signature(command).parameters.values() if one.name != "reading"]
    flags = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=getattr(Choices, name), annotation=kind
        )
        for name, kind in _FLAGS.items()
    ]
    run.__annotations__ = {one.name: one.annotation for one in own + flags}
    vars(run)["__signature__"] = inspect.Signature(own + flags)
    return run
