"""Markets as flat, commented TOML."""

import re
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any

from srec_gym.errors import InputError
from srec_gym.parameters.registry import FLEET_KEYS
from srec_gym.parameters.toml import format_value, read_toml

# A market is written in the oldest format that holds it, so that older releases can read it.
FORMAT_VERSION = 5
FORMAT_1_FIELDS = frozenset(
    {"periods", "steps_per_period", "period_length", "requirement", "penalty", "baseline"}
    | {"generation_noise", "drift", "volatility", "generation_impact", "trade_impact"}
    | {"generation_cost", "trading_cost", "initial_bank", "initial_price", "short_selling"}
    | {"discount_rate", "start_date"}
)
FORMAT_3_FIELDS = frozenset({"risk_aversion", "price_cap", "sell_lapsing"})
FORMAT_4_FIELDS = frozenset({"deliveries", "true_up_months", "skip_first_deadline"})
SHOWN_ONLY_IF_USED = FORMAT_3_FIELDS | FORMAT_4_FIELDS
BY_PERIOD_OR_STEP = "requirement_noise", "long_run_price", "price_cap"  # by step since format 4
TITLE = "# An srec-gym market."
CALIBRATION_TITLE = "# What srec calibrate remembers for the next update."


def read_market(path: Path) -> dict[str, Any]:
    fields = read_toml(path, FORMAT_VERSION)
    if not isinstance(fields.pop("calibration", {}), dict):
        raise InputError(f"{path} is damaged: calibration must be a table")
    if not fields:
        raise InputError(f"{path} is empty: a market file sets some fields, such as penalty = 300")
    return fields


def oldest_format(fields: Mapping[str, Any]) -> int:
    """The first version of the format that holds these fields."""
    if fields.keys() & FLEET_KEYS:
        return 5
    by_step = any(is_nested(fields.get(name)) for name in BY_PERIOD_OR_STEP)
    if by_step or fields.keys() & FORMAT_4_FIELDS:
        return 4
    if fields.keys() & FORMAT_3_FIELDS:
        return 3
    return 2 if fields.keys() - FORMAT_1_FIELDS else 1


def is_nested(value: Any) -> bool:
    """Whether a field's value is a list of lists."""
    return isinstance(value, list | tuple) and isinstance(value[0], list | tuple)


def format_market(
    fields: Mapping[str, Any],
    comments: Mapping[str, str],
    unused: Set[str],
    calibration: Mapping[str, Any],
) -> str:
    """The file's text. `unused` fields are commented out, ready to be filled in."""
    used = fields.keys() - unused
    version = oldest_format({name: fields[name] for name in used})
    if calibration:
        version = max(version, 3)
    blocks = [f"{TITLE}\nformat_version = {version}"]
    for name, value in fields.items():
        if name in unused and name in SHOWN_ONLY_IF_USED:
            continue
        comment = "".join(f"# {_printable(line)}\n" for line in comments[name].splitlines())
        assignment = f"{name} = {format_value(value)}"
        if name in unused:
            assignment = f"# {assignment}"
        blocks.append(comment + assignment)
    if calibration:
        blocks.append("\n".join([CALIBRATION_TITLE, *_dotted("calibration", calibration)]))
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
