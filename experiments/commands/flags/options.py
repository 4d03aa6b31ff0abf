"""The flags that commands share, and how their text becomes values."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from srec_gym.errors import InputError, require_positive

if TYPE_CHECKING:
    from srec_gym.market import Market, MarketLike

DEFAULT_MARKET = "SREC-v0"
MAX_PATHS, MAX_EPISODES, MAX_SEEDS, MAX_WORKERS = 10_000_000, 1_000_000, 1_000, 1_024


def _checked_tolerance(value: float | None) -> float | None:
    return None if value is None else require_positive("--tolerance", value)


MarketName = Annotated[
    str, Option("--market", metavar="ID-or-FILE", help="An env id or a TOML file.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="FIELD=VALUE", help="Change a field of the market. May be repeated."),
]
Seed = Annotated[int, Option(min=0, max=2**31, help="Seed of the random numbers.")]
Out = Annotated[Path, Option(help="Folder for the results.")]
OptionalOut = Annotated[Path | None, Option(help="Folder for the results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object; progress goes to stderr.")]
PathCount = Annotated[
    int, Option("--paths", min=2, max=MAX_PATHS, help="Simulated paths behind each score.")
]
Tasks = Annotated[
    list[str] | None,
    Option("--market", "--tasks", metavar="ID-or-FILE", help="May be repeated. By default, all."),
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
Statistics = Annotated[Path | None, Option(help="The SB3 model's VecNormalize file.")]
Transfer = Annotated[bool, Option("--transfer", help="Run a policy made for another market.")]


def parse_value(text: str) -> Any:
    """A TOML value (a number, list, boolean or date), or else the text itself."""
    text = text.strip()
    for spelling in (text, text.lower(), f"0{text}", f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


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
    return {name: parse_value(value) for name, value in pairs}


def parse_names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))


def market_label(name: str, changes: list[str] | None) -> str:
    """What to call the market in results: a changed one must not pass for the id."""
    pairs = sorted(dict(split_assignment(text, "--set") for text in changes or []).items())
    return f"{name} with {', '.join(map('='.join, pairs))}" if pairs else name


def chosen_market(name: "MarketLike", changes: list[str] | None) -> "Market":
    from srec_gym.market import as_market

    return as_market(name, **parse_assignments(changes, "--set"))


def hyperparameters(
    algorithms: list[str],
    market: "Market",
    params: list[str] | None,
    steps: int | None,
    plain: bool,
) -> dict[str, dict[str, Any]]:
    """Each agent's full, checked settings."""
    from agents.settings import resolve_settings
    from agents.tracks import algorithm_of

    given = parse_assignments(params, "--param") | ({} if steps is None else {"steps": steps})
    overrides: dict[str, dict[str, Any]] = {algorithm: {} for algorithm in algorithms}
    for key, value in given.items():
        owner, _, name = key.rpartition(".")
        owners = [one for one in algorithms if owner in ("", one, algorithm_of(one))]
        if not owners:
            raise InputError(f"{key} is set, but no such agent is being trained")
        for algorithm in owners:
            overrides[algorithm][name] = value
    return {name: resolve_settings(name, market, overrides[name], plain) for name in algorithms}
