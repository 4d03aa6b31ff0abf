"""Self-contained HTML pages of text, tables and figures."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

import srec_gym
from experiments.reports.style import stack_panels, styled
from experiments.reports.tables import Table
from srec_gym import Market
from srec_gym.storage import write_atomically
from srec_gym.tasks import Task, posed


@dataclass(frozen=True)
class Plot:
    name: str
    figure: Figure
    caption: str

    @cached_property
    @styled
    def pngs(self) -> tuple[bytes, bytes]:
        """The figure for a wide screen, and for a narrow one."""
        wide = self._png()
        stack_panels(self.figure)
        return wide, self._png()

    def _png(self) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
        return buffer.getvalue()


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Table | Plot] = field(default_factory=list)


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    market: Task | None = None,
    *,
    byline: str = "",
    decision: str = "",
    caution: str = "",
    appendix: Sequence[Section] | None = None,
) -> None:
    """Write the page, and each of its figures as a PNG in `figures/` beside it.

    The `byline` and the `decision` stand over the lead, and the `caution` under it links to the
    `appendix`. The market comes last, in the appendix if there is one.
    """
    if market is not None and appendix is not None:
        appendix = [*appendix, _task_section(market)]
    elif market is not None:
        sections = [*sections, _task_section(market)]
    for plot in (part for one in sections for part in one.parts if isinstance(part, Plot)):
        write_atomically(path.parent / "figures" / f"{plot.name}.png", plot.pngs[0])
    templates = Environment(
        loader=PackageLoader("experiments.reports"), autoescape=True, trim_blocks=True
    )
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    page = templates.get_template("page.html").render(
        title=title,
        byline=byline,
        decision=decision,
        lead=lead,
        caution=caution,
        sections=sections,
        appendix=appendix,
        version=srec_gym.__version__,
    )
    write_atomically(path, page)


def _task_section(task: Task) -> Section:
    task = posed(task)
    ranges = {}
    for name, span in task.ranges.items():
        ranges[name] = f"{span.low:g} to {span.high:g}"
        if span.log:
            ranges[name] += ", log-uniform"
        if name in task.hidden:
            ranges[name] += ", hidden"
    return Section(f"The {task.noun}", [*task.remarks, _market_table(task.stated_market, ranges)])


def _market_table(market: Market, ranges: dict[str, str] | None = None) -> Table:
    rows = [
        [name, field_text(value), Market.model_fields[name].description or ""]
        for name, value in (market.to_dict() | (ranges or {})).items()
    ]
    return Table(["Field", "Value", "Meaning"], rows, labels=3)


def field_text(value: object) -> str:
    if isinstance(value, list):
        rest = f", … ({len(value)} values)" if len(value) > 12 else ""
        return f"[{', '.join(map(field_text, value[: 4 if rest else 12]))}{rest}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()
