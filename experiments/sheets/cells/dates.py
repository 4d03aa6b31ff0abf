"""One date, in the many ways that it is written.

Which of 03/04 is the month is left open here, because only the whole column can tell.
"""

import re
from contextlib import suppress
from datetime import date
from functools import cache, lru_cache
from typing import NamedTuple

from experiments.sheets.cells.vocabulary import key_of
from experiments.sheets.grid import tidy
from srec_gym.errors import InputError

MONTHS = [
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
]
NO_YEAR = 1  # stands for the year of a date that has none
DAY = 86_400  # seconds
SERIAL_1970 = 25_569  # Excel's number for the first of January

_ENGLISH = {
    name.lower()[:length]: index + 1 for index, name in enumerate(MONTHS) for length in (3, 9)
} | {"sept": 9}
_LANGUAGES = "de de_AT fr es it pt nl sv da nb fi pl cs hu ro tr el ru"

_COLON = re.compile(r"(?<![\d:])\d\d?:\d\d")
_OTHER_CLOCKS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"((?:19|20)\d\d[01]\d{3})[:t_ -]?(\d\d)(\d\d)?(\d\d)?(z?)",  # 20190101:0010
        r"(\d+[-/.]\d+[-/.]\d+)[t_ -](\d\d?)(?:[-.h_]?(\d\d))?(?:[-._]?(\d\d))?h?( ?[ap]m|z|)",
    )
]
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.? ?m\.?|uhr|h)?"
    r" ?(z|\(?[a-z]{1,3}[tc]\)?|mes?z)?"  # a zone's name
    r" ?(?:([+-]\d\d?):?(\d\d)?)?(?: ?[(\[]\D*[)\]]| utc)?"
)
_RANGE = re.compile(
    r" (?:-|–|to|bis|au|al) |(?<=\d{4})[-–](?=\d\d?[/.]\d)|(?<=:\d\d)[-–](?=\d\d?:\d\d$)"
)
_EPOCH = re.compile(r"(1\d{9})(?:\d{3}|\.\d+)?")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,](\d+))?")  # 1954 to 2119
_WEEKDAY = re.compile(r"^[^\W\d]{2,10}\.?,? (?=.*\d.*\d)")
_YEAR, _DAY = r"(?P<year>\d{4}|'?\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_NAME, _GAP = r"(?P<month>[^\W\d]{3,12})\.?", r"(?:[-/. ]|[,.] | de | - )"
_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})(?:[-/. m]|\. | ?[年년] ?)(?P<month>\d\d?)[月월]?"
        r"(?:(?:[-/. ]|\. |(?<=[月월]))(?P<day>\d\d?)[.日일]?)?",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}\.?",
        r"(?P<month>\d\d?)[-/. ](?P<year>(?:19|20)\d\d)",
        r"(?P<month>0[1-9]|1[0-2])/(?P<year>\d\d)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)?",
        rf"{_NAME}{_GAP}?{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}(?:{_GAP}{_YEAR})?",
        rf"{_DAY}{_GAP}?{_NAME}(?:{_GAP}?{_YEAR})?",
        rf"(?P<year>\d{{4}}){_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        _NAME,
        r"(?P<month>0?[1-9]|1[0-2])(?:\.0|月)?",
    )
]


class Day(NamedTuple):
    """A date as written, even an impossible one."""

    year: int
    month: int
    day: int | None  # None for a whole month
    unordered: str = ""  # the mark between the month and the day, if either could come first
    serial: bool = False  # written as Excel's count of days


class Clock(NamedTuple):
    seconds: int = 0
    zone: int | None = None  # seconds ahead of UTC


def month_number(text: str) -> int | None:
    text = key_of(text).rstrip(".")
    if text.isdecimal():
        return int(text) if len(text) < 3 and 1 <= int(text) <= 12 else None
    return _ENGLISH.get(text) or (_foreign_months().get(text) if text.isalpha() else None)


@lru_cache(maxsize=4096)
def split_date(text: str) -> tuple[Day, Clock] | None:
    """The parts of a text that has the form of a date, or of a range that starts on one."""
    day_text, clock_text = cut(text)
    day, clock = day_of(day_text), clock_of(clock_text)
    return (day, clock) if day and clock else None


def has_year(text: str) -> bool:
    """Is the text a date, and one that says its year?"""
    parts = split_date(text)
    return parts is not None and parts[0].year != NO_YEAR


def is_range(text: str) -> bool:
    return _RANGE.search(text) is not None and split_date(text) is not None


def cut(text: str) -> tuple[str, str]:
    """The day's text and the clock's. Each repeats down a column, and is parsed only once."""
    if not text.isascii():
        text = tidy(text)
    if colon := _COLON.search(text):
        start = colon.start()
        if start == 0 and " " in text:  # the clock comes first
            clock, _, day = text.rpartition(" ")
            return day, clock.rstrip(",")
        return text[:start], text[start:]
    text = tidy(text)
    for form in _OTHER_CLOCKS:
        if found := form.fullmatch(text):
            return found[1], f"{found[2]}:{found[3] or '00'}:{found[4] or '00'}{found[5]}"
    if found := _EPOCH.fullmatch(text):
        days, seconds = divmod(int(found[1]), DAY)
        return str(SERIAL_1970 + days), f"{_clock_text(seconds)}z"
    if (found := _SERIAL.fullmatch(text)) and found[2]:
        return found[1], _clock_text(60 * round(float(f"0.{found[2]}") * 1440))
    return text, ""


@lru_cache(maxsize=4096)
def day_of(text: str) -> Day | None:
    text = re.sub(r"(?:(?<=\d)t|[ ,:_@-]+(?:at )?)$", "", tidy(text).lower().lstrip("'"))
    if _SERIAL.fullmatch(text):
        day = date.fromordinal(date(1970, 1, 1).toordinal() + int(float(text[:5])) - SERIAL_1970)
        return Day(day.year, day.month, day.day, serial=True)
    if week := re.fullmatch(r"(\d{4})-?w(\d\d)", text):
        with suppress(ValueError):
            return Day(*date.fromisocalendar(int(week[1]), int(week[2]), 1).timetuple()[:3])
    if day_in_form := _in_a_form(text):
        return day_in_form
    weekday = _WEEKDAY.match(text)
    if weekday and _is_weekday(weekday[0].strip(" .,")):
        return day_of(text[weekday.end() :])
    start, *end = _RANGE.split(text, maxsplit=1)
    return day_of(start) if end and day_of(end[0]) else None


@lru_cache(maxsize=4096)
def clock_of(text: str) -> Clock | None:
    if not text:
        return Clock()
    text = tidy(text).lower()
    # 10:00-05:00 is a zone, but 10:00-11:00 is a range: a zone is not the hour that comes next.
    start, *end = _RANGE.split(text, maxsplit=1)
    if end and (" " in text or start.count(":") == 1) and not _is_zone(start, end[0]):
        text = start
    if (found := _CLOCK.fullmatch(text)) is None:
        return None
    hour, minute, second, half, name, zone_hours, zone_minutes = found.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    if hours > 24 or int(minute) > 59:
        return None
    zone = 0 if name in ("z", "utc", "gmt") else None
    if zone_hours:
        zone = 3600 * int(zone_hours) + 60 * int(zone_hours[0] + (zone_minutes or "0"))
    return Clock(3600 * hours + 60 * int(minute) + int(second or 0), zone)


def typed_day(text: str, flag: str) -> date:
    """A day as people type it. 2/3/2027 is in February, as it is in every SREC market."""
    if text.strip().lower() == "today":
        return date.today()
    if (parts := split_date(text)) and parts[0].year != NO_YEAR:
        year, month, day, mark, _ = parts[0]
        if day and (mark == "." or (mark and month > 12)):
            month, day = day, month
        with suppress(ValueError):
            return date(year, month, 1 if day is None else day)
    raise InputError(f"{flag} takes a date such as 2027-02-15 or 2/15/2027, not {text!r}")


def _in_a_form(text: str) -> Day | None:
    for found in filter(None, (form.fullmatch(text) for form in _FORMS)):
        parts = found.groupdict()
        year = _year(parts["year"]) if parts.get("year") else NO_YEAR
        if "first" in parts:
            return Day(year, int(parts["first"]), int(parts["second"]), parts["mark"])
        month = int(parts["month"]) if parts["month"].isdecimal() else month_number(parts["month"])
        if month is not None:
            return Day(year, month, int(parts["day"]) if parts.get("day") else None)
    return None


def _year(text: str) -> int:
    year = int(text.lstrip("'"))
    return year if len(text) == 4 else year + (2000 if year < 70 else 1900)


def _clock_text(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _is_zone(start: str, end: str) -> bool:
    times = [re.fullmatch(r"(\d\d?):(\d\d)", one) for one in (start, end)]
    if not (times[0] and times[1]):
        return False
    first, last = (60 * int(time[1]) + int(time[2]) for time in times if time)
    return not 0 < (last - first) % 1440 <= 60 and 180 <= last <= 720


def _is_weekday(word: str) -> bool:
    english = re.fullmatch(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*", word)
    return bool(english) or key_of(word) in _foreign_names("days")


@cache
def _foreign_months() -> dict[str, int]:
    names = _foreign_names("months")
    return {name[:3]: month for name, month in names.items() if _is_unique(name[:3], names)} | (
        names | {"mrz": 3}
    )


def _is_unique(start: str, names: dict[str, int]) -> bool:
    return len({month for name, month in names.items() if name.startswith(start)}) == 1


@cache
def _foreign_names(kind: str) -> dict[str, int]:
    """The "months" or the "days" of other languages, from Unicode's data."""
    from babel import Locale

    return {
        key_of(name).rstrip("."): number
        for language in reversed(_LANGUAGES.split())
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in getattr(Locale.parse(language), kind)[context][width].items()
    }
