"""Does a history look like the output of a solar plant?"""

from datetime import date
from statistics import median

import numpy as np

from experiments.analyst.calendar import add_months
from experiments.analyst.generation import Month, Reading, month_name
from experiments.sheets.cells.dates import MONTHS

_SMALLEST, _LARGEST = 0.2, 1e9  # MWh a year: one panel, and more than any country
_FLAT = 1.12  # the best month over the worst; their lengths alone give 1.11
_WHOLE = 0.9  # of its usual output: a month that is not yet over counts only with this much
_WINTER = 11, 12, 1, 2


def without_part_months(
    months: list[Month], readings: list[Reading], warnings: list[str]
) -> list[Month]:
    """A first or last row may hold a few days' energy under the name of a whole month."""
    kept = months
    for end in (0, -1)[: len(months)]:
        month, reading = months[end], readings[end]
        if (reading.end - reading.start).days < 28:
            continue
        usual = _in_other_years(month, months, nearest=True)
        under_way = month.start <= date.today() < add_months(month.start, 1) and month.covered == 1
        neighbour = months[-2 if end else 1] if len(months) > 1 else month
        beside = _in_other_years(neighbour, months, nearest=True)
        # If its neighbour is as low, the plant was smaller then.
        size = neighbour.rate / beside if beside else 1
        if usual and month.rate < (_WHOLE if under_way else 0.6) * min(size, 1) * usual:
            warnings.append(
                f"{month_name(month.start)} has {month.rate / usual:.0%} of another year's output, "
                "so it is left out as part of a month (--whole-history keeps it)"
            )
            kept = [one for one in kept if one is not month]
        elif usual and under_way and month.rate < _WHOLE * size * usual:
            warnings.append(
                f"{month_name(month.start)} is not over, and has grown less than the month before: "
                "if its row lacks some days, take it out of the file"
            )
        elif not usual and (under_way or month.rate < 0.4 * neighbour.rate):
            warnings.append(
                f"{month_name(month.start)} may be only part of a month, and no other year has it: "
                "its baseline may be too low"
            )
    return kept


def generation_warnings(months: list[Month], readings: list[Reading]) -> list[str]:
    """`months` must hold each month of the year."""
    srecs, covered = (
        np.bincount([month.start.month - 1 for month in months], weights, 12)
        for weights in np.array([(month.srecs, month.covered) for month in months]).T
    )
    profile = srecs / covered
    warnings = _about_seasons(profile) + _about_odd_months(months) + _about_gaps(readings)
    if not _SMALLEST <= profile.sum() <= _LARGEST:
        warnings.append(f"no plant makes {profile.sum():,.3g} MWh a year: is the unit right?")
    if thin := [MONTHS[index] for index in np.flatnonzero(covered < 0.3)]:
        warnings.append(f"the baseline of {', '.join(thin)} rests on under ten days")
    return warnings


def _about_seasons(profile: np.ndarray) -> list[str]:
    if profile.max() <= _FLAT * profile.min():
        return ["the months hardly differ, unlike the sun's: is the column really generation?"]
    waves = np.abs(np.fft.rfft(profile))[1:] ** 2
    peak = int(profile.argmax()) + 1
    if waves[0] < 0.55 * waves.sum():
        return [
            "the months do not rise to one summer and fall to one winter: is the column "
            "consumption or a running total, or are days and months swapped?"
        ]
    # The seasons' centre, from 1 for mid-January. North of the tropics it is near 6.4.
    centre = -np.angle(np.fft.rfft(profile)[1]) * 6 / np.pi % 12 + 1
    if peak in _WINTER or not 3 < centre < 10:
        return [
            f"output peaks in {MONTHS[peak - 1]}, which is right only in the tropics or south of "
            "them: is the column consumption, or are the dates shifted?"
        ]
    return []


def _about_odd_months(months: list[Month]) -> list[str]:
    warnings = []
    if idle := [month for month in months if month.srecs == 0 and month.covered > 0.5]:
        warnings.append(f"there is no output in {_listed(idle)}, which lowers the baseline")
    typical = median(month.rate for month in months)
    odd = [
        month
        for month in months
        if month.srecs and month.covered > 0.5 and (usual := _in_other_years(month, months))
        if not 0.55 < month.rate / usual < 1.8 and abs(month.rate - usual) > 0.4 * typical
    ]
    if odd:
        warnings.append(
            f"output in {_listed(odd)} is far from that of other years: an outage, a slip, or a "
            "change in the plant?"
        )
    return warnings


def _about_gaps(readings: list[Reading]) -> list[str]:
    whole = (readings[-1].end - readings[0].start).days
    missing = whole - sum((reading.end - reading.start).days for reading in readings)
    warnings = []
    if missing > 0:
        warnings.append(f"{missing:,} of its {whole:,} days have no rows, and are left out")
    if median((reading.end - reading.start).days for reading in readings) > 45:
        warnings.append("each row spans several months, which blurs the seasons")
    return warnings


def _in_other_years(month: Month, months: list[Month], nearest: bool = False) -> float | None:
    others = [
        other
        for other in months
        if other.start.month == month.start.month and other is not month and other.covered > 0.5
    ]
    if nearest:
        others = sorted(others, key=lambda other: abs(other.start - month.start))[:1]
    return median(other.rate for other in others) if others else None


def _listed(months: list[Month]) -> str:
    more = f" and {len(months) - 4} more months" if len(months) > 4 else ""
    return ", ".join(month_name(month.start) for month in months[:4]) + more
