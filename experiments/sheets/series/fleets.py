"""The rows of several sites, added up to one history."""

import numpy as np

from experiments.sheets.cells.dates import DAY
from experiments.sheets.log import ReadLog
from experiments.sheets.series.duplicates import Points
from experiments.sheets.tables.overlaps import named_whole
from experiments.sheets.tables.timeline import SUB_DAILY, date_text, moment, spacing_of
from srec_gym.errors import InputError


def added_up(sites: dict[str, Points], running: bool, log: ReadLog) -> Points:
    """One point for each time at which any site has one. A site counts from its first row."""
    sums = np.array([np.ptp(one.values) if running else one.values.sum() for one in sites.values()])
    if totals := [[*sites][at] for at in named_whole([*sites], sums)]:
        raise InputError(
            f"the series {totals[0]!r} holds all the others, which would be counted twice: "
            "pick it alone with --generation-series"
        )
    whole = Points(*map(np.concatenate, zip(*sites.values(), strict=True)))
    times, firsts, places = np.unique(whole.times, return_index=True, return_inverse=True)
    if running:
        rises = (np.interp(times, one.times, one.values) - one.values[0] for one in sites.values())
        values = sum(rises, np.sum([one.values[0] for one in sites.values()]))
    else:
        values = np.bincount(places, whole.values)
    log.notes.append(f"{len(sites):,} series added up")
    # Loggers leave out the night, and a running total makes up for a missing row with its next.
    unit = DAY if spacing_of(times) < SUB_DAILY else 1
    dates = np.unique(times // unit)
    missing = {
        name: lacking
        for name, one in sites.items()
        for due in [dates[dates >= one.times[-1 if running else 0] // unit]]
        if len(lacking := np.setdiff1d(due, one.times // unit))
    }
    if missing:
        name, lacking = next(iter(missing.items()))
        log.warnings.append(
            f"{len(missing):,} of the {len(sites):,} series lack rows that others have, such as "
            f"{name} on {date_text(moment(lacking[0] * unit))}: those count as no output"
        )
    return whole.only(firsts)._replace(values=values)
