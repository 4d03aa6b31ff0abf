"""`srec equilibrium`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from experiments.commands.flags import options
from srec_gym.errors import require_positive


def equilibrium(
    economy: Annotated[
        Path | None,
        Option(metavar="FILE", help="A TOML file; by default, an illustrative example."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="FIELD=VALUE",
            help="Change a field, as penalty=200 or supplier.requirement=900. May be repeated.",
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=VALUES",
            help="As penalty=200,300 or supplier.requirement=700:1100:5. Repeat it for a grid.",
        ),
    ] = None,
    tolerance: Annotated[
        float, Option(help="The price's largest error, as a share of the highest price.")
    ] = 0.001,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = Path("runs/equilibrium"),
    as_json: options.Json = False,
) -> None:
    """Find the price that clears a market of many firms, and see how it responds to the rules."""
    from experiments.commands.flags.grid import parse_grid
    from experiments.equilibrium.run import run_equilibrium, run_responses
    from srec_gym.many.economy import as_economy

    base = as_economy(economy)
    changed = base.replace(**_as_named(options.parse_assignments(changes, "--set"), base.names))
    label = None if economy is None else options.market_label(economy.name, changes)
    tolerance = require_positive("--tolerance", tolerance)
    if vary:
        grid = _as_named(parse_grid(vary), changed.names)
        findings = run_responses(changed, label, grid, tolerance, workers, scheduler, out)
    else:
        findings = run_equilibrium(changed, label, tolerance, out)
    findings.show(as_json)


def _as_named(fields: dict[str, Any], kinds: list[str]) -> dict[str, Any]:
    """Flags read a hyphen as an underscore, but a kind's name may have a real one."""
    named = {}
    for key, value in fields.items():
        owner, dot, field = key.rpartition(".")
        if owner not in kinds:
            owner = next((kind for kind in kinds if kind.replace("-", "_") == owner), owner)
        named[owner + dot + field] = value
    return named
