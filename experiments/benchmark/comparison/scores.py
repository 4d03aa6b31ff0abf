"""Policies side by side with the optimum: their scores, as tables and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import agents
import oracle
from agents.tracks import MODEL_AIDED, name_on_track, track_of
from experiments.reports.labels import LABELS, label_of
from experiments.reports.results import results
from experiments.reports.tables import Table, number, significant
from experiments.runner.curves import learning_curve
from srec_gym.policy import AnyPolicy

Z_95 = 1.96
AIDED_SUFFIX = "-aided"  # of a shipped agent, where the model-free one has taken its name


@dataclass(frozen=True)
class Entry:
    """One policy with its score, and its training if it had any."""

    name: str
    policy: AnyPolicy
    score: oracle.Score

    @property
    def track(self) -> str | None:
        """None for the optimum, and for a policy made elsewhere."""
        if self.training:
            return self.training.track
        return track_of(self.name, {}) if self.name in LABELS.keys() - {"optimal"} else None

    @property
    def kind(self) -> str:
        """The name under which it is labelled and drawn."""
        if self.training and self.name.removesuffix(AIDED_SUFFIX) in LABELS:
            return name_on_track(self.training.algorithm, self.training.track)
        return self.name

    @property
    def curve(self) -> list[tuple[int, float]]:
        return learning_curve(self.policy) if isinstance(self.policy, agents.Agent) else []

    @property
    def label(self) -> str:
        marks = ["stochastic"] * (not self.score.deterministic) + ["transfer"] * self.score.transfer
        return label_of(self.kind, self.track) + (f" ({', '.join(marks)})" if marks else "")

    @property
    def training(self) -> Any:
        return self.policy.provenance if isinstance(self.policy, agents.Agent) else None


def share_of_optimum(amount: float, optimum: float) -> float:
    return amount / abs(optimum) if optimum else float("nan")


def score_table(entries: Sequence[Entry]) -> Table:
    rows, aided = [], any(entry.track == MODEL_AIDED and entry.curve for entry in entries)
    for entry in entries:
        score = entry.score
        regret, margin = score.regret, Z_95 * score.regret_stderr
        share, share_margin = (100 * share_of_optimum(x, score.optimum) for x in (regret, margin))
        rows.append(
            [
                entry.label,
                number(score.optimum - regret),
                f"{number(regret)} ± {number(margin)}",
                f"{number(share, 3)} ± {number(share_margin, 3)}" if score.optimum else "",
                f"{score.compliance_rate:.1%}",
                *([significant(entry.curve[0][1]) if entry.curve else ""] if aided else []),
                f"{entry.training.seconds:.0f} s" if entry.training else "",
            ]
        )
    return Table(
        [
            "Policy",
            "Profit ($)",
            "Regret ($)",
            "Regret (%)",
            "Complies",
            *["At start ($)"] * aided,
            "Training",
        ],
        rows,
        f"Expected profit is the optimum less the regret. ± is a 95% interval over "
        f"{entries[0].score.paths:,} paths; % is of the optimum."
        + " At start is the regret before any training."
        * aided,
    )


def notes_on(entries: Sequence[Entry]) -> list[str]:
    """How each policy was run, where there is something to say."""
    return [
        f"{label_of(one.kind, one.track)}: {note}." for one in entries for note in one.score.notes
    ]


def risk_table(entries: Sequence[Entry]) -> Table:
    causes = {"generation_regret": "Lost generating ($)", "trading_regret": "Lost trading ($)"}
    if any(entry.score.expiry_regret for entry in entries):
        causes["expiry_regret"] = "Lost to expiry ($)"
    rows = [
        [
            entry.label,
            f"{number(entry.score.profit, 0)} ± {number(Z_95 * entry.score.profit_stderr, 0)}",
            number(entry.score.profit_std, 0),
            number(entry.score.worst_profit, 0),
            *(significant(round(getattr(entry.score, cause), 3)) for cause in causes),
        ]
        for entry in entries
    ]
    return Table(
        ["Policy", "Mean profit ($)", "S.d. ($)", "Worst 5% ($)", *causes.values()],
        rows,
        "The sample mean and spread of simulated profit, the mean of its worst 5%, and the "
        "regret split by its cause.",
    )


def comparison_results(
    kind: str, solution: oracle.Solution, entries: Sequence[Entry], seed: int
) -> dict[str, Any]:
    policies = {
        entry.name: {
            **asdict(entry.score),
            "regret_share": share_of_optimum(entry.score.regret, entry.score.optimum),
            "track": entry.track,
            "training": asdict(entry.training) if entry.training else None,
        }
        for entry in entries
    }
    return results(
        kind, market=solution.market, seed=seed, optimum=solution.optimum, policies=policies
    )
