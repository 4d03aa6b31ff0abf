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
from srec_gym.storage import decode_text

# The commonest first: it wins a tie.
_CODE_PAGES = "cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp866", "cp932", "gb18030"
_SAMPLE = 100_000
_SIGNS = re.compile(r"\d\xa0[\d$€kKM]|\d’\d|m²|°[CF]|[\d (]€")
_ACCENTED = re.compile("[a-zA-Z][àáâãäåæçèéêíñóôõöøúüß]|[éÉÜÄÖ][a-z]")


def decode(content: bytes, path: Path) -> str:
    if 0 in content or content.startswith(codecs.BOM_UTF16_LE):
        return decode_text(content, path)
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
