"""`srec reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET


def reproduce(
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Run only these: controls, plateaus, path, summary, impact, costs, "
            "periods, firms, histograms, regimes, optimality, small-steps.",
        ),
    ] = None,
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    paths: options.PathCount = 20_000,
    seed: options.Seed = 0,
    out: options.Out = Path("runs/reproduce"),
    as_json: options.Json = False,
) -> None:
    """Redo every model figure and table of Shrivats and Jaimungal's paper."""
    from experiments.paper import Study, reproduce_paper

    study = Study(options.chosen_market(market, changes), paths, seed, tolerance)
    reproduce_paper(study, options.parse_names(",".join(only or [])), out).show(as_json)
