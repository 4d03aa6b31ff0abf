"""Bytes as text. A file does not name its code page, so the one that makes sense of it wins.

General detectors need prose, and these files are digits under a header of a few words.
"""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from experiments.sheets.cells.dates import month_number
from experiments.sheets.cells.vocabulary import is_known
from srec_gym.errors import InputError

# The commonest first: it wins a tie.
_CODE_PAGES = "cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp866", "cp932", "gb18030"
_SAMPLE = 100_000
_SIGNS = re.compile(r"\d\xa0[\d$€kKM]|\d’\d|m²|°[CF]|[\d (]€")
_ACCENTED = re.compile("[a-zA-Z][àáâãäåæçèéêíñóôõöøúüß]|[éÉÜÄÖ][a-z]")


def decode(content: bytes, path: Path) -> str:
    """Blocks of NUL bytes, which a power cut leaves in a logger's file, stay in the text."""
    if wide := _wide_encoding(content):
        return content.decode(wide, "replace")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:_SAMPLE])) > len(content[:_SAMPLE]) / 50:
        raise InputError(f"{path} is not text, nor an xlsx workbook")
    text = content.decode("utf-8-sig", "replace")
    damaged = text.count("\ufffd")
    if not damaged or len(re.findall(r"[^\x00-\x7f]", text[:_SAMPLE])) > 3 * damaged:
        return text
    content = content.removeprefix(codecs.BOM_UTF8)
    lines = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])[:_SAMPLE]
    for page in sorted(_CODE_PAGES, key=lambda page: -_score(sample.decode(page, "replace"))):
        with suppress(UnicodeDecodeError):
            return content.decode(page)
    raise InputError(f"{path} is not text in any known encoding")


def _wide_encoding(content: bytes) -> str | None:
    """UTF-32 or UTF-16, from a byte-order mark or from the NULs between the letters."""
    for encoding in "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be":
        start = content[:400].decode(encoding, "replace")
        plain = sum(letter.isascii() and letter != "\0" for letter in start)
        if start.startswith("\ufeff") or plain > 0.6 * len(start):
            return encoding
    return None


def _score(text: str) -> int:
    """How many signs and words, of those that need more than ASCII, are what such files hold."""
    words = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
    known = sum(
        bool(month_number(word)) or (is_known(word) and not is_known(_blanked(word)))
        for word in words
    )
    return 3 * (known + len(_SIGNS.findall(text))) + len(set(_ACCENTED.findall(text)))


def _blanked(word: str) -> str:
    return re.sub(r"[^\x00-\x7f]", " ", word)
