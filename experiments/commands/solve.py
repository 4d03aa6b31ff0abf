"""`srec solve`."""

from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET
from srec_gym.errors import require_positive


def solve(
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    verify: Annotated[
        bool, Option("--verify", help="Check the solution in independent ways.")
    ] = False,
    memory_limit: Annotated[float, Option(help="Gigabytes that the solution may take.")] = 8,
    budget: Annotated[
        float | None,
        Option(
            help="The work that it may take, in solves of the default market. By default, 50, or "
            "more for many steps or a small --tolerance."
        ),
    ] = None,
    seed: options.Seed = 0,
    out: options.OptionalOut = None,
    as_json: options.Json = False,
) -> None:
    """Find a market's optimal policy and its expected profit or certainty equivalent."""
    from experiments.benchmark.optimum import solve_market

    solve_market(
        options.chosen_observed_task(market, changes),
        label=options.market_label(market, changes),
        tolerance=tolerance,
        verify=verify,
        memory_limit=1e9 * require_positive("--memory-limit", memory_limit),
        budget=None if budget is None else require_positive("--budget", budget),
        seed=seed,
        out=out,
    ).show(as_json)
