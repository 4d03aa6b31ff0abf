"""A page for a client: the decision, then its reasons, and then an appendix for the analyst."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from experiments.analyst.phrases import Hinted, sentence
from experiments.reports.page import Plot, Section, write_page
from experiments.reports.tables import Table
from srec_gym.market import Market


class Page(NamedTuple):
    decision: str
    lead: str  # the question, as it was understood
    sections: Sequence[Section]
    appendix: Sequence[Section] = ()


def write_client_page(
    path: Path, title: str, byline: str, page: Page, warnings: Sequence[str], market: Market
) -> None:
    """Whatever names a flag or a field goes to the appendix."""
    hints: list[str] = []
    sections = [
        Section(section.title, [_without_hint(part, hints) for part in section.parts])
        for section in page.sections
    ]
    appendix = [Section("Warnings", [sentence(text) for text in warnings]), *page.appendix]
    appendix.append(Section("To change the question", list(dict.fromkeys(hints))))
    caution = ""
    if warnings:
        count = "the warning" if len(warnings) == 1 else f"the {len(warnings)} warnings"
        caution = f"Before you rely on this, read {count} in the appendix."
    write_page(
        path,
        title,
        page.lead,
        sections,
        market,
        byline=byline,
        decision=page.decision,
        caution=caution,
        appendix=[section for section in appendix if section.parts],
    )


def _without_hint(part: str | Table | Plot, hints: list[str]) -> str | Table | Plot:
    """The part as a client should read it. Its hint is added to `hints`."""
    text = part if isinstance(part, str) else part.caption
    if not isinstance(text, Hinted):
        return part
    hints.append(text.hint)
    return text.statement if isinstance(part, str) else replace(part, caption=text.statement)
