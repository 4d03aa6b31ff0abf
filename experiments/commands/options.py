"""The flags that commands share, and how their text becomes values."""

import tempfile
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from srec_gym.errors import InputError

if TYPE_CHECKING:
    from srec_gym.market import Market, MarketLike

DEFAULT_MARKET = "SREC-v0"
SCORING_OFFSET = 1_000_000  # added to --seed for scoring, so that no score reuses training noise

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
PathCount = Annotated[int, Option("--paths", min=2, help="Simulated paths behind each score.")]
Steps = Annotated[
    int | None, Option(min=1, help="Env steps of training; by default, each agent's own.")
]
Plain = Annotated[bool, Option("--plain", help="Train on the bare env, with no aids.")]
Device = Annotated[str, Option(help="A torch device, or auto.")]
Params = Annotated[
    list[str] | None,
    Option(
        "--param",
        metavar="NAME=VALUE",
        help="Change a hyperparameter; ppo.epochs=8 changes one agent's. May be repeated.",
    ),
]
Workers = Annotated[int | None, Option(min=1, help="Local processes; by default, one per core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, not on local processes.")
]
Tolerance = Annotated[
    float | None, Option(help="Refine the oracle until its error is at most this many dollars.")
]
Trust = Annotated[bool, Option("--trust", help="Load SB3 files, which can run any code.")]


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

    given = parse_assignments(params, "--param") | ({} if steps is None else {"steps": steps})
    overrides: dict[str, dict[str, Any]] = {algorithm: {} for algorithm in algorithms}
    for key, value in given.items():
        owner, _, name = key.rpartition(".")
        if not algorithms or (owner and owner not in algorithms):
            raise InputError(f"{key} is set, but no such agent is being trained")
        for algorithm in [owner] if owner else algorithms:
            overrides[algorithm][name] = value
    return {name: resolve_settings(name, market, overrides[name], plain) for name in algorithms}


def writable_folder(path: Path) -> Path:
    """Make sure of the folder before the work, so that none is lost."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        reason = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"cannot write to the folder {path}: {reason}") from None
    return path
