"""What `srec calibrate` says about the market that it made, and about how that changed."""

from datetime import date
from typing import Any

import numpy as np

from experiments.analyst.calendar import add_months, days_of_period
from experiments.analyst.calibrate.calibration import Calibration
from experiments.analyst.calibrate.presets import Source
from experiments.analyst.calibrate.record import Record
from experiments.analyst.calibrate.update import Earlier, as_flags
from experiments.reports.tables import Table
from srec_gym.market import Market, is_by_period


def summary(fitted: Calibration, earlier: Earlier, record: Record) -> list[Table | str]:
    parts: list[Table | str] = [*fitted.tables(), *fitted.draft.remarks]
    values = dict(fitted.market)
    lists = {
        "From the preset (the file gives each one's source or reason):": fitted.preset,
        "Not estimated, and left as given (change them with --set, or in the file):": (
            fitted.not_estimated
        ),
    }
    if earlier.record.sources:
        parts += [f"Kept with the market: {flags}" for flags in [_flags(record)] if flags]
        own = [name for name in values if fitted.draft.source_of(name) is Source.USER]
        overruled = [name for name in own if name in fitted.draft.estimates]
        title = "As you set them, not as estimated (to change that, delete the field's line under "
        lists = {title + "calibration.sources):": overruled}
    for title, names in lists.items():
        if names:
            parts.append(title + "".join(f"\n  {name} = {_text(values[name])}" for name in names))
    if changes := changed_fields(earlier, fitted.market):
        lines = (f"\n  {name}: {_change(*pair.values())}" for name, pair in changes.items())
        parts.append(f"Changed from {earlier.path}:{''.join(lines)}")
    elif earlier.path:
        parts.append(f"No field differs from {earlier.path}.")
    return [*parts, _about_the_start(fitted.market, bool(earlier.record.sources))]


def changed_fields(earlier: Earlier, market: Market) -> dict[str, dict[str, Any]]:
    return {
        name: {"from": before, "to": getattr(market, name)}
        for name, before in earlier.market
        if earlier.path and before != getattr(market, name)
    }


def update_warnings(earlier: Earlier, fitted: Calibration, typed: dict[str, Any]) -> list[str]:
    """A list by period does not follow the calendar when the first period moves."""
    before, after = earlier.market.start_date, fitted.market.start_date
    if before is None or after is None or abs((after - before).days) < 365:
        return []
    return [
        f"{name} still has its first entry for the first period, which now starts on {after}: "
        f"give it anew with --set {name}=..."
        for name, value in fitted.market
        if is_by_period(name, value) and len(set(value)) > 1 and name not in typed
        if fitted.draft.source_of(name) in (Source.USER, None)
    ]


def _about_the_start(market: Market, updated: bool) -> str:
    days = days_of_period(market, 0)
    if not (updated and days and market.period_length == 1 and days[1] < date.today()):
        return f"The first period starts on {market.start_date}."
    start, today = days[0], date.today()
    years = today.year - start.year - ((today.month, today.day) < (start.month, start.day))
    return (
        f"The first period started on {start}, and is over. To plan as far ahead as before, give "
        f"--set start_date={add_months(start, 12 * years)}."
    )


def _flags(record: Record) -> str:
    forward = ",".join(f"{year}={price:g}" for year, price in record.forward.items())
    named = {"state": record.state, "role": record.role, "forward": forward}
    flags = [f"--{name} {value}" for name, value in named.items() if value]
    flags += ["--whole-history"] * record.whole_history
    reading = {"prices": record.prices.flags, "generation": record.generation.flags}
    for_files = [f"for {kind}, {as_flags(one)}" for kind, one in reading.items() if as_flags(one)]
    return "; ".join(filter(None, [" ".join(flags), *for_files]))


def _change(before: Any, after: Any) -> str:
    old, new = _text(before), _text(after)
    return f"{old} -> {new}" if old != new else f"other values, still {new}"


def _text(value: Any) -> str:
    if not isinstance(value, tuple):
        return f"{value:.8g}" if isinstance(value, float) else str(value).lower()
    if len(value) >= 12 and not isinstance(value[0], tuple):
        return f"{len(value)} values that average {np.mean(value):.6g}"
    if isinstance(value[0], tuple) and len(value[0]) > 2:
        return "a profile for each period"
    return f"[{', '.join(map(_text, value))}]"
