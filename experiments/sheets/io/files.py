"""From a file to its grids. Nothing here knows what the cells mean."""

import gzip
import io
import zlib
from pathlib import Path

from experiments.sheets.grid import Grid
from experiments.sheets.io.delimited import text_grid
from experiments.sheets.io.encodings import decode
from experiments.sheets.io.frames import Frame, frame_grid
from srec_gym.errors import InputError
from srec_gym.storage import read_limited

SIZE_LIMIT = 50_000_000  # bytes, unpacked

Source = Path | Frame


def read_grids(path: Source) -> list[Grid]:
    """One grid for a text file or a table in memory, and one for each sheet of a workbook."""
    if isinstance(path, Frame):
        return [frame_grid(path)]
    content = read_limited(path, SIZE_LIMIT)
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, path)
    if content.startswith(b"PK\x03\x04"):
        from experiments.sheets.io.workbooks import workbook_grids

        return workbook_grids(content, path, SIZE_LIMIT)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file: save it as xlsx or CSV")
    return [text_grid(decode(content, path), path)]


def _unpacked(content: bytes, path: Path) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(SIZE_LIMIT + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if len(content) > SIZE_LIMIT:
        raise InputError(f"{path} unpacks to more than the limit of {SIZE_LIMIT / 1e6:g} MB")
    return content
