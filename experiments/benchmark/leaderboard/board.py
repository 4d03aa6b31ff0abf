"""The figures of a leaderboard: each method on each task, and over all of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from agents.tracks import MODEL_FREE, TRACKS
from experiments.benchmark.comparison.scores import share_of_optimum
from experiments.benchmark.leaderboard.methods import PPO_WITH_VARIANTS, RULE, Method, Row
from experiments.benchmark.leaderboard.protocol import SUITES, ppo_for, suite_of
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.leaderboard.statistics import (
    bootstrap_interval,
    interquartile_mean,
    supports_interval,
)

RunsByTask = dict[str, list[Run]]

# A regret below this share of the optimum, or this many dollars, is within the oracle's own error.
_NEGLIGIBLE_SHARE = 1e-5
_NEGLIGIBLE_DOLLARS = 1e-6


class Leaderboard:
    """The runs of one suite. Each track is ranked apart, and runs at other budgets are not ranked.

    Attributes:
        runs: each method's runs, by task.
        ranked: the same for the methods that have every task, and so an overall score.
        rule_regrets: by task, where the rule loses enough for regrets to be divided by it.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self._all_runs = runs
        runs = [run for run in runs if run.budget is None]
        self.tasks = list(dict.fromkeys(run.task for run in runs))
        self.suite = suite_of(self.tasks[0])
        self.runs: dict[Method, RunsByTask] = {}
        for run in sorted(runs, key=lambda run: _place_of(run.track)):
            self.runs.setdefault(run.method, {}).setdefault(run.task, []).append(run)
        self.tracks = list(dict.fromkeys(method.track for method in self.runs))
        candidates = {PPO_WITH_VARIANTS: self._ppo_with_variants(), **self.runs}
        self.ranked = {
            method: by_task
            for method, by_task in candidates.items()
            if len(by_task) == len(self.tasks)
        }
        self.rule_regrets = _rule_regrets(runs)

    def _ppo_with_variants(self) -> RunsByTask:
        """Each variant is run only where it applies, so alone it would never be ranked."""
        methods = {task: ppo_for(task) for task in self.tasks}
        if len(set(methods.values())) == 1:  # that method has a row of its own
            return {}
        return {
            task: self.runs[method][task]
            for task, method in methods.items()
            if task in self.runs.get(method, {})
        }

    def normalised(self, method: Method) -> list[np.ndarray]:
        """For each task where the rule loses anything, the runs' regrets over the rule's."""
        return [
            np.array([run.regret for run in self.ranked[method][task]]) / rule_regret
            for task, rule_regret in self.rule_regrets.items()
        ]

    def departures(self, method: Method) -> dict[str, list[str]]:
        """Each departure from the protocol, with the tasks on which it was made."""
        found = defaultdict(list)
        for task, runs in (self.runs | self.ranked)[method].items():
            for departure in _departures(runs):
                found[departure].append(task)
        return found

    @cached_property
    def overall(self) -> list[Row]:
        rows = map(self._overall, self.ranked)
        score = "iqm_over_rule" if self.rule_regrets else "iqm_percent"
        return sorted(rows, key=lambda row: (_place_of(row["track"]), row[score]))

    @cached_property
    def by_task(self) -> list[Row]:
        def place(row: Row) -> tuple:
            return _place_of(row["track"]), self.tasks.index(row["task"]), row["median"]

        groups = (runs for by_task in self.runs.values() for runs in by_task.values())
        return sorted(map(self._summary, groups), key=place)

    @cached_property
    def by_budget(self) -> list[Row]:
        """Model-free runs by their episodes: at each budget that some method has several of."""
        tasks = {run.task for run in self._all_runs if run.budget is not None}
        groups = defaultdict(list)
        for run in sorted(self._all_runs, key=lambda run: run.budget is not None):
            if run.task in tasks and run.track == MODEL_FREE and run.episodes:
                groups[run.task, run.method, run.episodes].append(run)
        counts = Counter((task, method) for task, method, _ in groups)
        budgets = {episodes for task, method, episodes in groups if counts[task, method] > 1}
        return [self._summary(runs) for runs in groups.values() if runs[0].episodes in budgets]

    def _overall(self, method: Method) -> Row:
        percents = [
            np.array([100 * share_of_optimum(run.regret, run.optimum) for run in runs])
            for runs in self.ranked[method].values()
        ]
        ratios = self.normalised(method)
        has_interval = bool(ratios) and supports_interval(ratios)
        return {
            **method.keys,
            "suite": self.suite.name,
            "iqm_over_rule": float(interquartile_mean(ratios)) if ratios else None,
            "interval_over_rule": bootstrap_interval(ratios) if has_interval else None,
            "iqm_percent": float(interquartile_mean(percents)),
            "interval": bootstrap_interval(percents),
            "runs": sum(map(len, percents)),
            "departures": list(self.departures(method)),
        }

    def _summary(self, runs: Sequence[Run]) -> Row:
        """One method's seeds on one task. A figure that no run has is 0."""
        first = runs[0]
        low, median, high = np.quantile([run.regret for run in runs], [0, 0.5, 1])
        rule_regret = self.rule_regrets.get(first.task)
        first_points = [run.curve[0] for run in runs if run.curve]
        row = {
            "task": first.task,
            **first.method.keys,
            "optimum": first.optimum,
            "runs": len(runs),
            "median": median,
            "min": low,
            "max": high,
            "median_over_rule": median / rule_regret if rule_regret else None,
            "training_seconds": _median(run.training_seconds for run in runs),
            "episodes": _median(run.episodes for run in runs),
            "start_regret": _median(regret for episodes, regret in first_points if episodes == 0),
        }
        if any(run.regret_beyond is not None for run in runs):
            row["median_beyond"] = _median(run.regret_beyond for run in runs)
        if first.risk_neutral:
            row["risk_neutral"] = True
        if first.overstated:
            row["overstated"] = True
        return row | {"departures": _departures(runs)}


def boards_of(runs: Sequence[Run]) -> list[Leaderboard]:
    """A leaderboard for each suite that has runs to rank."""
    boards = []
    for suite in SUITES.values():
        in_suite = [run for run in runs if suite_of(run.task) is suite]
        if any(run.budget is None for run in in_suite):
            boards.append(Leaderboard(in_suite))
    return boards


def _place_of(track: str) -> int:
    return list(TRACKS).index(track)


def _rule_regrets(runs: Sequence[Run]) -> dict[str, float]:
    """One for each task: that measured on the most paths, and in a tie the rule's own run."""
    regrets = {}
    negligible = {}
    for run in sorted(runs, key=lambda run: (run.paths or 0, run.method == RULE)):
        regret = run.regret if run.method == RULE else run.rule_regret
        if regret is not None:
            regrets[run.task] = regret
            negligible[run.task] = max(_NEGLIGIBLE_SHARE * abs(run.optimum), _NEGLIGIBLE_DOLLARS)
    return {task: regret for task, regret in regrets.items() if regret > negligible[task]}


def _departures(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(departure for run in runs for departure in run.departures))


def _median(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else 0.0
