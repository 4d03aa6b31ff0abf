"""Dated series from spreadsheets, as people save them. Nothing is guessed or dropped in silence.

`io` turns a file into a grid of text, `tables` finds the dated numbers in it, and `series` decides
what they mean. `book` reads contracts and holdings from the same grids. All of them parse single
cells with `cells`.
"""

from typing import TYPE_CHECKING, Any

from experiments.sheets.choices import Choices
from experiments.sheets.io.frames import Frame

if TYPE_CHECKING:
    from experiments.sheets.series.reader import Series, read_series

__all__ = ["Choices", "Frame", "Series", "read_series"]


def __getattr__(name: str) -> Any:
    if name in __all__:  # on demand, so that --help need not wait for scipy
        from experiments.sheets.series import reader

        return getattr(reader, name)
    raise AttributeError(f"module 'experiments.sheets' has no attribute {name!r}")
