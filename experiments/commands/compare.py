"""`srec compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET
from srec_gym.errors import InputError


def compare(
    market: options.TaskName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    agents: Annotated[
        str | None,
        Option(
            help="Agents, as srec train names them, or none. By default ppo,sac; sb3-ppo on "
            "a family or hidden weather; or all with --pretrained."
        ),
    ] = None,
    steps: options.Steps = None,
    params: options.Params = None,
    plain: options.NoAids = False,
    pretrained: Annotated[bool, Option("--pretrained", help="Use the shipped policies.")] = False,
    shipped: Annotated[
        str, Option(metavar="AGENTS", help="Shipped agents to set beside those that are trained.")
    ] = "",
    device: options.Device = "cpu",
    paths: options.ScorePaths = 10_000,
    members: options.Members = None,
    seed: options.Seed = 0,
    out: options.Out = Path("runs/compare"),
    as_json: options.Json = False,
) -> None:
    """Train agents, and score them and the simple rules against the exact optimum.

    By default these are the model-aided ppo and sac. The leaderboard's headline agent is the
    model-free sb3-ppo. With --no-aids, the shipped model-aided agents stand beside the
    model-free ones.
    """
    from agents.agent import shipped_for
    from agents.settings import NAMES
    from experiments.benchmark.comparison.run import compare_agents
    from experiments.runner.scorer import Scoring
    from srec_gym.tasks import posed

    task = options.chosen_task(market, changes)
    if pretrained and (steps or params or plain):
        raise InputError(
            "--pretrained trains nothing, so --steps, --param and --no-aids do not apply. "
            "The shipped model-free agents are sb3-ppo, sb3-sac, ppo-plain and sac-plain"
        )
    if agents is not None:
        names = [name for name in options.parse_names(agents.lower()) if name != "none"]
    elif pretrained:
        names = shipped_for(task) or list(NAMES)  # with none, loading one says why
    else:
        # The aids are built on the oracle's market, so they are the default only in that one.
        names = ["ppo", "sac"] if task == posed(task).oracle_market else ["sb3-ppo"]
    loaded = options.parse_names(shipped.lower())
    trained = names
    if pretrained:
        loaded = names + loaded
        trained = []
    if both := [name for name in trained if name in loaded]:
        raise InputError(f"{both[0]} is both trained and --shipped: choose one")
    compare_agents(
        task,
        options.hyperparameters(trained, task, params, steps, plain),
        loaded,
        Scoring(paths, tolerance, members).after(seed),
        label=options.market_label(market, changes),
        device=device,
        seed=seed,
        out=out,
    ).show(as_json)
