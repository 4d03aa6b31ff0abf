"""Scores over seeds and tasks, summed up as Agarwal and others (2021) advise."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.tracks import MODEL_AIDED, TRACKS, algorithm_of, name_on_track, track_of
from experiments.benchmark.comparison.scores import share_of_optimum
from experiments.reports.labels import label_of
from experiments.reports.tables import Table, number, significant

Row = dict[str, Any]

_RESAMPLES = 5_000


def interquartile_mean(strata: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of the middle half of the scores on the last axis; each stratum weighs the same."""
    scores = np.concatenate(strata, axis=-1)
    weights = np.concatenate([np.full(one.shape[-1], 1 / one.shape[-1]) for one in strata])
    order = scores.argsort(axis=-1)
    weights = weights[order] / len(strata)
    upper = weights.cumsum(axis=-1)
    inside = upper.clip(0.25, 0.75) - (upper - weights).clip(0.25, 0.75)
    return 2 * (np.take_along_axis(scores, order, axis=-1) * inside).sum(axis=-1)


def bootstrap_interval(strata: Sequence[np.ndarray]) -> tuple[float, float]:
    """A 95% interval of the interquartile mean, redrawing the runs within each task."""
    rng = np.random.default_rng(0)
    redrawn = [rng.choice(one, (_RESAMPLES, len(one))) for one in strata]
    low, high = np.quantile(interquartile_mean(redrawn), [0.025, 0.975])
    return float(low), float(high)


class Method(NamedTuple):
    agent: str
    track: str

    @classmethod
    def of(cls, row: Row) -> "Method":
        return cls(algorithm_of(row["agent"]), row.get("track") or track_of(row["agent"], {}))

    @property
    def kind(self) -> str:
        return name_on_track(self.agent, self.track)

    @property
    def label(self) -> str:
        return label_of(self.kind, self.track)


class Leaderboard:
    """Built from runs, each with its `agent`, `track`, `task`, `regret` and `optimum`.

    Each track is ranked apart.
    """

    def __init__(self, runs: Sequence[Row]) -> None:
        self.tasks = list(dict.fromkeys(run["task"] for run in runs))
        self.runs: dict[Method, dict[str, list[Row]]] = defaultdict(dict)
        for run in sorted(runs, key=_place_of_track):
            self.runs[Method.of(run)].setdefault(run["task"], []).append(run)
        self.tracks = list(dict.fromkeys(method.track for method in self.runs))
        # An agent that lacks a task has no overall score: it could not be compared.
        self.shares = {
            method: [
                np.array([100 * share_of_optimum(run["regret"], run["optimum"]) for run in runs])
                for runs in by_task.values()
            ]
            for method, by_task in self.runs.items()
            if len(by_task) == len(self.tasks)
        }

    @cached_property
    def overall(self) -> list[Row]:
        rows = [
            {
                **method._asdict(),
                "iqm_percent": float(interquartile_mean(strata)),
                "interval": bootstrap_interval(strata),
                "runs": sum(map(len, strata)),
            }
            for method, strata in self.shares.items()
        ]
        return sorted(rows, key=lambda row: (_place_of_track(row), row["iqm_percent"]))

    def by_task(self) -> list[Row]:
        rows = [
            {"task": task, **method._asdict(), **_summary(runs)}
            for method, by_task in self.runs.items()
            for task, runs in by_task.items()
        ]
        return sorted(
            rows,
            key=lambda row: (_place_of_track(row), self.tasks.index(row["task"]), row["median"]),
        )

    def tables(self, track: str) -> list[Table]:
        """The track's ranking, if any agent has run every task, and its scores by task."""
        overall = [
            [
                Method.of(row).label,
                significant(row["iqm_percent"]),
                _span(*row["interval"]),
                str(row["runs"]),
            ]
            for row in self.overall
            if row["track"] == track
        ]
        ranking = Table(
            ["Policy", "Regret (% of optimum)", "95% interval", "Runs"],
            overall,
            f"{track.capitalize()}, over all tasks: the interquartile mean of the runs, with each "
            "task weighing the same, and its stratified bootstrap interval. No score is clipped.",
        )
        return [*[ranking] * bool(overall), self._table_by_task(track)]

    def all_tables(self) -> list[Table]:
        return [table for track in self.tracks for table in self.tables(track)]

    def markdown(self) -> str:
        parts = []
        for track in self.tracks:
            parts.append(f"### {track.capitalize()}\n\n{TRACKS[track]}\n")
            parts += [f"{table.caption}\n\n{table.markdown()}" for table in self.tables(track)]
        return "\n".join(parts)

    def _table_by_task(self, track: str) -> Table:
        columns: dict[str, Callable[[Row], str]] = {
            "Task": lambda row: row["task"],
            "Policy": lambda row: Method.of(row).label,
            "Median regret ($)": lambda row: significant(row["median"]),
            "Range ($)": lambda row: _span(row["min"], row["max"]),
            "At start ($)": lambda row: _if_known(row["start_regret"], significant),
            "Runs": lambda row: str(row["runs"]),
            "Episodes": lambda row: _if_known(row["episodes"], lambda count: number(count, 0)),
            "Training": lambda row: _if_known(row["training_seconds"], "{:.0f} s".format),
        }
        caption = f"{track.capitalize()}, by task: the median and the range over training seeds."
        if track == MODEL_AIDED:
            caption += " At start is the regret of the aids alone, before any training."
        else:
            del columns["At start ($)"]
        rows = (row for row in self.by_task() if row["track"] == track)
        cells = [[cell(row) for cell in columns.values()] for row in rows]
        return Table(list(columns), cells, caption, labels=2)


def _place_of_track(row: Row) -> int:
    return list(TRACKS).index(Method.of(row).track)


def _summary(runs: Sequence[Row]) -> Row:
    low, median, high = np.quantile([run["regret"] for run in runs], [0, 0.5, 1])
    known = {
        name: [run[name] for run in runs if run.get(name)]
        for name in ("training_seconds", "episodes")
    }
    known["start_regret"] = [run["curve"][0][1] for run in runs if run.get("curve")]
    medians = {name: float(np.median(values or 0)) for name, values in known.items()}
    scores = {"median": median, "min": low, "max": high}
    return {"optimum": runs[0]["optimum"], "runs": len(runs), **scores, **medians}


def _if_known(value: float, text: Callable[[float], str]) -> str:
    return text(value) if value else ""


def _span(low: float, high: float) -> str:
    same = np.isclose(low, high, rtol=1e-9, atol=0)
    return "" if same else f"{significant(low)} to {significant(high)}"
