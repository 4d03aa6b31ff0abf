"""What `srec calibrate` says about the market that it made, and about how that changed."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from experiments.analyst.calendar import add_months, days_of_period, spelt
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
        if flags := _flags(record):
            parts.append(f"Kept with the market: {flags}")
        own = [name for name in values if fitted.draft.source_of(name) is Source.USER]
        overruled = [name for name in own if name in fitted.draft.estimates]
        title = "As you set them, not as estimated (to change that, delete the field's line under "
        lists = {title + "calibration.sources):": overruled}
    for title, names in lists.items():
        if names:
            parts.append(title + "".join(f"\n  {name} = {_text(values[name])}" for name in names))
    if changes := changed_fields(earlier, fitted.market):
        lines = (f"\n  {name}: {_change(*pair.values())}" for name, pair in changes.items())
        parts.append(f"Changed from {earlier.name}:{''.join(lines)}")
    elif earlier.path:
        parts.append(f"No field differs from {earlier.path}.")
    updated = bool(earlier.record.sources)
    return [*parts, _about_the_start(fitted.market, fitted.draft.today, updated)]


def changed_fields(earlier: Earlier, market: Market) -> dict[str, dict[str, Any]]:
    return {
        name: {"from": before, "to": getattr(market, name)}
        for name, before in earlier.market
        if (earlier.path or earlier.record.sources) and before != getattr(market, name)
    }


def update_warnings(earlier: Earlier, fitted: Calibration, typed: dict[str, Any]) -> list[str]:
    """What the place of the first period may have left out, or put in the wrong year."""
    return _about_the_closing_year(fitted) + _about_lists(earlier, fitted, typed)


def _about_the_closing_year(fitted: Calibration) -> list[str]:
    start = fitted.market.start_date
    if start is None:
        return []
    after_window = add_months(start, fitted.market.true_up_months)
    if not start <= fitted.draft.today < after_window:
        return []
    return [
        f"the year that ended on {spelt(start - timedelta(1))} can be met until "
        f"{spelt(after_window - timedelta(1))}, but the market starts after it. For advice that "
        f"covers it, give --set start_date={add_months(start, -12)}"
    ]


def _about_lists(earlier: Earlier, fitted: Calibration, typed: dict[str, Any]) -> list[str]:
    """A list by period does not follow the calendar when the first period moves."""
    before = earlier.market.start_date
    after = fitted.market.start_date
    if before is None or after is None or abs((after - before).days) < 365:
        return []
    return [
        f"{name} still has its first entry for the first period, which now starts on {after}: "
        f"give it anew with --set {name}=..."
        for name, value in fitted.uncut
        if is_by_period(name, value) and len(set(value)) > 1 and name not in typed
        if fitted.draft.source_of(name) in (Source.USER, None)
    ]


def _about_the_start(market: Market, today: date, updated: bool) -> str:
    days = days_of_period(market, 0)
    if days is None or market.period_length != 1 or today <= days[1]:
        return f"The first period starts on {market.start_date}."
    start = days[0]
    settled = 0  # the years whose deadline has passed
    while add_months(start, 12 * (settled + 1) + market.true_up_months) <= today:
        settled += 1
    if settled == 0:
        deadline = add_months(start, 12 + market.true_up_months) - timedelta(1)
        return (
            f"The first period started on {start}. It has ended, but its requirement can be met "
            f"until {spelt(deadline)}."
        )
    if not updated:
        return f"The first period starts on {start}."
    return (
        f"The first period started on {start}, and is over. To plan as far ahead as before, give "
        f"--set start_date={add_months(start, 12 * settled)}."
    )


def _flags(record: Record) -> str:
    named = {
        "state": record.state,
        "role": record.role,
        "load": record.load and f"{record.load:,.0f}",
        "last-year": record.last_year,
        "forward": ",".join(f"{year}={price:g}" for year, price in record.forward.items()),
    }
    flags = [f"--{name} {value}" for name, value in named.items() if value]
    if record.whole_history:
        flags.append("--whole-history")
    reading = {"prices": record.prices.flags, "generation": record.generation.flags}
    for_files = [f"for {kind}, {as_flags(one)}" for kind, one in reading.items() if as_flags(one)]
    return "; ".join(filter(None, [" ".join(flags), *for_files]))


def _change(before: Any, after: Any) -> str:
    old = _text(before)
    new = _text(after)
    return f"{old} -> {new}" if old != new else f"other values, still {new}"


def _text(value: Any) -> str:
    if not isinstance(value, tuple):
        return f"{value:.8g}" if isinstance(value, float) else str(value).lower()
    if len(value) >= 12 and not isinstance(value[0], tuple):
        return f"{len(value)} values that average {np.mean(value):.6g}"
    if isinstance(value[0], tuple) and len(value[0]) > 2:
        return "a profile for each period"
    return f"[{', '.join(map(_text, value))}]"
