"""Several sites or inverters as one history. Each becomes energy first, and then they are added.

Their rows cannot be added as they stand, because each logger keeps its own clock.
"""

from collections import Counter
from datetime import date

import numpy as np

from experiments.sheets.choices import Choices
from experiments.sheets.log import ReadLog, naming
from experiments.sheets.series.duplicates import Points, joined
from experiments.sheets.series.energy import energy_of
from experiments.sheets.series.generation import Form, Spacing
from experiments.sheets.series.spans import Span
from experiments.sheets.tables.overlaps import named_whole
from srec_gym.errors import InputError

_MOST_WARNINGS = 5  # about single sites


def energy_of_sites(
    tables: list[dict[str, Points]], form: Form, choices: Choices, files: list[str], log: ReadLog
) -> tuple[Points, list[Span]]:
    """The SRECs of all the sites in these tables, by row and in spans of whole days."""
    names = dict.fromkeys(name for table in tables for name in table)
    sites = {name: joined([table[name] for table in tables if name in table]) for name in names}
    if len(sites) > 1 and (form.running or form.spacing is not Spacing.MONTHLY):
        sites = _without_lone_rows(sites, log)
    if len(sites) == 1:
        (only,) = sites.values()
        return energy_of(only, form, choices, files, log)

    logs = {name: ReadLog() for name in sites}
    points = []
    spans = {}
    for name, site in sites.items():
        with naming(f"the series {name!r}"):
            energy, spans[name] = energy_of(site, form, choices, files, logs[name])
        points.append(energy)
    _refuse_a_total(spans)
    _merge_logs(logs, log)
    return _added_by_time(joined(points)), _added_by_day(spans, log)


def _without_lone_rows(sites: dict[str, Points], log: ReadLog) -> dict[str, Points]:
    """One row does not show how long it lasts."""
    lone = [name for name, site in sites.items() if len(site.rows) == 1]
    if len(lone) == len(sites):
        return sites
    log.left_out([sites[name].rows[0] for name in lone], "as all there is of a series", warn=True)
    return {name: site for name, site in sites.items() if name not in lone}


def _refuse_a_total(spans: dict[str, list[Span]]) -> None:
    names = [name for name in spans if name]
    sums = np.array([sum(span.srecs for span in spans[name]) for name in names])
    if totals := named_whole(names, sums):
        raise InputError(
            f"the series {names[totals[0]]!r} holds all the others, which would be counted twice: "
            "pick it alone with --generation-series"
        )


def _merge_logs(logs: dict[str, ReadLog], log: ReadLog) -> None:
    """What holds for all the sites is said once."""

    def merged(lines: dict[str, list[str]]) -> list[str]:
        counts = Counter(line for own in lines.values() for line in own)
        shared = [line for line, count in counts.items() if count >= len(logs)]
        return shared + [
            f"{line} (series {name})"
            for name, own in lines.items()
            for line in own
            if line not in shared
        ]

    log.notes.append(f"{len(logs):,} series added up")
    log.notes += merged({name: own.notes for name, own in logs.items()})
    warnings = merged({name: own.warnings for name, own in logs.items()})
    log.warnings += warnings[:_MOST_WARNINGS]
    if rest := warnings[_MOST_WARNINGS:]:
        log.warnings.append(f"{len(rest):,} more warnings on single series are in --json's notes")
        log.notes += rest
    log.applied.add("generation_series")
    log.applied.update(*(own.applied for own in logs.values()))


def _added_by_time(points: Points) -> Points:
    _, firsts, places = np.unique(points.times, return_index=True, return_inverse=True)
    return points.only(firsts)._replace(values=np.bincount(places, points.values))


def _added_by_day(sites: dict[str, list[Span]], log: ReadLog) -> list[Span]:
    """Cut at every site's edges. Within one of its own spans, a site's output is taken as even."""
    edges = sorted({day for spans in sites.values() for span in spans for day in span[:2]})
    places = {day: place for place, day in enumerate(edges)}
    lengths = np.diff([day.toordinal() for day in edges])
    srecs = np.zeros(len(lengths))
    rows = np.zeros(len(lengths), int)
    covered = {name: np.zeros(len(lengths), bool) for name in sites}
    for name, spans in sites.items():
        for span in spans:
            within = slice(places[span.start], places[span.end])
            srecs[within] += span.srecs * lengths[within] / (span.end - span.start).days
            rows[within] = span.row
            covered[name][within] = True
    any_site = np.any(list(covered.values()), axis=0)
    _warn_of_coverage(covered, any_site, edges, log)
    return [
        Span(edges[at], edges[at + 1], float(srecs[at]), int(rows[at]))
        for at in np.flatnonzero(any_site)
    ]


def _warn_of_coverage(
    covered: dict[str, np.ndarray], any_site: np.ndarray, edges: list[date], log: ReadLog
) -> None:
    """A site counts from its first row, since it may have been built later than the others."""
    if "" in covered:
        # A file with no labels has the whole fleet, before or after those that have them.
        named = np.any([own for name, own in covered.items() if name], axis=0)
        if (both := named & covered[""]).any():
            raise InputError(
                f"one file names its series and another does not, and both have "
                f"{edges[both.argmax()]}: give each day's energy once, or label every row"
            )
        any_site = named
    lacking = {}
    for name, own in covered.items():
        missing = any_site & np.maximum.accumulate(own) & ~own
        if name and missing.any():
            lacking[name] = edges[missing.argmax()]
    if lacking:
        name, day = next(iter(lacking.items()))
        log.warnings.append(
            f"{len(lacking):,} of the {len(covered):,} series lack rows that others have, such as "
            f"{name} on {day}: those count as no output"
        )
