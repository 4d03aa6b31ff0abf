"""Running totals: telling one from its values, and the energy between its readings."""

import numpy as np

from experiments.sheets.cells.dates import DAY
from experiments.sheets.log import ReadLog, row_list
from experiments.sheets.series.duplicates import Points
from experiments.sheets.tables.timeline import SUB_DAILY, spacing_of

_FEWEST_MOVES = 8  # the sun's own output rises for six months on end
_PERIODS = {"D": "day", "M": "month", "Y": "year"}
_IMPLAUSIBLE = 4  # times the fastest usual rise


def is_running_total(times: np.ndarray, values: np.ndarray, named: bool, log: ReadLog) -> bool:
    """Output falls as often as it rises. A total falls only when it is reset."""
    moves = np.diff(values)
    noise = (
        (moves < 0) & (-moves < 0.02 * np.quantile(np.abs(moves), 0.95))
        if len(moves)
        else moves < 0
    )
    rises, falls = int((moves > 0).sum()), int(((moves < 0) & ~noise).sum())
    sparse = len(moves) >= 3 and 300 * DAY < np.ptp(times) < 200 * DAY * len(moves)
    if (named and rises > 2 * falls) or (sparse and rises == len(moves)):
        return True
    # After a reset little is left, while the afternoon's output falls by degrees.
    resets = int(((moves < 0) & (values[1:] <= 0.25 * values[:-1])).sum())
    if rises < _FEWEST_MOVES or not (
        4 * falls <= rises or (2 * falls <= rises and resets == falls)
    ):
        return False
    spacing = spacing_of(times)
    if not falls:
        return True
    if rises < (0.1 if spacing < SUB_DAILY else 0.5) * len(moves):
        return False  # level stretches with a step between them
    steps = moves[moves > 0] - moves[moves > 0].mean()
    if spacing > 20 * DAY and steps[1:] @ steps[:-1] < -0.4 * (steps @ steps):
        log.warnings.append(
            "the values rise for months on end, yet their differences show no seasons: if they "
            "are a running total, give --values running-total"
        )
        return False
    return True


def differences(points: Points, log: ReadLog) -> tuple[Points, np.ndarray]:
    """The readings that can be trusted, and the energy from each to the next (NaN if unknown)."""
    trusted = _trusted_readings(points)
    log.left_out(points.rows[~trusted], "where the running total drops out or spikes")
    points = points.only(trusted)
    times, values, rows = points.times, points.values, points.rows[1:]
    amounts, lengths = np.diff(values), np.diff(times)
    most = _most_plausible(points)
    fell = (
        (amounts < 0) & (values[:-1] > 0) & ((values[1:] < 0.75 * values[:-1]) | (-amounts > most))
    )
    if period := _reset_period(times, fell):
        crossed = np.diff(times.astype("datetime64[s]").astype(f"datetime64[{period}]").astype(int))
        if period == "D" and not (crossed[fell] > 0).all():  # its midnight is not the file's
            crossed = np.where(lengths > DAY, 2, 0)
        # Where rows are missing over a reset, what came before it is lost.
        lost = (crossed > 0) & (lengths > (DAY if period == "D" else 1.5 * spacing_of(times)))
        log.notes.append(f"{fell.sum():,} resets, as the total starts anew each {_PERIODS[period]}")
        return points, np.where(lost, np.nan, np.where(fell, values[1:], amounts))
    leapt = (amounts > most) & ~_catches_up(times, amounts, most)
    for place in np.flatnonzero(fell | leapt).tolist():
        amounts[place] = _across_break(points, place, ~(fell | leapt))
    if (fell | leapt).any():
        log.warnings.append(
            f"the running total is reset or replaced at {row_list(rows[fell | leapt])}: the energy "
            "across each break is the new reading, or else what the rows around it suggest"
        )
    return points, amounts


def _most_plausible(points: Points) -> np.ndarray:
    """The most that the total could rise between each reading and the next."""
    amounts, lengths = np.diff(points.values), np.diff(points.times)
    rising = amounts > 0
    if rising.sum() < 3:
        return np.full(len(amounts), np.inf)
    fastest = np.quantile((amounts / lengths)[rising], 0.9, method="lower")
    return _IMPLAUSIBLE * fastest * np.maximum(lengths, spacing_of(points.times))


def _trusted_readings(points: Points) -> np.ndarray:
    """Loggers write 0, or nonsense, when they cannot reach the meter; then the total resumes."""
    values, most = points.values, _most_plausible(points)
    amounts, trusted = np.diff(values), np.ones(len(values), bool)
    breaks = np.flatnonzero((np.abs(amounts) > most) | (values[1:] < 0.75 * values[:-1]))
    allowed = np.append(0, np.cumsum(most))
    for index, leaving in enumerate(breaks):
        if not trusted[leaving]:
            continue
        for back in breaks[index + 1 : index + 4]:
            resumes = (
                0 <= values[back + 1] - values[leaving] <= allowed[back + 1] - allowed[leaving]
            )
            returns = amounts[back] > most[back] or (amounts[back] < 0 < amounts[leaving])
            stuck = (
                values[back] == values[leaving + 1] and values[leaving] > most[back] / _IMPLAUSIBLE
            )
            if resumes and (returns or (stuck and amounts[back] > 0)):
                trusted[leaving + 1 : back + 1] = False
                break
    zeros = values == 0
    if zeros[-1] and len(breaks) and not zeros.all():  # rows for dates that have yet to come
        trusted[np.flatnonzero(~zeros)[-1] + 1 :] = False
    return trusted


def _reset_period(times: np.ndarray, fell: np.ndarray) -> str:
    """The key of the period with which the total starts anew, if it does."""
    spacing, after = spacing_of(times), times[1:][fell].astype("datetime64[s]")
    if not fell.any():
        return ""
    if spacing < SUB_DAILY and fell.sum() > 0.3 * np.count_nonzero(np.diff(times // DAY)):
        return "D"
    for period, seconds in ("M", 30.4 * DAY), ("Y", 365.25 * DAY):
        into = (after - after.astype(f"datetime64[{period}]")).astype(int)
        expected = (times[-1] - times[0]) / seconds
        on_time = np.mean(into <= 1.1 * spacing + DAY) > 0.8
        if 3 * spacing < seconds and on_time and 0.7 * expected - 1 <= fell.sum() <= expected + 1:
            return period
    return ""


def _catches_up(times: np.ndarray, amounts: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Where a total that stood still, its link being down, makes up for the time."""
    moved = np.where(amounts != 0, np.arange(len(amounts)), -1)
    since = np.append(0, np.maximum.accumulate(moved)[:-1] + 1)
    waited = times[1:] - times[since]
    return amounts <= most * waited / np.diff(times) / _IMPLAUSIBLE


def _across_break(points: Points, place: int, sound: np.ndarray) -> float:
    amounts, lengths = np.diff(points.values), np.diff(points.times)
    near = [at for at in (place - 1, place + 1) if 0 <= at < len(amounts) and sound[at]]
    likely = float(np.mean(amounts[near] / lengths[near])) * lengths[place] if near else np.nan
    restarted = points.values[place + 1]
    return (
        restarted if amounts[place] < 0 and 0.75 * likely <= restarted <= 1.5 * likely else likely
    )
