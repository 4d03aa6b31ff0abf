"""The work of `srec evaluate`: one policy, scored against the optimum."""

from pathlib import Path
from typing import Any

from agents.settings import NAMES
from experiments.benchmark.comparison.run import score_and_report
from experiments.benchmark.comparison.scores import notes_on, risk_tables, score_table
from experiments.benchmark.policies import resolve_policy
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import writing_into
from experiments.runner.scorer import RULE_NAME, Scorer, Scoring
from srec_gym.tasks import Task


def evaluate_policy(
    policy: str, task: Task, scoring: Scoring, *, seed: int = 0, out: Path, **loading: Any
) -> Findings:
    """`loading` is for `resolve_policy`."""
    with writing_into(out) as folder:
        scorer = Scorer.solving(task, scoring)
        with progress_bar("Loading"):
            policies = {policy: resolve_policy(policy, scorer, **loading)}
        policies.setdefault(RULE_NAME, scorer.untrained(RULE_NAME))
        title = f"{policy} against the optimum"
        entries, contents = score_and_report(
            "evaluate", title, scorer, policies, NAMES, seed, folder
        )
    tables = score_table(entries, task), *risk_tables(entries)
    return Findings(contents, [*tables, *notes_on(entries), f"Report: {out / 'report.html'}"])
