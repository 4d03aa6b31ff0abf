"""`srec evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET


def evaluate(
    policy: Annotated[
        str,
        Argument(
            help="A saved policy, a rule or shipped agent by name, module:function, "
            "file.py:function, or an SB3 zip."
        ),
    ],
    market: Annotated[
        str | None,
        Option(metavar="ID-or-FILE", help=f"By default a saved policy's own, or {DEFAULT_MARKET}."),
    ] = None,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    vec_normalize: options.Statistics = None,
    wrap: options.Wrap = None,
    stochastic: Annotated[
        bool, Option("--stochastic", help="Have the policy sample its actions.")
    ] = False,
    critic: Annotated[
        bool, Option("--critic", help="Also compare the model's critic with its true value.")
    ] = False,
    transfer: options.Transfer = False,
    trust: options.Trust = False,
    paths: options.ScorePaths = 10_000,
    members: options.Members = None,
    seed: options.Seed = 0,
    out: options.Out = Path("runs/evaluate"),
    as_json: options.Json = False,
) -> None:
    """Score any policy against the exact optimum."""
    from experiments.benchmark.comparison.evaluation import evaluate_policy
    from experiments.benchmark.policies import task_of_saved
    from experiments.runner.scorer import Scoring

    source = task_of_saved(policy) if market is None else market
    evaluate_policy(
        policy,
        options.chosen_task(source, changes),
        Scoring(paths, tolerance, members).after(seed),
        critic=critic,
        vec_normalize=vec_normalize,
        wrap=wrap,
        deterministic=not stochastic,
        transfer=transfer,
        shipped_for=options.chosen_task(source, None) if transfer else None,
        trust=trust,
        seed=seed,
        out=out,
    ).show(as_json)
