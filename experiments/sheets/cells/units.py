"""The unit that a header states: an energy, or an energy for each hour, day, month or year."""

import re
from functools import lru_cache
from typing import NamedTuple

from experiments.sheets.cells.vocabulary import key_of

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}  # SRECs in one watt-hour of each
_SPELLINGS = [
    (re.compile(pattern), short)
    for pattern, short in (
        (r"(?:(k)ilo|(m)ega|(g)iga|(t)era)[ -]?(?=watt|vatio|wh)", r"\1\2\3\4"),
        (
            r"(?:watt|vatio)s?[ -]?(?:hours?|hrs?|stunden?|heures?|horas?|ora|uur)|w[ ·.*-]?hrs?\b",
            "wh",
        ),
        (r"(?:watt|vatio)s?\b", "w"),
        (r"квт", "kw"),
        (r"мвт", "mw"),
        (r"w[ ·.*-]?[hч](?![a-z])", "wh"),
        (r"(?<![a-z])([kmg])[ .-]+wh", r"\1wh"),
        (r"\bk ?mwh", "gwh"),
        (r"千瓦[时時]", "kwh"),
        (r"(?<=[a-z]{2})(?=kwh(?![a-z]))", " "),
        (
            r"(?<![\d.,'])(?!(?:1[,.]000|10+|0+|0[.,]0*1) ?[kmg]?wh)\d[\d.,]* ?[kmg]?wh?p?\b",
            " ",
        ),  # a plant's size
    )
]
_UNIT = re.compile(r"(?<![a-z])(?:([kmgt]?)(wh?)(?:s|[ -]?[ad]c)?|s?recs?|certificates?)(?![a-z])")
_BEFORE_UNIT = r"(?= ?(?:of |de |di |d')?(?:[kmgt]?wh?\b|s?recs?\b|[)\],]|$))"
_FACTORS = {
    re.compile(rf"(?:{words}){_BEFORE_UNIT}"): factor
    for words, factor in (
        (
            r"thousands?|tausend|\btsd\.?|milliers?|\bmil(?:es)?|migliaia|(?<![\d,])000'?s?|10\^3",
            1e3,
        ),
        (r"million(?:s|en)?|\bmio\.?|millones|milioni|10\^6", 1e6),
        (r"billions?|10\^9", 1e9),
        ("万", 1e4),
    )
}
_TENS = r"1[,.' ]000|10+|0[.,]0*1"
_FACTOR = re.compile(
    rf"(?:(?<![a-z])x|[×*]) ?({_TENS})(?![\d.,^])|(?<![\d.,^])({_TENS})s? ?[kmg]?wh"
)
_PER = r"(?:/ ?|\b(?:per|pro|par|por|al|a|each) )"
_SPANS = {
    "hour": (r"h|hr|hour", 1.0),
    "day": (r"d|day|tag|j|jour|dia|giorno|dag|dzien", 24.0),
    "week": (r"wk|week|woche|semaine", 168.0),
    "month": (r"mo|mon|month|monat|mois|mes|mese|maand", 730.5),
    "year": (r"a|y|yr|year|jahr|an|ano|anno|jaar", 8766.0),
}
_NOT_ENERGY = re.compile(
    r"/ ?(?:m2|m\^2|m\b|sq|ft|[kmg]?w(?![a-z])|[kmg]?wp|[km]?wh)|%|[$€£°]|kwp[)\]]"
)


class Measure(NamedTuple):
    name: str
    srecs: float  # in one unit
    per: str = ""  # "hour" for a power, "day" for kWh/day, and so on


def hours_in(span: str) -> float:
    return _SPANS[span][1]


@lru_cache(maxsize=4096)
def measure_of(text: str) -> Measure | None:
    """None if the text states no unit, or several."""
    key = key_of(text)
    for pattern, short in _SPELLINGS:
        key = pattern.sub(short, key)
    found = set(_UNIT.findall(key))
    energies, powers = ([one for one in found if one[1] == kind] for kind in ("wh", "w"))
    if len(likely := energies or powers or list(found)) != 1:
        return None
    prefix, kind = likely[0]
    name = prefix.upper().replace("K", "k") + kind.capitalize() or "SREC"
    factor = next((factor for words, factor in _FACTORS.items() if words.search(key)), 1.0)
    if written := _FACTOR.search(key):
        factor = float(re.sub(r"^1[,.' ]000", "1000", written[1] or written[2]).replace(",", "."))
    name = name if factor == 1 else f"{factor:,.10g} {name}"
    per = "hour" if kind == "w" else span_of(key)
    if per and kind != "w":
        name += f" per {per}"
    return Measure(name, factor * (_PREFIXES[prefix] if kind else 1.0), per)


def says_scale(line: str) -> bool:
    """Does a line of text say that the values are in thousands, or the like?"""
    return any(words.search(key_of(line).rstrip(".")) for words in _FACTORS)


def span_of(text: str) -> str:
    """The "day" of "kWh/day", or nothing."""
    spans = _SPANS.items()
    return next(
        (s for s, (words, _) in spans if re.search(rf"{_PER}({words})\b", key_of(text))), ""
    )


def is_other_unit(text: str) -> bool:
    """Does the text state a unit such as W/m², kWh/kWp, %, V or $?"""
    key = key_of(text)
    return bool(
        _NOT_ENERGY.search(key) or re.search(r"[(\[](v|a|hz|c|h|kg|t|m3|k?var?h?)[)\]]", key)
    )
