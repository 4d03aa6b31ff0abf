"""`srec rank`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.flags import options
from srec_gym.tasks import TASKS


def rank(
    policies: Annotated[
        str,
        Argument(
            help="Files, as 'runs/{task}/{seed}.zip', or file.py:function, which is called with "
            "the task and the seed and returns the policy."
        ),
    ],
    name: Annotated[str, Option(help="What the tables call your method.")] = "Mine",
    track: Annotated[
        str | None, Option(help="model-free, model-aided or model-based: what it knew.")
    ] = None,
    episodes: Annotated[
        int | None, Option(min=1, help="Episodes of training in each run, at most.")
    ] = None,
    markets: options.Tasks = None,
    seeds: options.SeedCount = None,
    beside: Annotated[
        list[Path] | None,
        Option(help="A leaderboard's results.json, whose rows join yours. May be repeated."),
    ] = None,
    vec_normalize: Annotated[
        str | None, Option(help="The SB3 models' VecNormalize files, with {task} and {seed}.")
    ] = None,
    wrap: options.Wrap = None,
    trust: options.Trust = False,
    tolerance: options.Tolerance = None,
    paths: options.PathCount = 10_000,
    out: options.Out = Path("runs/rank"),
    as_json: options.Json = False,
) -> None:
    """Make the leaderboard of policies that you trained, one for each task and seed."""
    from experiments.benchmark.leaderboard.ranking import Declaration, Source, rank_policies

    rank_policies(
        Source(policies, vec_normalize, wrap, trust),
        Declaration(name, track, episodes),
        {task: options.chosen_market(task, None) for task in markets or TASKS},
        seeds=seeds,
        beside=beside or [],
        tolerance=tolerance,
        paths=paths,
        out=out,
    ).show(as_json)
