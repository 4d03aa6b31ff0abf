"""Dated series from spreadsheets, as people save them. Nothing is guessed or dropped in silence."""

from experiments.sheets.choices import Choices
from experiments.sheets.series import Series, read_series

__all__ = ["Choices", "Series", "read_series"]
