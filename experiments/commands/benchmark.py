"""`srec benchmark`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from srec_gym.errors import InputError

DEFAULT_POLICIES = "ppo,sac,pathwise,certainty-equivalent,constant,baseline"


def benchmark(
    agents: Annotated[
        str | None,
        Option(
            callback=options.if_given,
            help="Agents and rules, separated by commas. sb3-ppo, sb3-sac, ppo-plain and sac-plain "
            "are model-free. Each task of the extended suite has defaults of its own.",
        ),
    ] = DEFAULT_POLICIES,
    suite: options.SuiteName = "core",
    markets: options.Tasks = None,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    seeds: options.SeedCount = None,
    steps: options.Steps = None,
    budgets: Annotated[
        list[int] | None,
        Option(
            "--budget",
            min=2,
            metavar="EPISODES",
            help="Also run each model-free agent for so many episodes. May be repeated.",
        ),
    ] = None,
    params: options.Params = None,
    plain: options.NoAids = False,
    paths: options.ScorePaths = 10_000,
    members: options.Members = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: Annotated[int, Option(min=0, max=2**31, help="The first training seed.")] = 0,
    out: options.Out = Path("runs/benchmark"),
    as_json: options.Json = False,
) -> None:
    """Run agents × tasks × seeds, and give the leaderboard. A rerun does only what is missing."""
    from agents.settings import NAMES
    from experiments.benchmark.leaderboard.protocol import (
        baselines_for,
        seeds_of,
        suite_named,
        suite_of,
    )
    from experiments.benchmark.leaderboard.run import Lineup, run_benchmark
    from experiments.runner.scorer import Scoring

    chosen = None if agents is None else options.parse_names(agents.lower())
    if chosen == []:
        raise InputError("--agents names no agent")
    lineups = {}
    for source in options.task_names(markets, suite_named(suite).tasks):
        task = options.chosen_task(source, changes)
        names = chosen or baselines_for(source, task)
        learners = [name for name in names if name in NAMES]
        budget = suite_of(source).episodes
        settings = options.hyperparameters(learners, task, params, steps, plain, budget)
        label = options.market_label(source, changes)
        lineups[label] = Lineup(task, names, settings, seeds_of(source, seeds, seed))
    run_benchmark(
        lineups,
        Scoring(paths, tolerance, members),
        budgets=budgets or [],
        workers=workers,
        scheduler=scheduler,
        out=out,
    ).show(as_json)
