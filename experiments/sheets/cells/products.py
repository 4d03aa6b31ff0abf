"""Which certificates a cell names: their state and their compliance year."""

import re

_STATES = {
    "CT": "Connecticut",
    "DC": r"District of Columbia|Washington,? D\.?C\.?|D\.C\.?",
    "DE": "Delaware",
    "IL": "Illinois",
    "IN": "Indiana",
    "KY": "Kentucky",
    "MA": "Massachusetts",
    "MD": "Maryland",
    "MI": "Michigan",
    "NC": "North Carolina",
    "NH": "New Hampshire",
    "NJ": "New Jersey",
    "NY": "New York",
    "OH": "Ohio",
    "PA": "Pennsylvania",
    "WV": "West Virginia",
    "VA": "Virginia",
}
_STATE = re.compile(
    "|".join(
        rf"(?<![A-Za-z])(?P<{code}>(?i:{names}|^{code}$)|{code})(?![A-Za-z])"
        for code, names in _STATES.items()
    )
)
_PREFIX = r"(?:[ercf]y|v|vintage|(?:energy|reporting|compliance) year)[ '-]*"
_YEARS = r"(?P<first>(?:20)?\d\d)(?: ?[-–/] ?(?P<last>(?:20)?\d\d))?"
_WHOLE_CELL = re.compile(rf"(?:{_PREFIX}|')?{_YEARS}(?:\.0+)?(?: ?[erc]y)?", re.IGNORECASE)
_IN_A_TEXT = re.compile(rf"(?<![a-z\d])(?:{_PREFIX}|(?=20\d\d)){_YEARS}(?![a-z\d])", re.IGNORECASE)


def states_in(text: str) -> set[str]:
    """The codes of the states that a text names.

    >>> sorted(states_in("New Jersey, PA"))
    ['NJ', 'PA']
    """
    return {str(found.lastgroup) for found in _STATE.finditer(text)}


def vintage_of(cell: str) -> int | None:
    """The calendar year in which the compliance year that a cell names ends.

    >>> [vintage_of(cell) for cell in ("2027", "EY27", "2026-27", "2026-07")]
    [2027, 2027, 2027, None]
    """
    return _last_year(_WHOLE_CELL.fullmatch(cell))


def vintage_in(text: str) -> int | None:
    """The same, if a longer text such as "NJ SREC EY27" names one compliance year."""
    found = list(_IN_A_TEXT.finditer(text))
    return _last_year(found[0]) if len(found) == 1 else None


def without_state_and_vintage(text: str) -> str:
    if vintage_in(text):
        text = _IN_A_TEXT.sub(" ", text)
    return _STATE.sub(" ", text)


def _last_year(found: re.Match[str] | None) -> int | None:
    if found is None:
        return None
    first = 2000 + int(found["first"][-2:])
    if found["last"] is None:
        return first
    last = 2000 + int(found["last"][-2:])
    return last if last == first + 1 else None
