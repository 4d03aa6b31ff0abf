"""Text with commas, semicolons, tabs, bars or spaces between its cells, as a grid."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

from experiments.sheets.cells.dates import split_date
from experiments.sheets.grid import Grid
from srec_gym.errors import InputError

# Commas and spaces come last, because they also stand within numbers and dates.
_DELIMITERS = "\t;|,"
_REMEMBERED = 10_000  # cells
_SAMPLE = 200  # lines


def text_grid(text: str, path: Path) -> Grid:
    text = text.rstrip("\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if "\0" not in text:
        return _delimited(text, path)
    # NULs after the last line are padding. Elsewhere they may have cut a number short.
    lines = re.sub(r"\n\0+\s*\Z", "\n", text).split("\n")
    damaged = tuple(number for number, line in enumerate(lines, 1) if "\0" in line)
    sound = "\n".join("" if "\0" in line else line for line in lines)
    if not sound.strip():
        raise InputError(f"{path} is damaged: each of its rows holds NUL bytes")
    return replace(_delimited(sound, path), damaged=damaged)


def _delimited(text: str, path: Path) -> Grid:
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        return _split("\n" + text[declared.end() :], declared[1], path)
    lines = text[:100_000].replace('"', "").splitlines()[:_SAMPLE]
    dated = {one: sum(_is_dated(line.split(one)) for line in lines) for one in _DELIMITERS}
    present = {one: sum(one in line for line in lines) for one in _DELIMITERS}
    counts = dated if any(dated.values()) else present
    spaced = any(_is_dated(line.split()) for line in lines) and max(present.values()) < len(lines)
    if spaced and not any(dated.values()):
        # A header's words are apart by one space, and its columns often by more.
        gap = r" {2,}" if any(re.search(r"\S {2,}\S", line) for line in lines) else r" +(?![(\[])"
        return _split(re.sub(gap, "\t", re.sub(r"(?m)^ +", "", text)), "\t", path)
    return _split(text, next(d for d in counts if counts[d] >= 0.7 * max(counts.values())), path)


def _is_dated(cells: list[str]) -> bool:
    return len(cells) > 1 and any(split_date(cell.strip()) for cell in cells[:50])


def _split(text: str, delimiter: str, path: Path) -> Grid:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")  # the least memory
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, numbers, number = [], [], 1
    recent: dict[str, str] = {}  # most cells repeat, and are then stored once
    try:
        for cells in reader:
            if reader.line_num > number:
                _check_quotes(cells, delimiter)
            if any(cells):
                rows.append(tuple(map(recent.setdefault, cells, cells)))
                numbers.append(number)
                if len(recent) > _REMEMBERED:
                    recent.clear()
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}") from None
    return Grid(rows, numbers, delimiter)


def _check_quotes(cells: list[str], delimiter: str) -> None:
    swallowed = [line for cell in cells for line in cell.split("\n")[1:] if delimiter in line]
    if any(split_date(line.split(delimiter)[0]) for line in swallowed):
        raise csv.Error("a quotation mark is never closed, and swallows the rows below")
