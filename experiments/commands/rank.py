"""`srec rank`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.flags import options
from srec_gym.errors import require_positive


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
    curves: Annotated[
        str | None,
        Option(
            help="CSV files of regret against episodes or steps, with {task} and {seed}. "
            "A column of seconds gives each run's CPU time."
        ),
    ] = None,
    cpu_seconds: Annotated[float | None, Option(help="The CPU time of one run.")] = None,
    suite: options.SuiteName = "core",
    markets: options.Tasks = None,
    seeds: options.SeedCount = None,
    beside: Annotated[
        list[Path] | None,
        Option(help="A leaderboard's results.json, whose rows join yours. May be repeated."),
    ] = None,
    vec_normalize: Annotated[
        str | None, Option(help="The normalisers' saved statistics, with {task} and {seed}.")
    ] = None,
    wrap: options.Wrap = None,
    trust: options.Trust = False,
    tolerance: options.Tolerance = None,
    paths: options.ScorePaths = 10_000,
    members: options.Members = None,
    out: options.Out = Path("runs/rank"),
    as_json: options.Json = False,
) -> None:
    """Make the leaderboard of policies that you trained, one for each task and seed."""
    from experiments.benchmark.leaderboard.protocol import suite_named
    from experiments.benchmark.leaderboard.ranking import Declaration, Source, rank_policies
    from experiments.runner.scorer import Scoring

    seconds = None if cpu_seconds is None else require_positive("--cpu-seconds", cpu_seconds)
    labels = options.task_names(markets, suite_named(suite).tasks)
    rank_policies(
        Source(policies, vec_normalize, curves, wrap, trust),
        Declaration(name, track, episodes, seconds),
        {label: options.chosen_task(label, None) for label in labels},
        Scoring(paths, tolerance, members),
        seeds=seeds,
        beside=beside or [],
        out=out,
    ).show(as_json)
