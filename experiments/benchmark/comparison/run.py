"""The work of `srec compare`: agents and rules, scored against the optimum."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import agents
import oracle
from agents.tracks import MODEL_AIDED, MODEL_FREE, name_on_track, track_of
from experiments.benchmark.comparison.page import write_comparison
from experiments.benchmark.comparison.scores import (
    AIDED_SUFFIX,
    Entry,
    comparison_results,
    score_table,
)
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.labels import label_of
from experiments.reports.output import writing_into
from experiments.reports.results import write_json
from experiments.runner.curves import regret_logger
from experiments.runner.jobs import SCORING_OFFSET
from experiments.runner.solving import solve_with_bar
from srec_gym.market import Market, task_of
from srec_gym.rules import RULES


def compare_agents(
    market: Market,
    settings: Mapping[str, dict[str, Any]],
    *,
    label: str = "a market",
    pretrained: bool = False,
    tolerance: float | None = None,
    device: str = "cpu",
    paths: int = 10_000,
    seed: int = 0,
    out: Path,
) -> Findings:
    """`settings` maps each agent to its hyperparameters."""
    policies: dict[str, Any] = {
        name: agents.pretrained(name, market) for name in settings if pretrained
    }
    with writing_into(out) as folder:
        solution = solve_with_bar(market, tolerance=tolerance)
        for name in [] if pretrained else settings:
            shown = name_on_track(name, track_of(name, settings[name]))
            with progress_bar(f"Training {label_of(shown)}") as bar:
                watch = regret_logger(solution)
                policies[name] = agents.train(
                    name,
                    market,
                    seed,
                    device=device,
                    callback=watch,
                    progress=bar,
                    **settings[name],
                )
            policies[name].save(folder / f"{name}.safetensors")
        policies |= {} if pretrained else _aided_namesakes(policies.values())
        policies |= {name: make(market) for name, make in RULES.items()}
        title = f"Policies against the optimum: {label}"
        entries, contents = score_and_report(
            "compare", title, solution, policies, paths, seed, folder
        )
    return Findings(contents, [score_table(entries), f"Report: {out / 'report.html'}"])


def _aided_namesakes(trained: Collection[agents.Agent]) -> dict[str, agents.Agent]:
    """For each model-free agent, the shipped aided one, unless that was trained too."""
    present = [(one.provenance.algorithm, one.provenance.track, one.market) for one in trained]
    return {
        algorithm + AIDED_SUFFIX: agents.pretrained(algorithm, market)
        for algorithm, track, market in present
        if track == MODEL_FREE
        and task_of(market)
        and (algorithm, MODEL_AIDED, market) not in present
    }


def score_and_report(
    kind: str,
    title: str,
    solution: oracle.Solution,
    policies: Mapping[str, Any],
    paths: int,
    seed: int,
    folder: Path,
) -> tuple[list[Entry], dict[str, Any]]:
    """Score the optimum and `policies` on the same paths, and write their results and page."""
    policies, entries = {"optimal": solution, **policies}, []
    with progress_bar("Scoring") as bar:
        for name, policy in policies.items():
            score = oracle.evaluate(policy, solution, paths, seed + SCORING_OFFSET)
            entries.append(Entry(name, policy, score))
            bar(len(entries), len(policies) + 1)
        contents = comparison_results(kind, solution, entries, seed)
        write_json(folder / "results.json", contents)
        write_comparison(folder / "report.html", title, solution, entries, seed)
    return entries, contents
