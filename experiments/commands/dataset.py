"""`srec dataset`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET


def dataset(
    policy: Annotated[
        str, Argument(help="optimal, noisy, random, or anything that srec evaluate takes.")
    ] = "optimal",
    episodes: Annotated[
        int, Option(min=1, max=options.MAX_EPISODES, help="Episodes to record.")
    ] = 1_000,
    noise: Annotated[
        float | None,
        Option(
            min=0, max=10, help="S.d. of noise on the actions in [-1, 1]; 0.1 for noisy, else 0."
        ),
    ] = None,
    stochastic: Annotated[
        bool,
        Option(
            "--stochastic",
            help="Sample from the policy's own distribution, or from --noise, and keep each "
            "step's log-probability and the policy's true value.",
        ),
    ] = False,
    dataset_id: Annotated[
        str | None,
        Option("--id", help="By default srec/TASK/POLICY-v0, or srec/POLICY-v0 on SREC-v0."),
    ] = None,
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    trust: options.Trust = False,
    vec_normalize: options.Statistics = None,
    wrap: options.Wrap = None,
    transfer: options.Transfer = False,
    seed: Annotated[
        int | None,
        Option(
            min=0,
            max=2**31,
            callback=options.if_given,
            show_default=False,
            help="Seed of the noise. By default each dataset has its own, made from its id.",
        ),
    ] = 0,
    out: Annotated[
        Path | None, Option(help="The root of the datasets; by default, Minari's own.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Record a policy's episodes as a Minari dataset."""
    from experiments.benchmark.datasets import record_dataset
    from srec_gym.tasks import posed

    task = options.chosen_task(market, changes)
    if posed(task).ranges or posed(task).caveat:  # its observations are not one market's state
        task = options.chosen_market(market, changes)
    record_dataset(
        policy,
        task,
        source=market,
        episodes=episodes,
        noise=noise,
        stochastic=stochastic,
        wrap=wrap,
        dataset_id=dataset_id,
        tolerance=tolerance,
        trust=trust,
        vec_normalize=vec_normalize,
        transfer=transfer,
        seed=seed,
        root=out,
    ).show(as_json)
