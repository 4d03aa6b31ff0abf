"""The README's table of the baselines, which `publish.py` renews."""

from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.methods import RULE, Row
from experiments.benchmark.leaderboard.protocol import ppo_for, suite_of
from experiments.reports.tables import Markdown, Table, number, significant

COLUMNS = ["Task", "Optimal profit", "SB3 PPO", "With memory or risk", "SB3 SAC", "Rule"]


def regret(row: Row | None, rule: Row) -> Markdown:
    if row is None:
        return Markdown("")
    text = significant(row["median"], 2)
    if row["median"] > rule["median"]:
        text = f"**{text}**"
    if row["departures"]:
        seeds = "1 seed" if row["runs"] == 1 else f"{row['runs']} seeds"
        text = f"{text} († {seeds})"
    return Markdown(text)


def line(board: Leaderboard, task: str) -> list[str]:
    rows = {row["name"]: row for row in board.by_task if row["task"] == task}
    rule = rows[RULE.name]
    variant = ppo_for(task).name
    shown = [
        rows.get("sb3-ppo"),
        None if variant == "sb3-ppo" else rows.get(variant),
        rows.get("sb3-sac"),
        rule,
    ]
    name = Markdown(f"`{task}` ({suite_of(task).name})")
    return [name, number(rule["optimum"], 0), *(regret(row, rule) for row in shown)]


def headline(boards: list[Leaderboard]) -> str:
    """A row for each task. A result that departs from the protocol says how many seeds it has."""
    lines = [line(board, task) for board in boards for task in board.tasks]
    table = Table(COLUMNS, lines).markdown()
    if "†" in table:
        table += "\n† This result departs from the protocol, as the leaderboard explains.\n"
    return table
