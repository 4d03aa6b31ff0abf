"""A plant whose size has changed. Its past would understate, or overstate, what it makes now."""

from typing import NamedTuple

import numpy as np

from experiments.analyst.generation import Month, month_name

_SIGNIFICANT = 4.5  # standard errors: each month is tried, and dull months come in runs
_LEAST_STEP = 1.12  # one year's weather differs from the others' by less
_LEAST_TREND = 1.04  # a year; panels age by about 0.5%
_MILD_FALL = 0.67  # panels are added for good, but a fall short of this may pass
_FEWEST = 3  # months on either side of a step
_LEAST_SCATTER = 0.02  # the least scatter that a month is taken to have


class _Step(NamedTuple):
    place: int  # of the first month at the new size
    ratio: float


def at_present_size(months: list[Month], warnings: list[str]) -> list[Month]:
    """The months since the last change of size, or earlier ones rescaled if that is recent."""
    kept, changes, rescaled = months, [], False
    while not rescaled and (step := _best_step(kept)):
        before, since = kept[: step.place], kept[step.place :]
        change = f"{step.ratio:.3g} times as much from about {month_name(since[0].start)}"
        if _MILD_FALL < step.ratio < 1:
            warnings.append(
                f"output fell to {change}. That may be weather or a fault, so the earlier months "
                "still count: if the plant shrank for good, leave them out of the file"
            )
            break
        changes.append((step.ratio, change))
        if rescaled := not _covers_a_year(since):
            kept = [month._replace(srecs=month.srecs * step.ratio) for month in before] + since
        else:  # the month of the change is often partly at each size
            kept = since[1:] if _covers_a_year(since[1:]) and _lags(since, step.ratio) else since
    if (yearly := _growth_a_year(kept)) and _covers_a_year(kept[-12:]):
        changes.append((yearly, f"{yearly - 1:.0%} more each year"))
        kept = kept[-12:]
    if not changes and (step := _best_step(kept, fewest=1)) and step.ratio > 1:
        warnings.append(
            f"output is {step.ratio:.3g} times that of other years since "
            f"{month_name(kept[step.place].start)}: if panels were added, the baseline is too low "
            f"until {_FEWEST} months have shown it"
        )
    if changes:
        outcome = f"only the months from {month_name(kept[0].start)} on are fitted"
        warnings.append(
            f"the plant {'grew' if changes[-1][0] > 1 else 'shrank'}, or its unit changed: it "
            f"makes {', then '.join(change for _, change in changes)}. So "
            f"{'earlier months are scaled to its present size' if rescaled else outcome} "
            "(--whole-history fits all as they are)"
        )
    return kept


def _best_step(months: list[Month], fewest: int = _FEWEST) -> _Step | None:
    """The step that best explains log output, beside a level for each month of the year.

    At least `fewest` months follow it.
    """
    places, calendar, logs = _usable(months)
    if len(logs) < 12 + _FEWEST:
        return None
    after = places[:, None] >= places[None, _FEWEST : len(places) - fewest + 1]
    levels = np.eye(12)[calendar]
    sizes, weights, rss = _fit_each(after, levels, logs)
    # In under two years several months fit equally well: then smooth seasons decide.
    angles = np.outer(calendar, [1, 2]) * np.pi / 6
    smooth = np.column_stack([np.ones(len(logs)), np.cos(angles), np.sin(angles)])
    best = int(np.argmin(rss + 0.1 * _fit_each(after, smooth, logs)[2]))
    scatter = max(np.sqrt(rss[best] / max(len(logs) - 13, 1)), _LEAST_SCATTER)
    needed = _SIGNIFICANT * (1 + 5 / (len(logs) - 12))
    size, months_since = sizes[best], len(logs) - best - _FEWEST
    least = np.log(_LEAST_STEP) * (2 if months_since < 6 else 1)
    if abs(size) < least or abs(size) * np.sqrt(weights[best]) < needed * scatter:
        return None
    return _Step(int(places[best + _FEWEST]), float(np.exp(size)))


def _fit_each(
    candidates: np.ndarray, shared: np.ndarray, logs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each candidate column beside the shared ones: its size, its weight and the RSS."""
    both = np.column_stack([logs, candidates])
    left = both - shared @ np.linalg.lstsq(shared, both, rcond=None)[0]
    weights = np.maximum((left[:, 1:] ** 2).sum(axis=0), 1e-9)
    sizes = left[:, 0] @ left[:, 1:] / weights
    return sizes, weights, np.maximum(left[:, 0] @ left[:, 0] - sizes**2 * weights, 0)


def _growth_a_year(months: list[Month]) -> float | None:
    """The factor by which output grows in a year, if it plainly does."""
    places, calendar, logs = _usable(months)
    if len(logs) < 12 + _FEWEST:
        return None
    years = np.array([[months[place].start.toordinal() / 365.25] for place in places])
    (size,), (weight,), (rss,) = _fit_each(years - years[0], np.eye(12)[calendar], logs)
    scatter = max(np.sqrt(rss / (len(logs) - 13)), _LEAST_SCATTER)
    least = max(np.log(_LEAST_TREND), np.log(_LEAST_STEP) / (np.ptp(years) - 11 / 12).clip(1))
    significant = size > least and size * np.sqrt(weight) > _SIGNIFICANT * scatter
    return float(np.exp(size)) if significant else None


def _usable(months: list[Month]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    places = [at for at, month in enumerate(months) if month.srecs > 0 and month.covered > 0.5]
    calendar = [months[at].start.month - 1 for at in places]
    return (
        np.array(places, int),
        np.array(calendar, int),
        np.log([months[at].rate for at in places]),
    )


def _lags(since: list[Month], ratio: float) -> bool:
    """Is the first month a fair way short of the new size?"""
    later = [month.rate for month in since[1:] if month.start.month == since[0].start.month]
    short = np.mean(later) / since[0].rate
    return bool(short > 0 and np.log(short) / np.log(ratio) > 0.2)


def _covers_a_year(months: list[Month]) -> bool:
    return len({month.start.month for month in months}) == 12
