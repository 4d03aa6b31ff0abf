"""Markets as flat, commented TOML."""

import textwrap
import tomllib
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

from srec_gym.errors import InputError
from srec_gym.storage import check_version, decode_text, read_limited

FORMAT_VERSION = 2
# A market that needs no other field is written as format 1, which release 0.1.0 reads.
FORMAT_1_FIELDS = frozenset(
    {"periods", "steps_per_period", "period_length", "requirement", "penalty", "baseline"}
    | {"generation_noise", "drift", "volatility", "generation_impact", "trade_impact"}
    | {"generation_cost", "trading_cost", "initial_bank", "initial_price", "short_selling"}
    | {"discount_rate", "start_date"}
)
SIZE_LIMIT = 20_000_000


def read_toml(path: Path, newest: int) -> dict[str, Any]:
    """A file's fields, unless its format is newer than `newest`."""
    text = decode_text(read_limited(path, SIZE_LIMIT), path)
    try:
        fields = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n") + "\n")
    except tomllib.TOMLDecodeError as error:
        last = f"at line {len(text.splitlines())}, the last"
        where = str(error).replace("at end of document", last)
        raise InputError(f"{path} is not valid TOML: {where}") from None
    except RecursionError:
        raise InputError(f"{path} cannot be read: its lists are nested too deeply") from None
    check_version(path, fields.pop("format_version", newest), newest)
    return fields


def read_market(path: Path) -> dict[str, Any]:
    fields = read_toml(path, FORMAT_VERSION)
    if not fields:
        raise InputError(f"{path} is empty: a market file sets some fields, such as penalty = 300")
    return fields


def format_market(fields: Mapping[str, Any], comments: Mapping[str, str], unused: Set[str]) -> str:
    """The file's text. `unused` fields are commented out, ready to be filled in."""
    version = 1 if fields.keys() - unused <= FORMAT_1_FIELDS else FORMAT_VERSION
    blocks = [f"# An srec-gym market.\nformat_version = {version}"]
    for name, value in fields.items():
        comment = "".join(f"# {_printable(line)}\n" for line in comments[name].splitlines())
        blocks.append(f"{comment}{'# ' * (name in unused)}{name} = {format_value(value)}")
    return "\n\n".join(blocks) + "\n"


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in line)


def format_value(value: Any) -> str:
    if not isinstance(value, tuple):
        return str(value).lower()
    items = ", ".join(map(format_value, value))
    if len(items) <= 70:
        return f"[{items}]"
    lines = textwrap.wrap(items, 88, break_on_hyphens=False)
    return "[\n" + "".join(f"  {line}\n" for line in lines) + "]"
