"""The flags that commands share, and how their text becomes values."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import CallbackParam, Context, Option

from experiments.api.flags import DEFAULT_MARKET as DEFAULT_MARKET
from experiments.api.flags import MAX_PATHS, MAX_SEED, MAX_WORKERS
from experiments.commands.flags.repeats import warn_of_repeat
from srec_gym.errors import InputError, require_positive
from srec_gym.parameters.toml import parse_value

if TYPE_CHECKING:
    from srec_gym.market import Market
    from srec_gym.tasks import Task, TaskLike

MAX_EPISODES = 1_000_000
MAX_SEEDS = 1_000
MAX_MEMBERS = 10_000


def _checked_tolerance(value: float | None) -> float | None:
    return None if value is None else require_positive("--tolerance", value)


def if_given(context: Context, flag: CallbackParam, value: Any) -> Any:
    """None for a flag that was left out, where its default depends on other things."""
    source = context.get_parameter_source(str(flag.name))
    return None if source is None or source.name == "DEFAULT" else value


TaskName = Annotated[
    str,
    Option(
        "--market", metavar="ID-or-FILE", help="An env id, or a market's or family's TOML file."
    ),
]
MarketName = Annotated[
    str, Option("--market", metavar="ID-or-FILE", help="An env id or a TOML file.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="FIELD=VALUE", help="Change a field of the market. May be repeated."),
]
Seed = Annotated[int, Option(min=0, max=MAX_SEED, help="Seed of the random numbers.")]
Out = Annotated[Path, Option(help="Folder for the results.")]
OptionalOut = Annotated[Path | None, Option(help="Folder for the results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object; progress goes to stderr.")]
PathCount = Annotated[
    int, Option("--paths", min=2, max=MAX_PATHS, help="Simulated paths behind each score.")
]
ScorePaths = Annotated[
    int | None,
    Option(
        "--paths",
        min=2,
        max=MAX_PATHS,
        callback=if_given,
        help="Simulated paths behind each score; by default 500 on each market of a family.",
    ),
]
Members = Annotated[
    int | None,
    Option(min=2, max=MAX_MEMBERS, help="A family's markets to score on; by default 64."),
]
SuiteName = Annotated[
    str,
    Option(
        "--suite", help="core, extended or fleet: the tasks to run, unless --market names them."
    ),
]
Tasks = Annotated[
    list[str] | None,
    Option(
        "--market", "--tasks", metavar="ID-or-FILE", help="In place of a suite. May be repeated."
    ),
]
SeedCount = Annotated[
    int | None,
    Option(min=1, max=MAX_SEEDS, help="Runs on each task; by default, the protocol's number."),
]
Wrap = Annotated[
    str | None,
    Option(metavar="FILE.py:NAME", help="A function or class that puts wrappers around the env."),
]
Steps = Annotated[
    int | None, Option(min=1, help="Env steps of training; by default, each agent's own.")
]
NoAids = Annotated[
    bool, Option("--no-aids", "--plain", help="The bare env: ppo and sac are then model-free.")
]
Device = Annotated[str, Option(help="A torch device, or auto.")]
Params = Annotated[
    list[str] | None,
    Option(
        "--param",
        metavar="NAME=VALUE",
        help="Change a hyperparameter; ppo.epochs=8 changes one agent's. May be repeated.",
    ),
]
Workers = Annotated[
    int | None, Option(min=1, max=MAX_WORKERS, help="Local processes; by default, one per core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, not on local processes.")
]
Tolerance = Annotated[
    float | None,
    Option(
        callback=_checked_tolerance,
        help="Refine the oracle until its error is at most this many dollars.",
    ),
]
Trust = Annotated[bool, Option("--trust", help="Load SB3 files, which can run any code.")]
Statistics = Annotated[
    Path | None, Option(help="The saved statistics of VecNormalize or a by-step normaliser.")
]
Transfer = Annotated[bool, Option("--transfer", help="Run a policy made for another market.")]


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
    return name.replace("-", "_"), value


def parse_assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
    pairs = [split_assignment(text, flag) for text in texts or []]
    for name, value in pairs:
        if "," in value and not value.startswith("["):  # 1,000 might be a list or a thousand
            raise InputError(
                f"{flag} {name}: write a number without commas, or a list as [{value}]"
            )
    texts_by_name = dict(pairs)
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            warn_of_repeat(f"{flag} {name}", count, texts_by_name[name])
    return {name: parse_value(value) for name, value in texts_by_name.items()}


def parse_names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))


def market_label(name: str, changes: list[str] | None) -> str:
    """What to call the market in results: a changed one must not pass for the id."""
    pairs = sorted(dict(split_assignment(text, "--set") for text in changes or []).items())
    return f"{name} with {', '.join(map('='.join, pairs))}" if pairs else name


def chosen_market(name: "TaskLike", changes: list[str] | None) -> "Market":
    from experiments.runner.solving import known_market

    return known_market(name, parse_assignments(changes, "--set"))


def chosen_observed_task(name: "TaskLike", changes: list[str] | None) -> "Task":
    """A market, or any other task that hides nothing from the firm."""
    from srec_gym.tasks import posed

    task = chosen_task(name, changes)
    return task if posed(task).is_fully_observed else chosen_market(name, changes)


def chosen_task(name: "TaskLike", changes: list[str] | None) -> "Task":
    from srec_gym.tasks import as_task

    return as_task(name, **parse_assignments(changes, "--set"))


def task_names(texts: list[str] | None, suite: list[str]) -> list[str]:
    """Each text is a file, or names separated by commas."""
    named = ([text] if Path(text).exists() else parse_names(text) for text in texts or suite)
    if not (names := [name for some in named for name in some]):
        raise InputError("--market names no task")
    return names


def hyperparameters(
    algorithms: list[str],
    market: "Task",
    params: list[str] | None,
    steps: int | None,
    plain: bool,
    budget: int | None = None,
) -> dict[str, dict[str, Any]]:
    """Each agent's full, checked settings. `budget` is a model-free agent's default episodes."""
    from agents.registry import spec_named
    from agents.settings import resolve_settings
    from agents.tracks import MODEL_FREE

    given = parse_assignments(params, "--param") | ({} if steps is None else {"steps": steps})
    overrides: dict[str, dict[str, Any]] = {algorithm: {} for algorithm in algorithms}
    for key, value in given.items():
        owner, _, name = key.rpartition(".")
        owners = [one for one in algorithms if owner in ("", one, spec_named(one).algorithm)]
        if not owners:
            raise InputError(f"{key} is set, but no such agent is being trained")
        for algorithm in owners:
            overrides[algorithm][name] = value
    for name, own in overrides.items():
        model_free = spec_named(name, plain).track == MODEL_FREE
        if budget and model_free and not own.keys() & {"steps", "episodes"}:
            own["episodes"] = budget
    return {name: resolve_settings(name, market, overrides[name], plain) for name in algorithms}
