"""`srec sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET


def sweep(
    vary: Annotated[
        list[str],
        Option(
            metavar="FIELD=VALUES",
            help="As penalty=200,300 or penalty=150:450:7. Repeat it for a grid.",
        ),
    ],
    agent: Annotated[
        str, Option(help="optimal, an agent to train at each point, or a rule.")
    ] = "optimal",
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    steps: options.Steps = None,
    params: options.Params = None,
    plain: options.NoAids = False,
    paths: options.PathCount = 2_000,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    out: options.Out = Path("runs/sweep"),
    as_json: options.Json = False,
) -> None:
    """See how profit, compliance and generation respond to fields of the market."""
    from agents.settings import NAMES
    from experiments.benchmark.sweep import run_sweep
    from experiments.commands.flags.grid import parse_grid

    base, agent = options.chosen_market(market, changes), agent.lower()
    learners = [agent] if agent in NAMES else []
    run_sweep(
        base,
        parse_grid(vary),
        agent,
        options.hyperparameters(learners, base, params, steps, plain).get(agent),
        tolerance=tolerance,
        paths=paths,
        workers=workers,
        scheduler=scheduler,
        seed=seed,
        out=out,
    ).show(as_json)
