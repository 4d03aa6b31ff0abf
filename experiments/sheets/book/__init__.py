"""A firm's book, from its files: the contracts that it has signed, and the SRECs that it holds.

Every row and column is accounted for. It is read, or is known to change nothing, or is named in a
message. So a word that the vocabulary lacks costs the user a question, never a wrong book.
"""

from experiments.sheets.book.contracts import Contract, read_contracts, summary_of
from experiments.sheets.book.holdings import read_holdings_file

__all__ = ["Contract", "read_contracts", "read_holdings_file", "summary_of"]
