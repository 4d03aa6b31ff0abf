"""Policies side by side with the optimum: their scores, as tables and as JSON."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import agents
import oracle
from agents.agent import Provenance
from agents.registry import AGENTS
from agents.tracks import MODEL_AIDED, MODEL_BASED
from experiments.reports.labels import LABELS, label_of, marked, value_name
from experiments.reports.tables import Table, number, significant, with_margin
from experiments.runner.curves import learning_curve
from experiments.runner.scorer import Scored, minds_risk, score_record
from srec_gym.rules import RULES
from srec_gym.tasks import Task

AIDED_SUFFIX = "-aided"  # of a shipped agent, where the model-free one has taken its name


@dataclass(frozen=True)
class Entry:
    """One policy with its score, and its training if it had any."""

    name: str
    policy: Any
    scored: Scored
    shipped: bool = False  # it came with the package, and was not trained just now

    @property
    def score(self) -> Any:
        return self.scored.score

    @property
    def training(self) -> Provenance | None:
        return self.policy.provenance if isinstance(self.policy, agents.Agent) else None

    @property
    def track(self) -> str | None:
        """None for the optimum, and for a policy made elsewhere."""
        if self.training:
            return self.training.track
        if self.name in AGENTS:  # behind wrappers, or in another market
            return AGENTS[self.name].track
        return MODEL_BASED if self.name in LABELS and self.name != "optimal" else None

    @property
    def kind(self) -> str:
        """The name under which it is labelled and drawn."""
        if self.training and self.name.removesuffix(AIDED_SUFFIX) in LABELS:
            return self.training.name
        return self.name

    @property
    def curve(self) -> list[tuple[int, float]]:
        return learning_curve(self.policy) if self.training else []

    @property
    def label(self) -> str:
        first = self.score if isinstance(self.score, oracle.Score) else self.score.scores[0]
        marks = {
            "shipped": self.shipped,
            "diverged": bool(self.training and self.training.diverged),
            "risk-neutral": self.scored.risk_neutral,
            "overstated regret": getattr(self.score, "overstated", False),
            "stochastic": not first.deterministic,
            "transfer": first.transfer and not self.scored.risk_neutral,
        }
        return marked(label_of(self.kind, self.track), marks)


def featured(entries: Sequence[Entry]) -> list[Entry]:
    """The optimum, and the policies that a report is about: all but the rules, or else one rule."""
    others = [entry for entry in entries if entry.name != "optimal"]
    subjects = [entry for entry in others if entry.name not in RULES] or others[:1]
    return [entry for entry in entries if entry.name == "optimal"] + subjects


def share_of_optimum(amount: float, optimum: float) -> float:
    return amount / abs(optimum) if optimum else float("nan")


def score_table(entries: Sequence[Entry], task: Task) -> Table:
    first = entries[0].scored
    value = value_name(minds_risk(task)).capitalize()
    value_heading = f"{value} ($)" if minds_risk(task) else "Profit ($)"
    columns: dict[str, Callable[[Entry], str]] = {
        "Policy": lambda entry: entry.label,
        value_heading: lambda entry: number(entry.score.optimum - entry.score.regret),
        "Regret ($)": lambda entry: _regret(entry.score),
    }
    caption = [f"{value} is the optimum less the regret."]
    if isinstance(first.score, oracle.FamilyScore):
        # It has no percentage, since optima of both signs cancel in their mean.
        sample = f"{len(entries[0].score.markets)} markets of {first.paths:,} paths each"
    else:
        sample = f"{first.paths:,} paths; % is of the optimum"
        columns["Regret (%)"] = _regret_share
    caption.append(f"± is a 95% interval over {sample}.")
    if first.beyond:
        columns["Beyond ($)"] = lambda entry: _regret(entry.scored.beyond)
        caption.append("Beyond is the regret outside the family's ranges.")
    columns["Complies"] = lambda entry: f"{entry.score.compliance_rate:.1%}"
    if any(entry.track == MODEL_AIDED and entry.curve for entry in entries):
        columns["At start ($)"] = _start_regret
        caption.append("At start is the regret before any training.")
    columns["Training"] = _training_time
    if any(entry.shipped for entry in entries):
        caption.append("A shipped policy came with the package, and was not trained in this run.")
    rows = [[cell(entry) for cell in columns.values()] for entry in entries]
    return Table(list(columns), rows, " ".join(caption))


def risk_tables(entries: Sequence[Entry]) -> list[Table]:
    """The spread of profit and the causes of regret, which a family has only market by market."""
    if isinstance(entries[0].score, oracle.FamilyScore):
        return []
    causes = {"generation_regret": "Lost generating ($)", "trading_regret": "Lost trading ($)"}
    if any(entry.score.expiry_regret for entry in entries):
        causes["expiry_regret"] = "Lost to expiry ($)"
    added = {cause: f"Lost {cause} ($)" for cause in entries[0].score.added_regret}
    rows = [
        [
            entry.label,
            with_margin(entry.score.profit, entry.score.profit_stderr, 0),
            number(entry.score.profit_std, 0),
            with_margin(entry.score.worst_profit, entry.score.worst_profit_stderr, 0),
            with_margin(100 * entry.score.compliance_rate, 100 * entry.score.compliance_stderr, 1),
            *(significant(round(getattr(entry.score, cause), 3)) for cause in causes),
            *(significant(round(entry.score.added_regret[cause], 3)) for cause in added),
        ]
        for entry in entries
    ]
    header = ["Policy", "Mean profit ($)", "S.d. ($)", "Worst 5% ($)", "Complies (%)"]
    caption = (
        "The sample mean and spread of simulated profit, the mean of its worst 5%, the periods in "
        "compliance, and the regret split by its cause. ± is a 95% interval."
    )
    return [Table([*header, *causes.values(), *added.values()], rows, caption)]


def notes_on(entries: Sequence[Entry]) -> list[str]:
    """How each policy was run, and any warning that its score drew."""
    return [
        f"{label_of(one.kind, one.track)}: {note}." for one in entries for note in one.scored.notes
    ]


def score_contents(entry: Entry, task: Task) -> dict[str, Any]:
    """A score as JSON."""
    if isinstance(entry.score, oracle.FamilyScore):
        return score_record(entry.scored, task)
    return {**asdict(entry.score), "risk_neutral": entry.scored.risk_neutral}


def entry_contents(entry: Entry, task: Task) -> dict[str, Any]:
    return {
        **score_contents(entry, task),
        "regret_share": share_of_optimum(entry.score.regret, entry.score.optimum),
        "track": entry.track,
        "training": asdict(entry.training) if entry.training else None,
        "shipped": entry.shipped,
    }


def _regret(score: Any) -> str:
    return with_margin(score.regret, score.regret_stderr, 2)


def _regret_share(entry: Entry) -> str:
    score = entry.score
    share, error = (share_of_optimum(x, score.optimum) for x in (score.regret, score.regret_stderr))
    return with_margin(100 * share, 100 * error, 3) if score.optimum else ""


def _start_regret(entry: Entry) -> str:
    return significant(entry.curve[0][1]) if entry.curve else ""


def _training_time(entry: Entry) -> str:
    if entry.shipped:
        return "shipped"
    return f"{entry.training.seconds:.0f} s" if entry.training else ""
