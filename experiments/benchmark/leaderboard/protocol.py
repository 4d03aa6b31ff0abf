"""The rules that make runs comparable, and how a run departs from them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from agents.tracks import MODEL_FREE, MOST_EPISODES
from experiments.benchmark.leaderboard.methods import RULE, Method, Row
from experiments.runner.scorer import FAMILY_MARKETS, FAMILY_PATHS, PATHS, RISK_NEUTRAL
from srec_gym import TASKS, Family, HiddenWeather
from srec_gym.errors import InputError, unknown_name
from srec_gym.tasks import Task


class Suite(NamedTuple):
    """Tasks that are ranked together."""

    name: str
    episodes: int  # the budget of a model-free run
    baselines: Mapping[str, Sequence[str]]  # by task: what `srec benchmark` runs by default

    @property
    def tasks(self) -> list[str]:
        return list(self.baselines)


CORE = Suite(
    "core",
    MOST_EPISODES,
    dict.fromkeys(TASKS, ("ppo", "sac", "pathwise", RULE.name, "constant", "baseline")),
)
EXTENDED = Suite(
    "extended",
    200_000,
    {
        "SRECFamily-v0": ("sb3-ppo", "pathwise", RULE.name),
        "SRECHiddenFamily-v0": ("sb3-ppo", "sb3-ppo-memory", "pathwise", RULE.name),
        "SRECHiddenWeather-v0": ("sb3-ppo", "sb3-ppo-memory", "pathwise", RULE.name),
        "SRECSupplier-v0": ("sb3-ppo", "pathwise", RULE.name),
        "SRECRiskAverse-v0": ("sb3-ppo", "sb3-ppo-risk", "pathwise", RISK_NEUTRAL, RULE.name),
    },
)
SUITES = {suite.name: suite for suite in (CORE, EXTENDED)}


def suite_named(name: str) -> Suite:
    if name not in SUITES:
        raise InputError(unknown_name("suite", name, SUITES))
    return SUITES[name]


def suite_of(task: str) -> Suite:
    """A market of the user's own is ranked with the core suite."""
    return (
        EXTENDED if task.partition(" ")[0].removeprefix("srec_gym:") in EXTENDED.baselines else CORE
    )


def baselines_for(label: str, task: Task) -> Sequence[str]:
    """A user's own task has those of the built-in one of its kind."""
    if label not in EXTENDED.baselines:
        kinds = {Family: "SRECFamily-v0", HiddenWeather: "SRECHiddenWeather-v0"}
        label = kinds.get(type(task), "SREC-v0")
    return suite_of(label).baselines[label]


def seeds_of(task: str, count: int | None = None, first: int = 0) -> range:
    """The protocol's training seeds, unless `count` is given."""
    return range(first, first + (count or (5 if task == "SREC-v0" else 3)))


def with_departures(runs: Sequence[Row]) -> list[Row]:
    """Each run with its method's `name`, and with `departures` listing all that are known."""
    groups: dict[tuple, list[Row]] = defaultdict(list)
    for run in runs:
        groups[group_of(run)].append(run)
    marked = []
    for run in runs:
        found = [*_of_run(run), *_of_seeds(groups[group_of(run)]), *run.get("departures", [])]
        marked.append(run | {"name": Method.of(run).name, "departures": list(dict.fromkeys(found))})
    return marked


def group_of(run: Row) -> tuple:
    """What the seeds of one result share."""
    return Method.of(run), run["task"], run.get("budget")


def split_by_budget(runs: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The runs that are ranked, and those that only show another budget."""
    return [run for run in runs if "budget" not in run], [run for run in runs if "budget" in run]


def _of_run(run: Row) -> list[str]:
    found, budget = [], suite_of(run["task"]).episodes
    paths = FAMILY_PATHS if "markets" in run else PATHS
    if run.get("paths", paths) != paths:
        found.append(f"it is scored on {run['paths']:,} paths, not {paths:,}")
    if run.get("markets", FAMILY_MARKETS) != FAMILY_MARKETS:
        found.append(f"it is scored on {run['markets']:,} markets, not {FAMILY_MARKETS}")
    if Method.of(run).track == MODEL_FREE and (run.get("episodes") or 0) > budget:
        found.append(f"{run['episodes']:,} episodes are above the model-free budget of {budget:,}")
    if run.get("tolerance"):
        found.append(f"its oracle has a tolerance of ${run['tolerance']:g}, not the default")
    if run.get("diverged"):
        found.append(f"the run of seed {run['seed']} diverged")
    return found


def _of_seeds(runs: Sequence[Row]) -> list[str]:
    seeds, wanted = [run.get("seed") for run in runs], seeds_of(runs[0]["task"])
    if None in seeds:  # a rule
        return []
    found = []
    if set(seeds) != set(wanted):
        found.append(
            f"it has {_seeds_text(seeds)} where the protocol asks for {_seeds_text(wanted)}"
        )
    if len({run["regret"] for run in runs}) < len(runs):
        found.append("some seeds have the very same regret (are they one policy?)")
    return found


def _seeds_text(seeds: Sequence[Any]) -> str:
    count, low, high = len(seeds), min(seeds), max(seeds)
    return f"only seed {low}" if count == 1 else f"{count} seeds ({low} to {high})"


def coverage(tasks: Sequence[str]) -> list[str]:
    """How a ranking's tasks differ from those of its suite."""
    suite, notes = suite_of(tasks[0]), []
    if others := [task for task in tasks if task not in suite.tasks]:
        notes.append(f"Not among the protocol's tasks: {'; '.join(others)}.")
    if 0 < (count := len(tasks) - len(others)) < len(suite.tasks):
        notes.append(f"This covers {count} of the {suite.name} suite's {len(suite.tasks)} tasks.")
    return notes
