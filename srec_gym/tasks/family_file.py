"""Families as TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from srec_gym.errors import InputError
from srec_gym.parameters.registry import FAMILY_KEYS
from srec_gym.parameters.toml import format_value, read_toml
from srec_gym.storage import StrPath, write_atomically

FORMAT_VERSION = 1
_TABLES = "uniform", "log_uniform", "base"


def read_family(path: StrPath) -> dict[str, Any]:
    """The arguments of `Family` that a file holds."""
    arguments = read_toml(Path(path), FORMAT_VERSION)
    if not arguments.keys() & FAMILY_KEYS:
        raise InputError(f"{path} holds no family: it has no [uniform] or [log_uniform] table")
    for table in _TABLES:
        if isinstance(entries := arguments.get(table), dict):
            _refuse_strays(path, table, entries)
    return arguments


def _refuse_strays(path: StrPath, table: str, entries: Mapping[str, Any]) -> None:
    """In TOML, a line that is added at the end of a file belongs to its last table."""
    if strays := sorted(entries.keys() & FAMILY_KEYS):
        raise InputError(
            f"{path}: {strays[0]} stands under [{table}], but belongs to the whole family: set it "
            "at the top of the file, above the first table"
        )


def write_family(path: StrPath, arguments: Mapping[str, Any]) -> None:
    plain = {name: value for name, value in arguments.items() if name not in _TABLES}
    head = "# An srec-gym family of markets. Each range is [low, high].\n"
    head += _lines({"format_version": FORMAT_VERSION, **plain})
    tables = [f"[{name}]\n{_lines(arguments[name])}" for name in _TABLES]
    write_atomically(path, "\n".join([head, *tables]))


def _lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{name} = {format_value(value)}\n" for name, value in table.items())
