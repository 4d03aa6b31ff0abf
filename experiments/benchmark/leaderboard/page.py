"""The leaderboard's page and its plots."""

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents.tracks import MODEL_BASED, TRACKS
from experiments.benchmark.leaderboard.board import Leaderboard, Method
from experiments.reports import style
from experiments.reports.labels import LABELS
from experiments.reports.page import Plot, Section, write_page
from experiments.reports.style import legend, log_scale, look, panels, styled
from srec_gym.storage import write_atomically

_RULE = Method("certainty-equivalent", MODEL_BASED)
_OUTSIDE_COLOURS = style.SKY, style.ORANGE, style.BLACK, style.GREEN, style.YELLOW


def write_leaderboard(board: Leaderboard, folder: Path) -> None:
    write_atomically(folder / "leaderboard.md", board.markdown())
    sections = [
        Section(track.capitalize(), [TRACKS[track], *board.tables(track)]) for track in board.tracks
    ]
    if learners := _learners(board):
        caption = (
            "Regret against episodes of training: the median over seeds, and their range. "
            "A dot is a policy of which only the end is known."
        )
        plot = Plot("learning", _learning(board, learners), caption)
        sections.insert(1, Section("Learning", [plot]))
    if ranked := [
        method for method, one in board.shares.items() if np.isfinite(np.hstack(one)).all()
    ]:
        caption = "The share of runs that lose no more than a given share of the optimum."
        plot = Plot("profile", _profile(board, ranked), caption)
        sections.append(Section("Performance profile", [plot]))
    lead = (
        "Regret is the expected profit that a policy loses against the exact optimum. "
        "Each track is ranked apart, by what its policies knew of the market."
    )
    write_page(folder / "report.html", "Leaderboard", lead, sections)


def _learners(board: Leaderboard) -> list[Method]:
    """Those that learn from episodes of the env."""
    return [
        method
        for method, by_task in board.runs.items()
        if method.track != MODEL_BASED and any(runs[0].get("episodes") for runs in by_task.values())
    ]


def _looks(board: Leaderboard) -> dict[Method, dict[str, Any]]:
    colours = itertools.cycle(_OUTSIDE_COLOURS)
    return {
        method: look(method.kind, method.label)
        | ({} if method.kind in LABELS else {"color": next(colours)})
        for method in board.runs
    }


@styled
def _learning(board: Leaderboard, learners: list[Method]) -> Figure:
    columns, looks = min(len(board.tasks), 3), _looks(board)
    figure, grid = panels(math.ceil(len(board.tasks) / columns), columns)
    for unused in grid.flat[len(board.tasks) :]:
        unused.remove()
    for axes, task in zip(grid.flat, board.tasks, strict=False):
        for method in learners:
            _draw_runs(axes, board.runs[method].get(task, []), looks[method])
        for run in board.runs.get(_RULE, {}).get(task, []):
            axes.axhline(run["regret"], **looks[_RULE])
        axes.set(title=task, xlabel="Episodes (thousands)", ylabel="Regret ($)")
        log_scale(axes.yaxis)
    return legend(figure)


def _draw_runs(axes: Any, runs: list[dict[str, Any]], line: dict[str, Any]) -> None:
    if curves := [np.transpose(run["curve"]) for run in runs if run.get("curve")]:
        episodes = curves[0][0]
        regrets = [np.interp(episodes, *curve) for curve in curves]
        low, median, high = np.quantile(regrets, [0, 0.5, 1], axis=0)
        axes.plot(episodes / 1e3, median, **line)
        axes.fill_between(episodes / 1e3, low, high, color=line["color"], alpha=0.15, linewidth=0)
    elif ends := [(run["episodes"] / 1e3, run["regret"]) for run in runs if run.get("episodes")]:
        axes.plot(*np.median(ends, axis=0), **line | {"marker": "o", "linestyle": ""})


@styled
def _profile(board: Leaderboard, ranked: list[Method]) -> Figure:
    tracks, looks = list(dict.fromkeys(method.track for method in ranked)), _looks(board)
    figure, (row,) = panels(1, len(tracks), height=3.2, sharex=True, sharey=True)
    pooled = np.hstack([one for method in ranked for one in board.shares[method]]).clip(1e-6)
    limits = np.geomspace(pooled.min() / 2, pooled.max() * 2, 1_000)
    for method in ranked:
        within = np.mean([(one[:, None] <= limits).mean(axis=0) for one in board.shares[method]], 0)
        row[tracks.index(method.track)].plot(limits, 100 * within, **looks[method])
    for axes, track in zip(row, tracks, strict=True):
        axes.set(title=track.capitalize(), xlabel="Regret (% of the optimum)")
        log_scale(axes.xaxis)
    row[0].set_ylabel("Runs within it (%)")
    return legend(figure)
