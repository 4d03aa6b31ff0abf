"""The work of `srec train`: one agent, with its log, checkpoint and score."""

import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import agents
import oracle
from agents.runs.run_folder import POLICY_FILE, RunFolder
from experiments.benchmark.comparison.scores import Entry, score_table
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import earlier_outputs, writable_folder, writing_into
from experiments.reports.results import results, write_json
from experiments.runner.curves import regret_logger
from experiments.runner.jobs import SCORING_OFFSET
from experiments.runner.solving import solve_with_bar
from srec_gym.market import Market


def train_agent(
    agent: str,
    market: Market,
    settings: Mapping[str, Any],
    *,
    init_from: Path | None = None,
    resume: bool = False,
    checkpoint_seconds: float = 30,
    score: bool = True,
    tolerance: float | None = None,
    device: str = "cpu",
    seed: int = 0,
    out: Path,
) -> Findings:
    if init_from is not None and init_from.is_dir():
        init_from /= POLICY_FILE
    writable_folder(out)
    with RunFolder(out, resume, start_over=True, reports=earlier_outputs(out, "train")) as run:
        solution = solve_with_bar(market, tolerance=tolerance) if score else None
        try:
            with progress_bar(f"Training {agent}") as bar:
                trained = agents.train(
                    agent,
                    market,
                    seed,
                    device=device,
                    init_from=init_from,
                    out=run,
                    checkpoint_seconds=checkpoint_seconds,
                    callback=regret_logger(solution) if solution else None,
                    progress=bar,
                    **settings,
                )
        except KeyboardInterrupt:
            print(f"Stopped. The same command with --resume goes on from {out}.", file=sys.stderr)
            raise
        final = solution and oracle.evaluate(trained, solution, seed=seed + SCORING_OFFSET)
        contents = results(
            "train",
            market=market,
            policy=out / POLICY_FILE,
            training=asdict(trained.provenance),
            score=final and asdict(final),
        )
        with writing_into(out) as folder:
            write_json(folder / "results.json", contents)
    tables = [score_table([Entry(agent, trained, final)])] if final else []
    return Findings(contents, [*tables, f"Policy: {out / POLICY_FILE}"])
