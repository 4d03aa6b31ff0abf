"""What `srec evaluate --critic` says of a critic."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from experiments.benchmark.comparison.scores import Entry
from experiments.reports import style
from experiments.reports.page import Plot, Section
from experiments.reports.style import legend, panels, styled
from experiments.reports.tables import Table, dollars, number, with_margin
from oracle import CriticScore

_ROWS = 6


def critic_summary(score: CriticScore, entries: Sequence[Entry]) -> list[str | Table]:
    """A table, and sentences. Notes that the `entries` have made already are left out."""
    steps = np.unique(np.linspace(0, len(score.bias_by_step) - 1, _ROWS).round().astype(int))
    rows = [
        [
            str(step + 1),
            number(score.true_value_by_step[step], 0),
            with_margin(score.bias_by_step[step], score.bias_stderr_by_step[step]),
            number(score.rmse_by_step[step]),
            number(score.true_std_by_step[step]),
        ]
        for step in steps
    ]
    rows.append(["All", "", with_margin(score.bias, score.bias_stderr), number(score.rmse), ""])
    header = ["Decision", f"True {score.kind} ($)", "Bias ($)", "RMSE ($)", "S.d. of truth ($)"]
    exploring = "without" if score.deterministic else "with"
    caption = (
        f"The critic less the true {score.kind} of the policy {exploring} its exploration, at "
        f"gamma = {score.gamma:g}, on {score.paths:,} of its own paths. RMSE is the root mean "
        "square error, and ± a 95% interval."
    )
    if score.method != "rollouts":
        caption += f" The true values are good to {dollars(score.error)}."
    if score.entropy_weight:
        caption += f" They include an entropy bonus of {dollars(score.entropy_weight)} a nat."
    parts: list[str | Table] = [Table(header, rows, caption)]
    if score.wrong_sign is not None:
        parts.append(
            f"{score.wrong_sign:.0%} of its GAE advantages have the wrong sign, and their "
            f"correlation with the true ones is {score.advantage_correlation:.2f}."
        )
    known = {note for entry in entries for note in entry.scored.notes}
    return parts + [f"The critic: {note}." for note in score.notes if note not in known]


def critic_section(score: CriticScore, entries: Sequence[Entry]) -> Section:
    caption = "The critic's error at each decision. The band is a 95% interval."
    plot = Plot("critic", _errors_by_step(score), caption)
    return Section("The critic", [*critic_summary(score, entries), plot])


@styled
def _errors_by_step(score: CriticScore) -> Figure:
    figure, ((left, right),) = panels(1, 2, height=3.4)
    decisions = np.arange(1, len(score.bias_by_step) + 1)
    bias, margin = score.bias_by_step, 1.96 * score.bias_stderr_by_step
    left.plot(decisions, bias, color=style.GREEN, label="The critic")
    left.fill_between(decisions, bias - margin, bias + margin, color=style.GREEN, alpha=0.2)
    left.axhline(0, color="black", linewidth=0.8)
    left.set(xlabel="Decision", ylabel="Bias ($)")
    right.plot(decisions, score.rmse_by_step, color=style.GREEN)
    label = "A critic that knew only each step's mean"
    right.plot(decisions, score.true_std_by_step, color="grey", linestyle="--", label=label)
    right.set(xlabel="Decision", ylabel="Root mean square error ($)", ylim=(0, None))
    return legend(figure)
