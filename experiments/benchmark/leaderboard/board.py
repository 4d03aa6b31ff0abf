"""The figures of a leaderboard: each method on each task, and over all of them."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from agents.tracks import MODEL_FREE, TRACKS
from experiments.benchmark.comparison.scores import share_of_optimum
from experiments.benchmark.leaderboard.methods import RULE, Method, Row
from experiments.benchmark.leaderboard.protocol import SUITES, suite_of
from experiments.benchmark.leaderboard.statistics import (
    bootstrap_interval,
    interquartile_mean,
    supports_interval,
)

_NEGLIGIBLE = 1e-5  # of the optimum: a regret below this is within the oracle's own error


class Leaderboard:
    """Built from runs, each with its `agent`, `track`, `task`, `regret` and `optimum`.

    Each track is ranked apart. `budget_runs` had fewer episodes on purpose, and are not ranked.
    """

    def __init__(self, runs: Sequence[Row], budget_runs: Sequence[Row] = ()) -> None:
        self.tasks = list(dict.fromkeys(run["task"] for run in runs))
        self.suite = suite_of(self.tasks[0])
        self.runs: dict[Method, dict[str, list[Row]]] = defaultdict(dict)
        for run in sorted(runs, key=_place_of_track):
            self.runs[Method.of(run)].setdefault(run["task"], []).append(run)
        self.tracks = list(dict.fromkeys(method.track for method in self.runs))
        self._all_runs, self._budget_tasks = (
            [*runs, *budget_runs],
            {run["task"] for run in budget_runs},
        )
        # A method that lacks a task has no overall score: it could not be compared.
        self.ranked = [one for one, by_task in self.runs.items() if len(by_task) == len(self.tasks)]
        self.rule_regrets = _rule_regrets(runs)

    def normalised(self, method: Method) -> list[np.ndarray]:
        """For each task where the rule loses anything, the runs' regrets over the rule's."""
        return [
            np.array([run["regret"] for run in self.runs[method][task]]) / regret
            for task, regret in self.rule_regrets.items()
        ]

    def departures(self, method: Method) -> dict[str, list[str]]:
        """Each departure from the protocol, with the tasks on which it was made."""
        found = defaultdict(list)
        for task, runs in self.runs[method].items():
            for departure in _departures(runs):
                found[departure].append(task)
        return found

    @cached_property
    def overall(self) -> list[Row]:
        rows = map(self._overall, self.ranked)
        key = "iqm_over_rule" if self.rule_regrets else "iqm_percent"
        return sorted(rows, key=lambda row: (_place_of_track(row), row[key]))

    @cached_property
    def by_task(self) -> list[Row]:
        rows = [
            {"task": task, **method.keys, **_summary(runs, self.rule_regrets)}
            for method, by_task in self.runs.items()
            for task, runs in by_task.items()
        ]
        return sorted(
            rows,
            key=lambda row: (_place_of_track(row), self.tasks.index(row["task"]), row["median"]),
        )

    @cached_property
    def by_budget(self) -> list[Row]:
        """Model-free runs by their episodes: at each budget that some method has several of."""
        groups = defaultdict(list)
        for run in self._all_runs:
            if run["task"] in self._budget_tasks and Method.of(run).track == MODEL_FREE:
                groups[run["task"], Method.of(run), run["episodes"]].append(run)
        counts = Counter((task, method) for task, method, _ in groups)
        budgets = {episodes for task, method, episodes in groups if counts[task, method] > 1}
        return [
            {"task": task, **method.keys, **_summary(runs, self.rule_regrets)}
            for (task, method, episodes), runs in groups.items()
            if episodes in budgets
        ]

    def _overall(self, method: Method) -> Row:
        percents = [
            np.array([100 * share_of_optimum(run["regret"], run["optimum"]) for run in runs])
            for runs in self.runs[method].values()
        ]
        ratios = self.normalised(method)
        sure = bool(ratios) and supports_interval(ratios)
        return {
            **method.keys,
            "suite": self.suite.name,
            "iqm_over_rule": float(interquartile_mean(ratios)) if ratios else None,
            "interval_over_rule": bootstrap_interval(ratios) if sure else None,
            "iqm_percent": float(interquartile_mean(percents)),
            "interval": bootstrap_interval(percents),
            "runs": sum(map(len, percents)),
            "departures": list(self.departures(method)),
        }


def boards_of(runs: Sequence[Row], budget_runs: Sequence[Row] = ()) -> list[Leaderboard]:
    """A leaderboard for each suite that has runs."""
    parts = (
        [[run for run in some if suite_of(run["task"]) is suite] for some in (runs, budget_runs)]
        for suite in SUITES.values()
    )
    return [Leaderboard(ranked, smaller) for ranked, smaller in parts if ranked]


def _place_of_track(row: Row) -> int:
    return list(TRACKS).index(Method.of(row).track)


def _rule_regrets(runs: Sequence[Row]) -> dict[str, float]:
    """One for each task: the rule's own run, or else the best measured beside another's."""
    found = {}
    for run in sorted(runs, key=lambda run: (run.get("paths", 0), Method.of(run) == RULE)):
        regret = run["regret"] if Method.of(run) == RULE else run.get("rule_regret")
        if regret is not None:
            found[run["task"]] = regret, max(_NEGLIGIBLE * abs(run["optimum"]), 1e-6)
    return {task: regret for task, (regret, least) in found.items() if regret > least}


def _departures(runs: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(one for run in runs for one in run.get("departures", [])))


def _summary(runs: Sequence[Row], rule_regrets: Mapping[str, float]) -> Row:
    first = runs[0]
    low, median, high = np.quantile([run["regret"] for run in runs], [0, 0.5, 1])
    known = {
        name: [run[name] for run in runs if run.get(name)]
        for name in ("training_seconds", "episodes")
    }
    starts = (run["curve"][0] for run in runs if run.get("curve"))
    known["start_regret"] = [regret for episodes, regret in starts if episodes == 0]
    if beyond := [run["regret_beyond"] for run in runs if "regret_beyond" in run]:
        known["median_beyond"] = beyond
    rule = rule_regrets.get(first["task"])
    return {
        "optimum": first["optimum"],
        "runs": len(runs),
        **{"median": median, "min": low, "max": high, "median_over_rule": rule and median / rule},
        **{name: float(np.median(values or 0)) for name, values in known.items()},
        **{name: True for name in ("risk_neutral", "overstated") if first.get(name)},
        "departures": _departures(runs),
    }
