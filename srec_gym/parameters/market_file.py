"""Markets as flat, commented TOML."""

import re
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any

from srec_gym.errors import InputError
from srec_gym.parameters.toml import format_value, read_toml

# A market is written in the oldest format that holds it, so that older releases can read it.
FORMAT_VERSION = 3
FORMAT_1_FIELDS = frozenset(
    {"periods", "steps_per_period", "period_length", "requirement", "penalty", "baseline"}
    | {"generation_noise", "drift", "volatility", "generation_impact", "trade_impact"}
    | {"generation_cost", "trading_cost", "initial_bank", "initial_price", "short_selling"}
    | {"discount_rate", "start_date"}
)
FORMAT_3_FIELDS = frozenset({"risk_aversion", "price_cap", "sell_lapsing"})


def read_market(path: Path) -> dict[str, Any]:
    fields = read_toml(path, FORMAT_VERSION)
    if not isinstance(fields.pop("calibration", {}), dict):
        raise InputError(f"{path} is damaged: calibration must be a table")
    if not fields:
        raise InputError(f"{path} is empty: a market file sets some fields, such as penalty = 300")
    return fields


def format_market(
    fields: Mapping[str, Any],
    comments: Mapping[str, str],
    unused: Set[str],
    calibration: Mapping[str, Any],
) -> str:
    """The file's text. `unused` fields are commented out, ready to be filled in."""
    used = fields.keys() - unused
    version = 3 if calibration or used & FORMAT_3_FIELDS else 2 if used - FORMAT_1_FIELDS else 1
    blocks = [f"# An srec-gym market.\nformat_version = {version}"]
    for name, value in fields.items():
        if name in used or name not in FORMAT_3_FIELDS:
            comment = "".join(f"# {_printable(line)}\n" for line in comments[name].splitlines())
            blocks.append(f"{comment}{'# ' * (name in unused)}{name} = {format_value(value)}")
    if calibration:
        title = "# What srec calibrate remembers for the next update."
        blocks.append("\n".join([title, *_dotted("calibration", calibration)]))
    return "\n\n".join(blocks) + "\n"


def _dotted(prefix: str, table: Mapping[str, Any]) -> Iterator[str]:
    """Dotted keys: a [table] would swallow any field that a user adds at the end of the file."""
    for name, value in table.items():
        key = f"{prefix}.{name if re.fullmatch('[A-Za-z0-9_-]+', name) else format_value(name)}"
        if isinstance(value, Mapping):
            yield from _dotted(key, value)
        elif value is not None:
            yield f"{key} = {format_value(value)}"


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in line)
