"""A bank as people type it: one total, or holdings by vintage."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from experiments.analyst.calendar import days_of_period, spelt
from srec_gym.errors import InputError
from srec_gym.market import Market

_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_AMOUNT = rf"-?[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?(?![\d=:])|{_PLAIN}"
_VINTAGE = rf"(?:[ecr]y ?)?(\d{{4}}) ?[=:] ?({_AMOUNT})"  # an energy, calendar or reporting year
_FORMS = "a total such as 1,200, vintages such as 2026=3,2027=5, or a list by age such as [5,3]"


class Holdings(NamedTuple):
    bank: float
    vintages: list[float] | None = None  # by age, newest first; None if it was given as a total
    warnings: tuple[str, ...] = ()


def read_holdings(
    texts: Sequence[str], market: Market, period: int, flag: str = "--bank", closing: bool = False
) -> Holdings:
    """What each use of the `flag` said, as holdings in the period given.

    If the period before is still `closing`, its last vintage can still be used for it.
    """
    texts = [_tidied(text) for text in texts]
    if all(re.fullmatch(_AMOUNT, text) for text in texts):
        return Holdings(_amount(texts[-1]))
    text = " ".join(texts)
    if re.fullmatch(rf"\[ ?{_PLAIN}(?: ?, ?{_PLAIN})* ?\]", text):
        by_age = dict(enumerate(map(float, text[1:-1].split(","))))
        return _still_usable(by_age, market, period, flag, closing)
    if not re.fullmatch(rf"{_VINTAGE}(?:[ ,;]+{_VINTAGE})*", text):
        raise InputError(f"{flag} takes {_FORMS}, not {text!r}")
    pairs = re.findall(_VINTAGE, text)
    for year, times in Counter(year for year, _ in pairs).items():
        if times > 1:
            raise InputError(f"{flag} names vintage {year} twice")
    by_year = {int(year): _amount(held) for year, held in pairs}
    return holdings_by_year(by_year, market, period, flag, closing)


def is_typed(text: str) -> bool:
    """Does this look like holdings, and not like the name of a file?"""
    return bool(re.fullmatch(r"(?:[-+\d\[\].,;:= ]|[ecr]y|e(?=[-+\d]))*", _tidied(text)))


def holdings_by_year(
    by_year: Mapping[Any, float], market: Market, period: int, flag: str, closing: bool
) -> Holdings:
    """From the SRECs of each vintage. Those under None are a total with no vintage."""
    if not by_year.keys() - {None}:
        return Holdings(sum(by_year.values(), 0.0))
    newest = vintage_year(market, period)
    if newest is None:
        raise InputError(
            f"{flag} takes vintages by year only in a market with a start_date and periods of a "
            "year: list them by age instead, newest first, as in [5,3]"
        )
    by_age: dict[int, float] = defaultdict(float)
    for year, held in by_year.items():
        if year is not None and year > newest:
            raise InputError(f"{flag}: vintage {year} has not begun; the newest is {newest}")
        by_age[0 if year is None else newest - year] += held
    return _still_usable(by_age, market, period, flag, closing)


def vintage_year(market: Market, period: int) -> int | None:
    """A period is named for the year in which it ends, as New Jersey's energy years are."""
    days = days_of_period(market, period)
    return days[1].year if days and market.period_length == 1 else None


def vintage_name(market: Market, period: int) -> str:
    return str(vintage_year(market, period) or f"period {period + 1}")


def _amount(text: str) -> float:
    return float(text.replace(",", ""))


def _tidied(text: str) -> str:
    return " ".join(text.lower().replace("_", "").split())


def _still_usable(
    by_age: dict[int, float], market: Market, period: int, flag: str, closing: bool
) -> Holdings:
    newest = int(closing)  # the age of the newest vintage that counts for the next deadline
    if any(held < 0 for age, held in by_age.items() if age > newest):
        raise InputError(f"{flag}: only the newest vintage can be negative")
    life, total = market.certificate_life, sum(by_age.values())
    if life is None and closing:
        return Holdings(total, [by_age.get(0, 0.0), total - by_age.get(0, 0.0)])
    if life is None:
        warning = "the market has no certificate_life, so nothing expires: the vintages are summed"
        return Holdings(total, warnings=(warning,))
    warnings = []
    for age, held in by_age.items():
        if age >= newest + life and held:
            days = days_of_period(market, period - age + life - 1)
            when = f" on {spelt(days[1])}" if days else ""
            warnings.append(
                f"vintage {vintage_name(market, period - age)} expired{when}: "
                f"the {held:,.10g} given for it are left out"
            )
    vintages = [by_age.get(age, 0.0) for age in range(newest + life)]
    return Holdings(sum(vintages), vintages, tuple(warnings))
