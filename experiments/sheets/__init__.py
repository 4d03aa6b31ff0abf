"""Dated series from spreadsheets, as people save them. Nothing is guessed or dropped in silence.

A file is first read, as a grid of text (`files`); then a table is found in it (`layout`,
`date_columns`, `columns`), and its rows become dated numbers (`records`). Only then is it asked
what they mean (`meaning` and `energy`, or `prices`). `series` runs these steps.
"""

from typing import TYPE_CHECKING, Any

from experiments.sheets.choices import Choices

if TYPE_CHECKING:
    from experiments.sheets.series.reader import Series, read_series

__all__ = ["Choices", "Series", "read_series"]


def __getattr__(name: str) -> Any:
    if name in __all__:  # on demand, so that --help need not wait for scipy
        from experiments.sheets.series import reader as series

        return getattr(series, name)
    raise AttributeError(f"module 'experiments.sheets' has no attribute {name!r}")
