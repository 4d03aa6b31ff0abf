"""Economies as commented TOML, with a `[[firms]]` table for each kind."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from srec_gym.parameters.market_file import format_value, read_toml

FORMAT_VERSION = 1


def read_economy(path: Path) -> dict[str, Any]:
    return read_toml(path, FORMAT_VERSION)


def format_economy(fields: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    def lines(table: Mapping[str, Any]) -> str:
        return "".join(
            f"{name} = {_format(value)}  # {comments[name]}\n"
            for name, value in table.items()
            if name != "firms"
        )

    head = f"# An srec-gym economy.\nformat_version = {FORMAT_VERSION}\n"
    kinds = [f"[[firms]]\n{lines(kind)}" for kind in fields["firms"]]
    return "\n".join([head, lines(fields), *kinds])


def _format(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else format_value(value)
