"""`srec compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET
from srec_gym.errors import InputError


def compare(
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    agents: Annotated[
        str | None,
        Option(
            help="Agents, as srec train names them, or none. By default ppo,sac, or all with "
            "--pretrained."
        ),
    ] = None,
    steps: options.Steps = None,
    params: options.Params = None,
    plain: options.NoAids = False,
    pretrained: Annotated[bool, Option("--pretrained", help="Use the shipped policies.")] = False,
    device: options.Device = "cpu",
    paths: options.PathCount = 10_000,
    seed: options.Seed = 0,
    out: options.Out = Path("runs/compare"),
    as_json: options.Json = False,
) -> None:
    """Train agents, and score them and the simple rules against the exact optimum.

    With --no-aids, the shipped model-aided agents stand beside the model-free ones.
    """
    from agents.settings import NAMES
    from experiments.benchmark.comparison.run import compare_agents

    chosen = options.chosen_market(market, changes)
    default = ",".join(NAMES) if pretrained else "ppo,sac"
    names = [name for name in options.parse_names((agents or default).lower()) if name != "none"]
    if pretrained and (steps or params or plain):
        raise InputError(
            "--pretrained trains nothing, so --steps, --param and --no-aids do not apply. "
            "The shipped model-free agents are ppo-plain and sac-plain"
        )
    compare_agents(
        chosen,
        options.hyperparameters(names, chosen, params, steps, plain),
        label=options.market_label(market, changes),
        pretrained=pretrained,
        tolerance=tolerance,
        device=device,
        paths=paths,
        seed=seed,
        out=out,
    ).show(as_json)
