"""The work of `srec rank`: policies trained elsewhere, scored as the leaderboard's are."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import agents
import oracle
from agents.tracks import MODEL_FREE, MOST_EPISODES, TRACKS
from experiments.benchmark.leaderboard.board import Method, Row
from experiments.benchmark.leaderboard.run import report_runs, seeds_of
from experiments.benchmark.loading.own_code import OwnCode
from experiments.benchmark.policies import prepared, resolve_policy
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.labels import LABELS
from experiments.reports.output import writable_folder
from experiments.reports.results import RESULTS_VERSION
from experiments.runner.curves import training_record
from experiments.runner.jobs import SCORING_OFFSET, score_record
from experiments.runner.solving import solve_with_bar
from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market
from srec_gym.storage import check_version, read_limited

_LARGEST_RESULTS = 100_000_000  # bytes


@dataclass(frozen=True)
class Source:
    """Where each run's policy is: files by a pattern, or a function of the task and the seed."""

    name: str
    statistics: str | None = None
    wrap: str | None = None
    trust: bool = False
    code: OwnCode = field(default_factory=OwnCode)

    @property
    def is_function(self) -> bool:
        return "{" not in self.name and self.name.partition(":")[2].isidentifier()

    def require_all(self, runs: Sequence[tuple[str, int]]) -> None:
        if self.is_function:
            if self.statistics:
                raise InputError("--vec-normalize goes with stable-baselines3 zip files")
            return
        for pattern in filter(None, (self.name, self.statistics)):
            files = [_filled(pattern, *run) for run in runs]
            if len(set(files)) < len(files):
                raise InputError(
                    f"{pattern} names one file for several runs: put {{task}} and {{seed}} in it"
                )
            if missing := [name for name in files if not Path(name).exists()]:
                raise InputError(
                    f"{len(missing)} of {len(files)} files are missing, first {missing[0]}: "
                    "--market and --seeds choose fewer runs"
                )

    def policy(self, task: str, seed: int, solution: oracle.Solution) -> Any:
        if not self.is_function:
            statistics = Path(_filled(self.statistics, task, seed)) if self.statistics else None
            name = _filled(self.name, task, seed)
            return resolve_policy(name, solution, self.trust, statistics, wrap=self.wrap)
        load = self.code.load(self.name)
        with self.code.running(f"{self.name}, called with ({task!r}, {seed}),"):
            policy = load(task, seed)
        return prepared(policy, self.name, solution.market, self.code, self.wrap)


@dataclass(frozen=True)
class Declaration:
    """What the user says of the training. The files of our own agents speak for themselves."""

    name: str
    track: str | None = None
    episodes: int | None = None

    def __post_init__(self) -> None:
        if self.name in LABELS:
            raise InputError(f"--name {self.name} is that of a built-in policy: choose another")
        if self.track is not None and self.track not in TRACKS:
            raise InputError(unknown_name("track", self.track, TRACKS))

    def record(self, policy: Any) -> Row:
        if isinstance(policy, agents.Agent):
            record = training_record(policy)
            if self.track not in (None, record["track"]):
                raise InputError(f"--track is {self.track}, but the policy is {record['track']}")
            return record
        if self.track is None:
            raise InputError(f"say what the learner knew of the market: --track {'|'.join(TRACKS)}")
        if self.track == MODEL_FREE and self.episodes is None:
            raise InputError("a model-free score needs its budget: give --episodes")
        return {"track": self.track, "episodes": self.episodes}


def rank_policies(
    source: Source,
    declared: Declaration,
    markets: Mapping[str, Market],
    *,
    seeds: int | None = None,
    beside: Sequence[Path] = (),
    tolerance: float | None = None,
    paths: int = 10_000,
    out: Path,
) -> Findings:
    source.require_all([(task, seed) for task in markets for seed in seeds_of(task, seeds)])
    others = _rows_beside(beside, markets, declared.name)
    writable_folder(out)
    runs: list[Row] = []
    notes: list[str] = []
    for task, market in markets.items():
        solution, chosen = solve_with_bar(market, tolerance=tolerance), seeds_of(task, seeds)
        with progress_bar(f"Scoring {task}") as bar:
            for seed in chosen:
                policy = source.policy(task, seed, solution)
                run = {
                    "task": task,
                    "agent": declared.name,
                    "seed": seed,
                    **declared.record(policy),
                }
                score = oracle.evaluate(policy, solution, paths, SCORING_OFFSET)
                runs.append(run | score_record(score))
                notes += [f"{declared.name}: {note}." for note in score.notes]
                bar(seed + 1, len(chosen))
    findings = report_runs(runs + others, markets, out, list(dict.fromkeys(notes)))
    return replace(findings, warnings=_departures(runs))


def read_results(path: Path) -> dict[str, Any]:
    """The results of `srec benchmark` or `srec rank`, from their file or its folder."""
    path = path / "results.json" if path.is_dir() else path
    content = read_limited(path, _LARGEST_RESULTS)
    try:
        results = json.loads(content)
        version = results["format_version"]
        whole = results["kind"] == "benchmark" and all(
            Method.of(run).track in TRACKS
            and run["task"] in results["markets"]
            and all(isinstance(run[name], int | float) for name in ("regret", "optimum"))
            for run in results["runs"]
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise InputError(f"{path} does not hold the results of srec benchmark or srec rank")
    check_version(path, version, RESULTS_VERSION)
    return results


def _rows_beside(files: Sequence[Path], markets: Mapping[str, Market], name: str) -> list[Row]:
    """Their runs on these markets. A policy that two files hold is taken from the later one."""
    found: dict[tuple[Method, str], list[Row]] = {}
    for path in files:
        results = read_results(path)
        tasks = [task for task in markets if task in results["markets"]]
        if not (
            same := [one for one in tasks if Market(**results["markets"][one]) == markets[one]]
        ):
            raise InputError(f"{path} has no runs on the markets being ranked")
        rows: dict[tuple[Method, str], list[Row]] = {}
        for run in (run for run in results["runs"] if run["task"] in same):
            if run["agent"] == name:
                raise InputError(f"{path} has a policy called {name} too: choose another --name")
            rows.setdefault((Method.of(run), run["task"]), []).append(run)
        found |= rows
    return [run for runs in found.values() for run in runs]


def _departures(runs: Sequence[Row]) -> list[str]:
    """How these runs fall short of the protocol."""
    found = []
    used = max((run["episodes"] for run in runs if run["track"] == MODEL_FREE), default=0)
    if used > MOST_EPISODES:
        found.append(f"{used:,} episodes are above the model-free budget of {MOST_EPISODES:,}")
    for task in dict.fromkeys(run["task"] for run in runs):
        regrets = [run["regret"] for run in runs if run["task"] == task]
        if len(regrets) < len(seeds_of(task)):
            found.append(f"the protocol asks for {len(seeds_of(task))} seeds on {task}")
        elif len(set(regrets)) < len(regrets):
            found.append(f"some seeds on {task} have the very same regret: are they one policy?")
    return found


def _filled(pattern: str, task: str, seed: int) -> str:
    return pattern.replace("{task}", Path(task).stem).replace("{seed}", str(seed))
