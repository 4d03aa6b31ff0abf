"""A firm's book, from its files: the contracts that it has signed, and the SRECs that it holds."""

from experiments.sheets.book.contracts import Contract, read_contracts, summary_of
from experiments.sheets.book.holdings import read_holdings_file

__all__ = ["Contract", "read_contracts", "read_holdings_file", "summary_of"]
