"""The sheets of an xlsx workbook as grids, at a cost that follows the cells that hold something.

Only the parts that hold values are parsed, and tags are matched without their namespaces. So a
Strict workbook reads as any other, and so does one whose styles or properties break the standard.
"""

import datetime
import io
import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from experiments.sheets.grid import UNCOMPUTED, Grid, StoredNumber
from srec_gym.errors import InputError

_NEAR = 30  # columns keep their numbers up to here; farther ones close ranks
_MOST_CELLS = 20_000_000
_OTHER_KINDS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary (xlsb) workbook",
    "Index/Document.iwa": "a Numbers file",
}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    LookupError,
    ValueError,
    EOFError,
    RuntimeError,
)


@dataclass(frozen=True)
class _Book:
    strings: list[str]
    date_styles: set[str]
    epoch: datetime.datetime


def workbook_grids(content: bytes, path: Path, limit: int) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limit:
                raise InputError(
                    f"{path} unpacks to more than the limit of {limit / 1e6:g} MB: save the sheet "
                    "as CSV"
                )
            if "_rels/.rels" in (parts := archive.namelist()) and "xl/workbook.bin" not in parts:
                return list(_grids(archive, path))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or not an xlsx workbook: {error}") from None
    if kind := next((kind for part, kind in _OTHER_KINDS.items() if part in parts), None):
        raise InputError(f"{path} is {kind}: save it as xlsx or CSV")
    raise InputError(f"{path} is a zip archive, not an xlsx workbook: unpack it")


def _grids(archive: zipfile.ZipFile, path: Path) -> Iterator[Grid]:
    main = dict(_links(archive, "").values())["officeDocument"]
    links, workbook = _links(archive, main), fromstring(archive.read(main))
    shared = dict(links.values())
    strings = archive.read(shared["sharedStrings"]) if "sharedStrings" in shared else "<none/>"
    from_1904 = any(one.get("date1904") in ("1", "true") for one in workbook)
    book = _Book(
        [_rich_text(item) for item in fromstring(strings)],
        _date_styles(archive, shared.get("styles", "")),
        MAC_EPOCH if from_1904 else WINDOWS_EPOCH,
    )
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        link = {key.rpartition("}")[2]: value for key, value in sheet.items()}.get("id")
        kind, part = links.get(link or "", ("", ""))
        if kind == "worksheet":
            yield _grid(_filled_cells(archive, part, book), sheet.get("name", ""), from_1904, path)


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that this one refers to, by its id."""
    folder, name = posixpath.split(part)
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    }


def _date_styles(archive: zipfile.ZipFile, part: str) -> set[str]:
    """Without them, dates arrive as Excel's numbers, which are read too."""
    try:
        styles = fromstring(archive.read(part))
    except (KeyError, ParseError):
        return set()
    formats = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[custom.get("numFmtId", "")] = custom.get("formatCode", "")
    return {
        str(index)
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if is_date_format(formats.get(style.get("numFmtId", "")))
    }


def _filled_cells(archive: zipfile.ZipFile, part: str, book: _Book) -> dict[int, dict[int, str]]:
    filled, number = {}, 0
    with archive.open(part) as source:
        for _, row in iterparse(source):
            if row.tag.rpartition("}")[2] != "row":
                continue
            number, column, texts = int(float(row.get("r", number + 1))), 0, {}
            for cell in row.iterfind("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                if text := _cell_text(cell, book):
                    texts[column - 1] = text
            if texts:
                filled[number] = texts
            row.clear()
    return filled


def _grid(filled: dict[int, dict[int, str]], name: str, from_1904: bool, path: Path) -> Grid:
    columns = sorted({*range(_NEAR)}.union(*filled.values()))
    widths = {column: place + 1 for place, column in enumerate(columns)}
    if sum(widths[max(texts)] for texts in filled.values()) > _MOST_CELLS:
        raise InputError(f"{path}: the cells of sheet {name!r} are too scattered for a table")
    rows = [
        tuple(texts.get(column, "") for column in columns[: widths[max(texts)]])
        for texts in filled.values()
    ]
    return Grid(rows, list(filled), sheet=name, counts_from_1904=from_1904)


def _cell_text(cell: Element, book: _Book) -> str:
    parts = {child.tag.rpartition("}")[2]: child for child in cell}
    kind, value = cell.get("t", "n"), (parts["v"].text or "").strip() if "v" in parts else ""
    if "is" in parts:
        return _rich_text(parts["is"])
    if not value:  # a formula that gave empty text has the type "str"
        return UNCOMPUTED if "f" in parts and kind != "str" else ""
    if kind == "s":
        return book.strings[int(value)]
    if kind == "b":
        return str(value != "0")
    with suppress(ValueError, OverflowError):
        if kind == "d":
            return _date_text(from_ISO8601(value))
        if kind == "n" and cell.get("s", "0") in book.date_styles:
            return _date_text(from_excel(float(value), book.epoch))
        if kind == "n":
            return StoredNumber(repr(float(value)).removesuffix(".0"))
    return value


def _rich_text(item: Element) -> str:
    """Its runs, without the phonetic guides that may follow them."""
    runs = *item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")
    return "".join(run.text or "" for run in runs).strip()


def _date_text(value: object) -> str:
    if not isinstance(value, datetime.datetime):
        return str(value)
    if value.year <= 1904 and value.timetuple().tm_yday <= 2:  # a time alone, of 24:00 or more
        return f"24:{value.minute:02}"
    nearest = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    return nearest.isoformat(" ").removesuffix(" 00:00:00")
