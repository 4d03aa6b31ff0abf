"""A leaderboard's tables and notes, for the console, the page and Markdown alike."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from agents.tracks import MODEL_AIDED, MODEL_FREE, TRACKS
from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.methods import PPO, PPO_WITH_VARIANTS, Method, Row
from experiments.benchmark.leaderboard.protocol import coverage, ppo_for
from experiments.reports.labels import marked
from experiments.reports.tables import Table, as_markdown, number, significant
from oracle.scoring import OVERSTATED
from srec_gym.notes import ScoreNote, without

Part = Table | str
DEPARTS = " †"
_MARKED_IN_ROWS = ScoreNote.RISK_NEUTRAL, ScoreNote.OVERSTATED


def flagged(text: str, departures: Collection[str]) -> str:
    """With a dagger, if there is any departure from the protocol."""
    return text + DEPARTS if departures else text


def label_in(row: Row) -> str:
    label = marked(Method.of(row).label, {"risk-neutral": row.get("risk_neutral", False)})
    return flagged(label, row["departures"])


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
        for note in without(run.typed_notes, *_MARKED_IN_ROWS)
    }
    return [*(table for table in tables if table.rows), *(f"† {note}" for note in notes), *remarks]


def departure_note(board: Leaderboard, method: Method) -> str:
    found = []
    for departure, tasks in board.departures(method).items():
        everywhere = len(tasks) == len(board.tasks)
        found.append(departure if everywhere else f"on {', '.join(tasks)}, {departure}")
    return f"{method.label} departs from the protocol: {'; '.join(found)}."


def board_notes(board: Leaderboard) -> list[str]:
    """What a reader must know of the tasks."""
    notes = coverage(board.tasks)
    for key, note in [
        ("overstated", f"for a learner, {OVERSTATED} the fields that are hidden."),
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
    scope = f"on {tasks[0]}" if len(tasks) == 1 else f"over {len(tasks)} tasks"
    caption = (
        f"{track.capitalize()}, {scope}: the interquartile mean of each run's regret divided by "
        "the certainty-equivalent rule's, so that 1 is as good as the rule. No score is clipped."
    )
    if any(row["interval_over_rule"] for row in rows):
        caption += " The interval is a stratified bootstrap, given where there are enough runs."
    if track == MODEL_FREE and PPO_WITH_VARIANTS in board.ranked:
        caption += _variants_note(board)
    return _table(columns, rows, caption, 1)


def _variants_note(board: Leaderboard) -> str:
    varied = [task for task in board.tasks if ppo_for(task) != PPO]
    choices = [f"{ppo_for(task).name} on {task}" for task in varied]
    if len(varied) < len(board.tasks):
        choices.append(f"{PPO.name} elsewhere")
    return f" SB3 PPO with its variants has the runs of {', '.join(choices)}."


def _by_task(board: Leaderboard, track: str) -> Table:
    rows = [row for row in board.by_task if row["track"] == track]
    columns: dict[str, Callable[[Row], str]] = {
        "Task": lambda row: marked(row["task"], {"overstated": "overstated" in row}),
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
        line[row["episodes"]] = flagged(cell, row["departures"])
    caption = (
        "Model-free, by budget: the median regret in dollars, and its range. Each budget has runs "
        "of its own, because a learner's schedules anneal over the budget."
    )
    if any(row["departures"] for row in board.by_budget):
        caption += " A † marks a departure from the protocol, such as too few seeds."
    return Table(
        ["Task", "Policy", *(f"{budget:,.0f} episodes" for budget in budgets)],
        [[*names, *(line.get(one, "") for one in budgets)] for names, line in cells.items()],
        caption,
        labels=2,
    )


def _over_rule(row: Row) -> str:
    return "n/a" if row["median_over_rule"] is None else significant(row["median_over_rule"])


def _if_known(value: float | None, text: Callable[[float], str]) -> str:
    return text(value) if value else ""


def _span(low: float, high: float) -> str:
    same = np.isclose(low, high, rtol=1e-9, atol=0)
    return "" if same else f"{significant(low)} to {significant(high)}"
