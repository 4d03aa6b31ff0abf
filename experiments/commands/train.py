"""`srec train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET


def train(
    agent: Annotated[
        str,
        Argument(
            help="Model-free: sb3-ppo, sb3-sac, and the fast variants ppo-plain and sac-plain. "
            "Model-aided: ppo, sac. Model-based: pathwise, fbsde."
        ),
    ] = "ppo",
    market: options.TaskName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    steps: options.Steps = None,
    params: options.Params = None,
    plain: options.NoAids = False,
    init_from: Annotated[Path | None, Option(help="Start from this saved policy.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in --out.")] = False,
    checkpoint_seconds: Annotated[float, Option(min=0, help="Time between checkpoints.")] = 30,
    score: Annotated[bool, Option(help="Solve the market too, and log the regret.")] = True,
    members: options.Members = None,
    device: options.Device = "cpu",
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(help="By default runs/AGENT-SEED.")] = None,
    as_json: options.Json = False,
) -> None:
    """Train one agent, and save its policy, log and checkpoint."""
    from experiments.benchmark.training import train_agent
    from experiments.runner.scorer import Scoring

    chosen, agent = options.chosen_task(market, changes), agent.lower()
    train_agent(
        agent,
        chosen,
        options.hyperparameters([agent], chosen, params, steps, plain)[agent],
        init_from=init_from,
        resume=resume,
        checkpoint_seconds=checkpoint_seconds,
        scoring=Scoring(None, tolerance, members).after(seed) if score else None,
        device=device,
        seed=seed,
        out=out or Path(f"runs/{agent}-{seed}"),
    ).show(as_json)
