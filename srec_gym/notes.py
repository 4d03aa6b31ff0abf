"""Remarks that go with a result. Code reads their kind and facts, and people read their words."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, Self


class ScoreNote(StrEnum):
    """The kinds of note that a score can have. Results store these values, so they never change."""

    SETUP = "setup"  # how the policy was run: its normalisation, its wrappers, what it saw
    DOUBT = "doubt"  # it may not have been run as its author meant
    TRANSFER = "transfer"  # it was made for another market
    RISK_NEUTRAL = "risk-neutral"  # it was made for this market, but with no risk aversion
    HELPED = "helped"  # the task's reduction did a part of its work
    OVERSTATED = "overstated"  # the optimum knows fields that are hidden from the policy
    BEYOND = "beyond"  # some of the markets lie outside the family's ranges
    UNAVOIDABLE = "unavoidable"  # no policy could avoid a part of the regret
    UNRELIABLE = "unreliable"  # the solution is wrong, or there are too few paths


class Note(str):
    """A remark of a known kind. It is a string too, so it prints, joins and goes into JSON as one.

    Args:
        kind: what it is about: a member of a `StrEnum`, such as `ScoreNote`.
        text: the words. They may change between releases, so code should not search them.
        **facts: the values that the words were made from.

    >>> note = Note(ScoreNote.BEYOND, "3 of the markets lie beyond the ranges", markets=3)
    >>> note.kind == "beyond", note.facts["markets"], f"{note}."
    (True, 3, '3 of the markets lie beyond the ranges.')
    """

    kind: str
    facts: Mapping[str, Any]

    def __new__(cls, kind: str, text: str, /, **facts: Any) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        note.facts = facts
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)


def kind_of(note: str) -> str | None:
    """None for mere text, such as the notes of a score that an earlier release pickled."""
    return note.kind if isinstance(note, Note) else None


def has_kind(notes: Iterable[str], kind: str) -> bool:
    return any(kind_of(note) == kind for note in notes)


def without(notes: Iterable[str], *kinds: str) -> list[str]:
    """The notes of every other kind, in order."""
    return [note for note in notes if kind_of(note) not in kinds]
