"""The leaderboard's page and its plots."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents.tracks import MODEL_BASED, TRACKS
from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.methods import PPO_WITH_VARIANTS, RULE, Method
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.leaderboard.tables import board_notes, flagged, markdown, track_parts
from experiments.reports import style
from experiments.reports.family_plots import regret_by_field
from experiments.reports.labels import LABELS
from experiments.reports.page import Plot, Section, write_page
from experiments.reports.style import legend, log_scale, look, panels, styled
from experiments.runner.scorer import scoring_markets
from srec_gym.storage import write_atomically
from srec_gym.tasks import Task, posed

_OUTSIDE_COLOURS = style.GREEN, style.BLACK, style.GREY, style.YELLOW


def write_leaderboard(
    boards: Sequence[Leaderboard], tasks: Mapping[str, Task], folder: Path
) -> None:
    sections = []
    texts = []
    for board in boards:
        suffix = "" if board is boards[0] else f"-{board.suite.name}"  # of its figures' names
        own_sections = _sections(board, tasks, suffix)
        text = markdown(board)
        if len(boards) > 1:
            suite = f"{board.suite.name.capitalize()} suite"
            own_sections = [Section(f"{suite}: {one.title}", one.parts) for one in own_sections]
            text = f"## {suite}\n\n{text}"
        sections += own_sections
        texts.append(text)
    write_atomically(folder / "leaderboard.md", "\n".join(texts))
    lead = (
        "Regret is what a policy loses against the exact optimum, in dollars. "
        "Each track is ranked apart, by what its policies knew of the market."
    )
    write_page(folder / "report.html", "Leaderboard", lead, sections)


def _sections(board: Leaderboard, tasks: Mapping[str, Task], suffix: str) -> list[Section]:
    sections = [
        Section(track.capitalize(), [TRACKS[track], *track_parts(board, track)])
        for track in board.tracks
    ]
    if plot := learning_plot(board, _learners(board), f"learning{suffix}"):
        sections.insert(1, Section("Learning", [plot]))
    if notes := board_notes(board):
        sections.insert(0, Section("The tasks", notes))
    for label in board.tasks:
        if posed(tasks[label]).ranges:
            sections.append(Section(f"{label}, by field", [field_plot(board, label, tasks[label])]))
    if board.ranked and board.rule_regrets:
        sections.append(Section("Performance profile", [profile_plot(board, f"profile{suffix}")]))
    return sections


def learning_plot(board: Leaderboard, learners: Sequence[Method], name: str) -> Plot | None:
    caption = (
        "Regret against episodes of training: the median over seeds, and their range. "
        "A dot is a policy of which only the end is known."
    )
    return Plot(name, _learning(board, learners), caption) if learners else None


def profile_plot(board: Leaderboard, name: str) -> Plot:
    caption = "The share of runs that lose no more than a given multiple of the rule's regret."
    return Plot(name, _profile(board), caption)


def field_plot(board: Leaderboard, task: str, family: Task) -> Plot:
    """Each method's median over its seeds, on the markets that all of them were scored on."""
    runs = {method: by_task[task] for method, by_task in board.runs.items() if task in by_task}
    count = min(len(run.regret_by_market) for seeds in runs.values() for run in seeds)
    lists = scoring_markets(family, count)
    looks = _looks(board)

    def regrets(run: Run) -> list[float]:
        beyond = run.regret_beyond_by_market if "beyond" in lists else []
        return run.regret_by_market[:count] + beyond[:count]

    series = [
        (looks[method], np.median([regrets(run) for run in seeds], axis=0))
        for method, seeds in runs.items()
    ]
    return regret_by_field("fields-" + re.sub(r"\W+", "-", task)[:100], family, lists, series)


def _learners(board: Leaderboard) -> list[Method]:
    """Those that learn from episodes of the env."""
    return [
        method
        for method, by_task in board.runs.items()
        if method.track != MODEL_BASED and any(runs[0].episodes for runs in by_task.values())
    ]


def _looks(board: Leaderboard) -> dict[Method, dict[str, Any]]:
    colours = itertools.cycle(_OUTSIDE_COLOURS)
    looks = {}
    for method in board.runs | board.ranked:
        looks[method] = look(method.name, flagged(method.label, board.departures(method)))
        if method.name not in LABELS and method != PPO_WITH_VARIANTS:
            looks[method]["color"] = next(colours)
    return looks


@styled
def _learning(board: Leaderboard, learners: Sequence[Method]) -> Figure:
    columns = min(len(board.tasks), 3)
    looks = _looks(board)
    figure, grid = panels(math.ceil(len(board.tasks) / columns), columns)
    for unused in grid.flat[len(board.tasks) :]:
        unused.remove()
    for axes, task in zip(grid.flat, board.tasks, strict=False):
        for method in learners:
            _draw_runs(axes, board.runs[method].get(task, []), looks[method])
        for run in board.runs.get(RULE, {}).get(task, []):
            axes.axhline(run.regret, **looks[RULE])
        axes.set(title=task, xlabel="Episodes (thousands)", ylabel="Regret ($)")
        log_scale(axes.yaxis)
    return legend(figure)


def _draw_runs(axes: Any, runs: list[Run], line: dict[str, Any]) -> None:
    if curves := [np.transpose(run.curve) for run in runs if run.curve]:
        episodes = curves[0][0]
        regrets = [np.interp(episodes, *curve) for curve in curves]
        low, median, high = np.quantile(regrets, [0, 0.5, 1], axis=0)
        axes.plot(episodes / 1e3, median, **line)
        axes.fill_between(episodes / 1e3, low, high, color=line["color"], alpha=0.15, linewidth=0)
    elif ends := [(run.episodes / 1e3, run.regret) for run in runs if run.episodes]:
        axes.plot(*np.median(ends, axis=0), **line | {"marker": "o", "linestyle": ""})


@styled
def _profile(board: Leaderboard) -> Figure:
    ranked = list(board.ranked)
    tracks = list(dict.fromkeys(method.track for method in ranked))
    looks = _looks(board)
    figure, (row,) = panels(1, len(tracks), height=3.2, sharex=True, sharey=True)
    pooled = np.hstack([one for method in ranked for one in board.normalised(method)]).clip(1e-6)
    limits = np.geomspace(pooled.min() / 2, pooled.max() * 2, 1_000)
    for method in ranked:
        within = np.mean(
            [(one[:, None] <= limits).mean(axis=0) for one in board.normalised(method)], 0
        )
        row[tracks.index(method.track)].plot(limits, 100 * within, **looks[method])
    for axes, track in zip(row, tracks, strict=True):
        axes.set(title=track.capitalize(), xlabel="Regret over the rule's")
        log_scale(axes.xaxis)
    row[0].set_ylabel("Runs within it (%)")
    return legend(figure)
