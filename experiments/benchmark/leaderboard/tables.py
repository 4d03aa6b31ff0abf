"""A leaderboard's tables and notes, for the console, the page and Markdown alike."""

from collections.abc import Callable, Sequence

import numpy as np

from agents.tracks import MODEL_AIDED, MODEL_FREE, TRACKS
from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.methods import Method, Row
from experiments.benchmark.leaderboard.protocol import coverage
from experiments.reports.labels import marked
from experiments.reports.tables import Table, as_markdown, number, significant
from experiments.runner.scorer import RISK_NEUTRAL
from oracle.scoring import OVERSTATED

Part = Table | str
DEPARTS = " †"


def label_in(row: Row) -> str:
    label = marked(Method.of(row).label, {"risk-neutral": row.get("risk_neutral", False)})
    return label + DEPARTS * bool(row["departures"])


def track_parts(board: Leaderboard, track: str) -> list[Part]:
    """The track's ranking, its scores by task and by budget, and what its marks mean."""
    tables = [_ranking(board, track), _by_task(board, track)]
    if track == MODEL_FREE:
        tables.append(_by_budget(board))
    methods = [method for method in board.runs if method.track == track]
    notes = (departure_note(board, method) for method in methods if board.departures(method))
    remarks = {
        f"{method.label} on {task}: {note}.": None
        for method in methods
        for task, runs in board.runs[method].items()
        for run in runs
        for note in run.get("notes", [])
        if not note.startswith((RISK_NEUTRAL, OVERSTATED))  # its row says so
    }
    return [*(table for table in tables if table.rows), *(f"† {note}" for note in notes), *remarks]


def departure_note(board: Leaderboard, method: Method) -> str:
    found = [
        f"on {', '.join(tasks)}, " * (len(tasks) < len(board.tasks)) + departure
        for departure, tasks in board.departures(method).items()
    ]
    return f"{method.label} departs from the protocol: {'; '.join(found)}."


def board_notes(board: Leaderboard) -> list[str]:
    """What a reader must know of the tasks."""
    notes = coverage(board.tasks)
    for key, note in [
        ("overstated", f"for a learner, {OVERSTATED}."),
        ("risk_neutral", "regret is in dollars of certainty equivalent, not of expected profit."),
    ]:
        if tasks := dict.fromkeys(row["task"] for row in board.by_task if key in row):
            notes.append(f"On {', '.join(tasks)}, {note}")
    if unscaled := [task for task in board.tasks if task not in board.rule_regrets]:
        notes.append(
            f"The rule loses next to nothing on {', '.join(unscaled)}, so no regret there is "
            "divided by it, or counts in a ranking."
        )
    return notes


def all_parts(board: Leaderboard) -> list[Part]:
    parts = [part for track in board.tracks for part in track_parts(board, track)]
    return [*parts, *board_notes(board)]


def markdown(board: Leaderboard) -> str:
    blocks = list(map(as_markdown, board_notes(board)))
    for track in board.tracks:
        blocks += [f"### {track.capitalize()}", TRACKS[track]]
        for part in track_parts(board, track):
            if isinstance(part, Table):
                blocks += [as_markdown(part.caption), part.markdown().rstrip()]
            else:
                blocks.append(as_markdown(part))
    return "\n\n".join(blocks) + "\n"


def _table(
    columns: dict[str, Callable[[Row], str]], rows: Sequence[Row], caption: str, labels: int
) -> Table:
    """Without the columns that are empty throughout."""
    cells = {name: list(map(cell, rows)) for name, cell in columns.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    return Table(list(cells), list(zip(*cells.values(), strict=True)), caption, labels)


def _ranking(board: Leaderboard, track: str) -> Table:
    tasks = list(board.rule_regrets)
    rows = [row for row in board.overall if row["track"] == track and tasks]
    columns: dict[str, Callable[[Row], str]] = {
        "Policy": label_in,
        "Regret over the rule's": lambda row: significant(round(row["iqm_over_rule"], 12)),
        "95% interval": lambda row: _span(*row["interval_over_rule"] or (0, 0)),
        "Runs": lambda row: str(row["runs"]),
    }
    scope = f"on {tasks[0]}" if len(tasks) == 1 else f"over {len(tasks)} tasks of equal weight"
    caption = (
        f"{track.capitalize()}, {scope}: the interquartile mean of each run's regret divided by "
        "the certainty-equivalent rule's, so that 1 is as good as the rule. No score is clipped."
    )
    if any(row["interval_over_rule"] for row in rows):
        caption += " The interval is a stratified bootstrap, given where there are enough runs."
    return _table(columns, rows, caption, 1)


def _by_task(board: Leaderboard, track: str) -> Table:
    rows = [row for row in board.by_task if row["track"] == track]
    columns: dict[str, Callable[[Row], str]] = {
        "Task": lambda row: row["task"] + " (overstated)" * ("overstated" in row),
        "Policy": label_in,
        "Median regret ($)": lambda row: significant(row["median"]),
        "Range ($)": lambda row: _span(row["min"], row["max"]),
        "Over the rule's": _over_rule,
        "Beyond ($)": lambda row: _if_known(row.get("median_beyond"), significant),
        "At start ($)": lambda row: _if_known(row["start_regret"], significant),
        "Runs": lambda row: str(row["runs"]),
        "Episodes": lambda row: _if_known(row["episodes"], lambda count: number(count, 0)),
        "Training": lambda row: _if_known(row["training_seconds"], "{:,.0f} s".format),
    }
    caption = f"{track.capitalize()}, by task: the median and the range over training seeds."
    if any("median_beyond" in row for row in rows):
        caption += " Beyond is the median regret on the markets outside the family's ranges."
    if track == MODEL_AIDED:
        caption += " At start is the regret of the aids alone, before any training."
    else:
        del columns["At start ($)"]
    return _table(columns, rows, caption, 2)


def _by_budget(board: Leaderboard) -> Table:
    budgets = sorted({row["episodes"] for row in board.by_budget})
    cells: dict[tuple[str, str], dict[float, str]] = {}
    for row in board.by_budget:
        spread = f"{_span(row['min'], row['max'])}; {row['runs']} runs"
        cell = f"{significant(row['median'])} ({spread if row['runs'] > 1 else '1 run'})"
        line = cells.setdefault((row["task"], Method.of(row).label), {})
        line[row["episodes"]] = cell + DEPARTS * bool(row["departures"])
    return Table(
        ["Task", "Policy", *(f"{budget:,.0f} episodes" for budget in budgets)],
        [[*names, *(line.get(one, "") for one in budgets)] for names, line in cells.items()],
        "Model-free, by budget: the median regret in dollars, and its range. Each budget has runs "
        "of its own, because a learner's schedules anneal over the budget."
        + " A † marks a departure from the protocol, such as too few seeds."
        * any(row["departures"] for row in board.by_budget),
        labels=2,
    )


def _over_rule(row: Row) -> str:
    return "n/a" if row["median_over_rule"] is None else significant(row["median_over_rule"])


def _if_known(value: float | None, text: Callable[[float], str]) -> str:
    return text(value) if value else ""


def _span(low: float, high: float) -> str:
    same = np.isclose(low, high, rtol=1e-9, atol=0)
    return "" if same else f"{significant(low)} to {significant(high)}"
