"""Reading and writing TOML, with limits on what would stall or crash the parser."""

import json
import re
import textwrap
import tomllib
from pathlib import Path
from typing import Any

from srec_gym.errors import InputError
from srec_gym.storage import check_version, decode_text, read_limited

SIZE_LIMIT = 20_000_000
MAX_DEPTH = 32  # of nested lists and tables, and of a dotted key
MAX_DIGITS = 400  # the largest float has 309

# Each kind of string may be left open, so that no match fails late and is tried again.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^"\\]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{MAX_DEPTH}}}")
_LONG_NUMBER = re.compile(rf"(?<![0-9a-fA-F_])[0-9a-fA-F_]{{{MAX_DIGITS + 1}}}")


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """`tomllib.loads`, but with an `InputError` that names `source` for text beyond the limits."""
    bare = _STRING_OR_COMMENT.sub("", text)
    if _LONG_NUMBER.search(bare):
        raise InputError(f"{source} has a number of more than {MAX_DIGITS} digits")
    if _LONG_KEY.search(bare):
        raise InputError(f"{source} has a name of more than {MAX_DEPTH} dotted parts")
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_DEPTH:
            raise InputError(f"{source} is nested too deeply: the limit is {MAX_DEPTH} levels")
    return tomllib.loads(text)


def parse_value(text: str) -> Any:
    """A TOML value (a number, list, boolean or date), or else the text itself."""
    text = text.strip()
    for spelling in (text, text.lower(), f"0{text}", f"[{text}]"):
        try:
            return parse_toml(f"value = {spelling}", "a typed value")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


def read_toml(path: Path, newest: int) -> dict[str, Any]:
    """A file's fields, unless its format is newer than `newest`."""
    text = decode_text(read_limited(path, SIZE_LIMIT), path)
    try:
        fields = parse_toml(text.replace("\r\n", "\n").replace("\r", "\n") + "\n", path)
    except tomllib.TOMLDecodeError as error:
        last = f"at line {len(text.splitlines())}, the last"
        where = str(error).replace("at end of document", last)
        raise InputError(f"{path} is not valid TOML: {where}") from None
    check_version(path, fields.pop("format_version", newest), newest)
    return fields


def format_value(value: Any) -> str:
    """A number, switch, date or string, or nested lists of them, or a list of flat tables."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, dict):
        entries = ", ".join(f"{name} = {format_value(one)}" for name, one in value.items())
        return f"{{ {entries} }}"
    if not isinstance(value, tuple | list):
        return str(value).lower()
    parts = list(map(format_value, value))
    items = ", ".join(parts)
    if "\n" in items or any(isinstance(one, dict) for one in value):
        return "[\n" + "".join(textwrap.indent(f"{part},\n", "  ") for part in parts) + "]"
    if len(items) <= 70 or '"' in items:  # a string must not be broken
        return f"[{items}]"
    lines = textwrap.wrap(items, 88, break_on_hyphens=False)
    return "[\n" + "".join(f"  {line}\n" for line in lines) + "]"
