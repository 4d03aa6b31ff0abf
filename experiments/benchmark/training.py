"""The work of `srec train`: one agent, with its log, checkpoint and score."""

import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import agents
from agents.runs.run_folder import POLICY_FILE, RunFolder
from experiments.benchmark.comparison.scores import Entry, notes_on, score_contents, score_table
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import earlier_outputs, writable_folder, writing_into
from experiments.reports.results import results, write_json
from experiments.runner.curves import curve_logger
from experiments.runner.scorer import Scorer, Scoring
from srec_gym.tasks import Task


def train_agent(
    agent: str,
    task: Task,
    settings: Mapping[str, Any],
    *,
    init_from: Path | None = None,
    resume: bool = False,
    checkpoint_seconds: float = 30,
    scoring: Scoring | None = None,
    device: str = "cpu",
    seed: int = 0,
    out: Path,
) -> Findings:
    """With no `scoring`, nothing is solved."""
    if init_from is not None and init_from.is_dir():
        init_from /= POLICY_FILE
    writable_folder(out)
    with RunFolder(out, resume, start_over=True, reports=earlier_outputs(out, "train")) as run:
        scorer = Scorer.solving(task, scoring) if scoring else None
        try:
            with progress_bar(f"Training {agent}") as bar:
                trained = agents.train(
                    agent,
                    task,
                    seed,
                    device=device,
                    init_from=init_from,
                    out=run,
                    checkpoint_seconds=checkpoint_seconds,
                    callback=curve_logger(scorer.solution) if scorer else None,
                    progress=bar,
                    **settings,
                )
        except KeyboardInterrupt:
            print(f"Stopped. The same command with --resume goes on from {out}.", file=sys.stderr)
            raise
        scores = scorer.scores({agent: trained}) if scorer else {}
        entries = [Entry(agent, trained, scored) for scored in scores.values()]
        contents = results(
            "train",
            market=task,
            policy=out / POLICY_FILE,
            training=asdict(trained.provenance),
            score=score_contents(entries[0], task) if entries else None,
        )
        with writing_into(out) as folder:
            write_json(folder / "results.json", contents)
    tables = [score_table(entries, task)] if entries else []
    return Findings(contents, [*tables, *notes_on(entries), f"Policy: {out / POLICY_FILE}"])
