"""The work of `srec rank`: policies trained elsewhere, scored as the leaderboard's are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import agents
from agents.tracks import MODEL_FREE, TRACKS
from experiments.benchmark.leaderboard.curve_files import read_curve
from experiments.benchmark.leaderboard.methods import PPO_WITH_VARIANTS, Row
from experiments.benchmark.leaderboard.protocol import seeds_of
from experiments.benchmark.leaderboard.result_files import runs_beside
from experiments.benchmark.leaderboard.run import report_runs
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.loading.own_code import OwnCode
from experiments.benchmark.policies import prepared, resolve_policy, step_statistics, trained_steps
from experiments.reports.findings import Findings
from experiments.reports.labels import LABELS
from experiments.reports.output import writable_folder
from experiments.runner.curves import training_record
from experiments.runner.scorer import Scorer, Scoring
from srec_gym.errors import InputError, unknown_name
from srec_gym.tasks import Task


@dataclass(frozen=True)
class Source:
    """Where each run's policy is: files by a pattern, or a function of the task and the seed."""

    name: str
    statistics: str | None = None
    curves: str | None = None
    wrap: str | None = None
    trust: bool = False
    code: OwnCode = field(default_factory=OwnCode)

    @property
    def is_function(self) -> bool:
        return "{" not in self.name and self.name.partition(":")[2].isidentifier()

    def require_all(self, runs: Sequence[tuple[str, int]]) -> None:
        policies = None if self.is_function else self.name
        for pattern in filter(None, (policies, self.statistics, self.curves)):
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

    def policy(self, label: str, seed: int, scorer: Scorer) -> Any:
        statistics = Path(_filled(self.statistics, label, seed)) if self.statistics else None
        if not self.is_function:
            name = _filled(self.name, label, seed)
            return resolve_policy(name, scorer, self.trust, statistics, wrap=self.wrap)
        load = self.code.load(self.name)
        with self.code.running(f"{self.name}, called with ({label!r}, {seed}),"):
            policy = load(label, seed)
        if isinstance(policy, agents.Agent) and policy.task == scorer.task and not self.wrap:
            return policy
        loaded = step_statistics(statistics)
        return prepared(policy, self.name, scorer.task, self.code, self.wrap, statistics=loaded)

    def evidence(self, label: str, seed: int, task: Task) -> Row:
        """What a run's files show of its training: its curve, its time and its episodes."""
        found = (
            read_curve(Path(_filled(self.curves, label, seed)), task.steps) if self.curves else {}
        )
        counts = [trained_steps(_filled(self.name, label, seed)) / task.steps]
        counts += [episodes for episodes, _ in found.get("curve", [])]
        return found | {"episodes": int(max(counts))}


@dataclass(frozen=True)
class Declaration:
    """What the user says of the training. The files of our own agents speak for themselves."""

    name: str
    track: str | None = None
    episodes: int | None = None
    seconds: float | None = None  # of CPU time, for one run

    def __post_init__(self) -> None:
        if self.name in (*LABELS, *LABELS.values(), PPO_WITH_VARIANTS.name):
            raise InputError(f"--name {self.name} is that of a built-in policy: choose another")
        if self.track is not None and self.track not in TRACKS:
            raise InputError(unknown_name("track", self.track, TRACKS))

    def record(self, policy: Any, seed: int, evidence: Row) -> Row:
        if isinstance(policy, agents.Agent):
            record = training_record(policy)
            if self.track not in (None, record["track"]):
                raise InputError(f"--track is {self.track}, but the policy is {record['track']}")
            record["curve"] = evidence.get("curve", record["curve"])
            if (own_seed := policy.provenance.seed) != seed:
                record["departures"] = [f"the run of seed {seed} was trained with seed {own_seed}"]
            return record
        if self.track is None:
            raise InputError(f"say what the learner knew of the market: --track {'|'.join(TRACKS)}")
        if self.track == MODEL_FREE and self.episodes is None:
            raise InputError("a model-free score needs its budget: give --episodes")
        shown = evidence["episodes"]
        record = {"track": self.track, "training_seconds": self.seconds, **evidence}
        record["episodes"] = max(shown, self.episodes or 0) or None
        if self.episodes and shown > self.episodes:
            more = f"its files show {shown:,} episodes, above the {self.episodes:,} declared"
            record["departures"] = [more]
        return record


def rank_policies(
    source: Source,
    declared: Declaration,
    tasks: Mapping[str, Task],
    scoring: Scoring,
    *,
    seeds: int | None = None,
    beside: Sequence[Path] = (),
    out: Path,
) -> Findings:
    wanted = [(label, seed) for label in tasks for seed in seeds_of(label, seeds)]
    source.require_all(wanted)
    evidence = {run: source.evidence(*run, tasks[run[0]]) for run in wanted}
    others = runs_beside(beside, tasks, declared.name)
    writable_folder(out)
    runs = []
    for label, task in tasks.items():
        scorer = Scorer.solving(task, scoring)
        policies = {}
        rows = []
        for seed in seeds_of(label, seeds):
            policy = policies[f"seed {seed}"] = source.policy(label, seed, scorer)
            training = declared.record(policy, seed, evidence[label, seed])
            rows.append({"task": label, "agent": declared.name, "seed": seed, **training})
        scores = scorer.records(policies).values()
        runs += [Run.from_row(row | score) for row, score in zip(rows, scores, strict=True)]
    findings = report_runs(runs + others, tasks, out)
    departures = {
        f"{run['task']}: {departure}": None
        for run in findings.contents["runs"][: len(runs)]
        for departure in run["departures"]
    }
    return replace(findings, warnings=list(departures))


def _filled(pattern: str, task: str, seed: int) -> str:
    return pattern.replace("{task}", Path(task).stem).replace("{seed}", str(seed))
