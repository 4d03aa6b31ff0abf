"""What each built-in policy is called in tables and figures, and how a score is qualified."""

from collections.abc import Mapping

from agents.registry import AGENTS

LABELS = {
    "optimal": "Optimum",
    "risk-neutral": "Optimum of expected profit",
    **{name: spec.label for name, spec in AGENTS.items()},
    "certainty-equivalent": "Certainty-equivalent rule",
    "constant": "Best constant",
    "baseline": "Baseline",
}


def label_of(name: str, track: str | None = None) -> str:
    """`track` is said of a policy that is not built in, if it is known."""
    return LABELS.get(name, f"{name} ({track})" if track else name)


def marked(label: str, marks: Mapping[str, bool]) -> str:
    """The label, followed by the marks that apply."""
    found = [mark for mark, applies in marks.items() if applies]
    return f"{label} ({', '.join(found)})" if found else label


def value_name(minds_risk: bool) -> str:
    """What the firm maximises."""
    return "certainty equivalent" if minds_risk else "expected profit"
