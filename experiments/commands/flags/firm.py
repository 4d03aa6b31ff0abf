"""The flags that the analyst's commands share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.reports.findings import ResultWarning

Holdings = Annotated[
    list[str] | None,
    Option(
        metavar="SRECS",
        help="The registry's balance on --date: a total, vintages as in 2026=3,2027=5, or a file.",
    ),
]
Bank = Annotated[
    list[str] | None,
    Option(metavar="SRECS", help="In place of --holdings: the balance at the decision's start."),
]
OpeningBank = Annotated[
    list[str] | None,
    Option(
        metavar="SRECS",
        help="Held on the first day, in all or by vintage; by default, the market's initial_bank.",
    ),
]
Price = Annotated[float | None, Option(help="Dollars per SREC now. Needed, unless --cases has it.")]
Date = Annotated[
    str | None, Option(metavar="DAY", help="As 2/15/2027 or 2027-02-15; by default, today.")
]
Step = Annotated[int | None, Option(min=0, help="In place of a date; counts from 0.")]
Contracts = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Deliveries already agreed: date, quantity (negative if sold), price and any vintage.",
    ),
]
RiskTolerance = Annotated[
    str | None,
    Option(
        metavar="DOLLARS",
        help="Hedge: the stake at which you would just refuse an even bet to win it or lose half.",
    ),
]
Cases = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Ask once for each row. Its columns: flags, fields, case and probability.",
    ),
]
Out = Annotated[
    Path | None,
    Option(help="A folder for a page and a table; or an .html, .xlsx or .csv file."),
]
Title = Annotated[
    str | None, Option(metavar="NAME", help="The firm's name, for the page and the workbook.")
]


@contextmanager
def warnings_left_to_the_result() -> Iterator[None]:
    """A command prints its result's warnings itself, after the answer."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        yield
