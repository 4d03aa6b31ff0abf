"""The work of `srec evaluate`: one policy, scored against the optimum."""

from pathlib import Path
from typing import Any

import oracle
from agents.settings import NAMES
from experiments.benchmark.comparison.critic import critic_summary
from experiments.benchmark.comparison.run import score_and_report
from experiments.benchmark.comparison.scores import notes_on, risk_tables, score_table
from experiments.benchmark.policies import resolve_policy
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import writing_into
from experiments.reports.tables import Table
from experiments.runner.scorer import RULE_NAME, Scorer, Scoring
from srec_gym.errors import InputError
from srec_gym.tasks import Task

_CRITIC_PATHS = 500  # at most


def evaluate_policy(
    policy: str,
    task: Task,
    scoring: Scoring,
    *,
    critic: bool = False,
    seed: int = 0,
    out: Path,
    **loading: Any,
) -> Findings:
    """With `critic`, its critic is scored too. `loading` is for `resolve_policy`."""
    with writing_into(out) as folder:
        scorer = Scorer.solving(task, scoring)
        with progress_bar("Loading"):
            policies = {policy: resolve_policy(policy, scorer, **loading)}
        critic_score = _critic_score(policies[policy], scorer) if critic else None
        policies.setdefault(RULE_NAME, scorer.untrained(RULE_NAME))
        title = f"{policy} against the optimum"
        entries, contents, why = score_and_report(
            "evaluate", title, scorer, policies, NAMES, seed, folder, critic=critic_score
        )
    parts: list[Table | str] = [score_table(entries, task), *risk_tables(entries)]
    parts += [*notes_on(entries), *why]
    if critic_score:
        parts += critic_summary(critic_score, entries)
    return Findings(contents, [*parts, f"Report: {out / 'report.html'}"])


def _critic_score(policy: Any, scorer: Scorer) -> oracle.CriticScore:
    if scorer.solution is None:
        raise InputError(
            "--critic needs one market, and a family has many: in Python, give "
            "oracle.evaluate_critic the solution of one member"
        )
    paths = min(scorer.scoring.paths or _CRITIC_PATHS, _CRITIC_PATHS)
    with progress_bar("Valuing"):
        return oracle.evaluate_critic(policy, scorer.solution, paths, scorer.scoring.seed)
