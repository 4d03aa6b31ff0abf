"""The work of `srec evaluate`: one policy, scored against the optimum."""

from pathlib import Path

from experiments.benchmark.comparison.run import score_and_report
from experiments.benchmark.comparison.scores import notes_on, risk_table, score_table
from experiments.benchmark.policies import load_saved, resolve_policy, saved_file
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import writing_into
from experiments.runner.solving import solve_with_bar
from srec_gym.market import Market
from srec_gym.rules import CertaintyEquivalent


def own_market(policy: str) -> Market | None:
    """The market of the saved policy that this names, if it names one."""
    saved = saved_file(policy)
    return load_saved(saved).market if saved else None


def evaluate_policy(
    policy: str,
    market: Market,
    *,
    tolerance: float | None = None,
    vec_normalize: Path | None = None,
    wrap: str | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    shipped_for: Market | None = None,
    trust: bool = False,
    paths: int = 10_000,
    seed: int = 0,
    out: Path,
) -> Findings:
    with writing_into(out) as folder:
        solution = solve_with_bar(market, tolerance=tolerance)
        with progress_bar("Loading"):
            resolved = resolve_policy(
                policy,
                solution,
                trust,
                vec_normalize,
                wrap=wrap,
                deterministic=deterministic,
                transfer=transfer,
                shipped_for=shipped_for,
            )
        policies = {policy: resolved}
        policies.setdefault("certainty-equivalent", CertaintyEquivalent(market))
        title = f"{policy} against the optimum"
        entries, contents = score_and_report(
            "evaluate", title, solution, policies, paths, seed, folder
        )
    tables = score_table(entries), risk_table(entries)
    return Findings(contents, [*tables, *notes_on(entries), f"Report: {out / 'report.html'}"])
