"""A bank as people type it: one total, or holdings by vintage."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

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


def read_holdings(texts: Sequence[str], market: Market, period: int) -> Holdings:
    """What each use of `--bank` said, as holdings in the period given."""
    texts = [" ".join(text.lower().replace("_", "").split()) for text in texts]
    if all(re.fullmatch(_AMOUNT, text) for text in texts):
        return Holdings(_amount(texts[-1]))
    text = " ".join(texts)
    if re.fullmatch(rf"\[ ?{_PLAIN}(?: ?, ?{_PLAIN})* ?\]", text):
        by_age = dict(enumerate(map(float, text[1:-1].split(","))))
    elif re.fullmatch(rf"{_VINTAGE}(?:[ ,;]+{_VINTAGE})*", text):
        by_age = _by_age(re.findall(_VINTAGE, text), market, period)
    else:
        raise InputError(f"--bank takes {_FORMS}, not {text!r}")
    if any(held < 0 for age, held in by_age.items() if age):
        raise InputError(f"--bank: only the newest vintage can be negative, unlike in {text!r}")
    return _still_usable(by_age, market, period)


def vintage_year(market: Market, period: int) -> int | None:
    """A period is named for the year in which it ends, as New Jersey's energy years are."""
    days = days_of_period(market, period)
    return days[1].year if days and market.period_length == 1 else None


def vintage_name(market: Market, period: int) -> str:
    return str(vintage_year(market, period) or f"period {period + 1}")


def _amount(text: str) -> float:
    return float(text.replace(",", ""))


def _by_age(pairs: list[tuple[str, str]], market: Market, period: int) -> dict[int, float]:
    newest = vintage_year(market, period)
    if newest is None:
        raise InputError(
            "--bank takes vintages by year only in a market with a start_date and periods of a "
            "year: list them by age instead, newest first, as in [5,3]"
        )
    for year, times in Counter(int(year) for year, _ in pairs).items():
        if times > 1:
            raise InputError(f"--bank names vintage {year} twice")
        if year > newest:
            raise InputError(f"--bank: vintage {year} has not begun; the newest is {newest}")
    return {newest - int(year): _amount(held) for year, held in pairs}


def _still_usable(by_age: dict[int, float], market: Market, period: int) -> Holdings:
    life = market.certificate_life
    if life is None:
        warning = "the market has no certificate_life, so nothing expires: the vintages are summed"
        return Holdings(sum(by_age.values()), warnings=(warning,))
    warnings = []
    for age, held in by_age.items():
        if age >= life and held:
            days = days_of_period(market, period - age + life - 1)
            when = f" on {spelt(days[1])}" if days else ""
            warnings.append(
                f"vintage {vintage_name(market, period - age)} expired{when}: "
                f"the {held:,.10g} given for it are left out"
            )
    vintages = [by_age.get(age, 0.0) for age in range(life)]
    return Holdings(sum(vintages), vintages, tuple(warnings))
