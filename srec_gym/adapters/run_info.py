"""The record of how a policy is run: what a reader of its score must know."""

import inspect
import warnings
from dataclasses import dataclass, field

from srec_gym.notes import Note, ScoreNote
from srec_gym.tasks import Task, id_of, posed


class PolicyWarning(UserWarning):
    """The policy may not be run as its author meant."""


@dataclass
class RunInfo:
    deterministic: bool = True  # False if the policy is asked to sample its actions
    transfer: bool = False  # whether it was made for another market
    notes: list[Note] = field(default_factory=list)

    def describe(self, text: str) -> None:
        """Keep a note on how the policy is run."""
        self.notes.append(Note(ScoreNote.SETUP, text))

    def warn(self, text: str) -> None:
        """Keep a note, and show it once as a warning."""
        if text not in self.notes:
            self.notes.append(Note(ScoreNote.DOUBT, text))
            warn_caller(text, PolicyWarning)

    def compare_tasks(self, source: Task | None, task: Task, allowed: bool) -> None:
        """Label a transfer from `source`, if that is known, and warn unless it was `allowed`."""
        if source is None or source == task:
            self.transfer = allowed and source is None
            if self.transfer:
                text = "transfer: the policy's own market is not known"
                self.notes.append(Note(ScoreNote.TRANSFER, text))
            return
        self.transfer = True
        neutral = "risk_aversion" not in source.to_dict()
        if neutral and _differences(source, task) == ["risk_aversion"]:
            text = "risk-neutral: the policy was made for a firm that ignores risk"
            self.notes.append(Note(ScoreNote.RISK_NEUTRAL, text))
        elif allowed:
            self.notes.append(Note(ScoreNote.TRANSFER, f"transfer: {made_for(source, task)}"))
        else:
            self.warn(f"{made_for(source, task)}; if that is meant, {ASK_FOR_TRANSFER}")

    def cannot_sample(self) -> None:
        self.warn("the policy has no stochastic mode to ask for, so it is run as it is")


ASK_FOR_TRANSFER = "give transfer=True or --transfer"


def made_for(source: Task, task: Task) -> str:
    named = f" ({name})" if (name := id_of(source)) else ""
    theirs, ours = posed(source), posed(task)
    if theirs.kind != ours.kind:
        return f"the policy was made for {theirs.kind}{named}, not {ours.kind}"
    fields = ", ".join(_differences(source, task))
    return f"the policy was made for another {ours.noun}{named}, which differs in {fields}"


def _differences(source: Task, task: Task) -> list[str]:
    ours, theirs = source.to_dict(), task.to_dict()
    return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]


def warn_caller(text: str, category: type[Warning]) -> None:
    """Warn at the nearest line outside the library."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("srec_gym.", "oracle.")):
        level += 1
        frame = frame.f_back
    warnings.warn(text, category, stacklevel=level)
