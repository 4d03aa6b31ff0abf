"""What a flag and its keyword have in common. It loads nothing, so that `--help` stays quick."""

from enum import StrEnum

DEFAULT_MARKET = "SREC-v0"
MAX_PATHS = 10_000_000
MAX_SEED = 2**31
MAX_WORKERS = 1_024


class Side(StrEnum):
    SELL = "sell"
    BUY = "buy"
