"""`srec benchmark`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from srec_gym.errors import InputError
from srec_gym.tasks import TASKS

ALL_POLICIES = "ppo,sac,pathwise,certainty-equivalent,constant,baseline"


def benchmark(
    agents: Annotated[
        str,
        Option(
            help="Agents and rules, separated by commas. ppo-plain and sac-plain are model-free."
        ),
    ] = ALL_POLICIES,
    markets: options.Tasks = None,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    seeds: options.SeedCount = None,
    steps: options.Steps = None,
    params: options.Params = None,
    plain: options.NoAids = False,
    paths: options.PathCount = 10_000,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: Annotated[int, Option(min=0, max=2**31, help="The first training seed.")] = 0,
    out: options.Out = Path("runs/benchmark"),
    as_json: options.Json = False,
) -> None:
    """Run agents × tasks × seeds, and give the leaderboard. A rerun does only what is missing."""
    from agents.settings import NAMES
    from experiments.benchmark.leaderboard.run import Task, run_benchmark, seeds_of

    names = options.parse_names(agents.lower())
    if not names:
        raise InputError("--agents names no agent")
    learners = [name for name in names if name in NAMES]
    tasks = {}
    for text in markets or TASKS:
        for source in [text] if Path(text).exists() else options.parse_names(text):
            market = options.chosen_market(source, changes)
            settings = options.hyperparameters(learners, market, params, steps, plain)
            label = options.market_label(source, changes)
            tasks[label] = Task(market, settings, seeds_of(source, seeds, seed))
    run_benchmark(
        names,
        tasks,
        tolerance=tolerance,
        paths=paths,
        workers=workers,
        scheduler=scheduler,
        out=out,
    ).show(as_json)
