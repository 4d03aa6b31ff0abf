"""The rules that make runs comparable, and how a run departs from them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from agents.tracks import MODEL_FREE, MOST_EPISODES
from experiments.benchmark.leaderboard.methods import PPO, RULE, Method
from experiments.benchmark.leaderboard.run_record import Run
from experiments.runner.scorer import FAMILY_MARKETS, FAMILY_PATHS, PATHS, RISK_NEUTRAL
from srec_gym import SUITES as REGISTERED_SUITES
from srec_gym import TASKS
from srec_gym.errors import InputError, unknown_name
from srec_gym.notes import ScoreNote, has_kind
from srec_gym.tasks import Task, posed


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
FLEET = Suite(
    "fleet",
    MOST_EPISODES,
    dict.fromkeys(REGISTERED_SUITES["fleet"], ("sb3-ppo", "sb3-sac", "pathwise", RULE.name)),
)
SUITES = {suite.name: suite for suite in (CORE, EXTENDED, FLEET)}

# Chosen by what the task hides and by what the firm maximises, and not by any score.
_PPO_VARIANTS = {
    "SRECHiddenFamily-v0": "sb3-ppo-memory",
    "SRECHiddenWeather-v0": "sb3-ppo-memory",
    "SRECRiskAverse-v0": "sb3-ppo-risk",
}


def suite_named(name: str) -> Suite:
    if name not in SUITES:
        raise InputError(unknown_name("suite", name, SUITES))
    return SUITES[name]


def suite_of(task: str) -> Suite:
    """A market of the user's own is ranked with the core suite."""
    return next((suite for suite in SUITES.values() if _id_in(task) in suite.baselines), CORE)


def ppo_for(task: str) -> Method:
    """The variant of `sb3-ppo` that is made for this task."""
    return PPO._replace(name=_PPO_VARIANTS.get(_id_in(task), PPO.name))


def _id_in(label: str) -> str:
    """The id or file that a task's label starts with, before any changes to it."""
    return label.partition(" ")[0].removeprefix("srec_gym:")


def baselines_for(label: str, task: Task) -> Sequence[str]:
    """A user's own task has those of the built-in one of its kind."""
    if label not in suite_of(label).baselines:
        label = posed(task).example_id
    return suite_of(label).baselines[label]


def seeds_of(task: str, count: int | None = None, first: int = 0) -> range:
    """The protocol's training seeds, unless `count` is given."""
    if count is None:
        count = 5 if task == "SREC-v0" else 3
    return range(first, first + count)


def with_departures(runs: Sequence[Run]) -> list[Run]:
    """The runs, with `departures` listing all that can be seen."""
    groups = defaultdict(list)
    for run in runs:
        groups[run.group].append(run)
    marked = []
    for run in runs:
        found = [*_of_run(run), *_of_seeds(groups[run.group]), *run.departures]
        marked.append(run.replace(departures=list(dict.fromkeys(found))))
    return marked


def with_rule_regrets(runs: Sequence[Run]) -> list[Run]:
    """Older runs lack `rule_regret`, so take it from the rule's own run on the same paths."""

    def scoring(run: Run) -> tuple:
        return run.task, run.paths, run.markets, run.tolerance

    rule_regrets = {scoring(run): run.regret for run in runs if run.method == RULE}
    return [
        run.replace(rule_regret=rule_regrets.get(scoring(run))) if run.rule_regret is None else run
        for run in runs
    ]


def _of_run(run: Run) -> list[str]:
    found = []
    budget = suite_of(run.task).episodes
    paths = FAMILY_PATHS if run.markets else PATHS
    if run.paths not in (None, paths):
        found.append(f"it is scored on {run.paths:,} paths, not {paths:,}")
    if run.markets not in (None, FAMILY_MARKETS):
        found.append(f"it is scored on {run.markets:,} markets, not {FAMILY_MARKETS}")
    if run.track == MODEL_FREE and (run.episodes or 0) > budget:
        found.append(f"{run.episodes:,} episodes are above the model-free budget of {budget:,}")
    if run.track == MODEL_FREE and has_kind(run.typed_notes, ScoreNote.HELPED):
        found.append("it is given the task's reduction, which a model-free learner must learn")
    if run.tolerance:
        found.append(f"its oracle has a tolerance of ${run.tolerance:g}, not the default")
    if run.diverged:
        found.append(f"the run of seed {run.seed} diverged")
    return found


def _of_seeds(runs: Sequence[Run]) -> list[str]:
    seeds = [run.seed for run in runs]
    if None in seeds:  # a rule
        return []
    found = []
    wanted = seeds_of(runs[0].task)
    if set(seeds) != set(wanted):
        found.append(
            f"it has {_seeds_text(seeds)} where the protocol asks for {_seeds_text(wanted)}"
        )
    if len({run.regret for run in runs}) < len(runs):
        found.append("some seeds have the very same regret (are they one policy?)")
    return found


def _seeds_text(seeds: Sequence[Any]) -> str:
    if len(seeds) == 1:
        return f"only seed {seeds[0]}"
    return f"{len(seeds)} seeds ({min(seeds)} to {max(seeds)})"


def coverage(tasks: Sequence[str]) -> list[str]:
    """How a ranking's tasks differ from those of its suite."""
    suite = suite_of(tasks[0])
    notes = []
    if others := [task for task in tasks if task not in suite.tasks]:
        notes.append(f"Not among the protocol's tasks: {'; '.join(others)}.")
    if 0 < (count := len(tasks) - len(others)) < len(suite.tasks):
        notes.append(f"This covers {count} of the {suite.name} suite's {len(suite.tasks)} tasks.")
    return notes
