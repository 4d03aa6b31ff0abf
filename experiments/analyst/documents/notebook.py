"""A result in a notebook's cell."""

from collections.abc import Sequence

from jinja2 import Environment, PackageLoader

from experiments.reports.tables import Table


def as_html(parts: Sequence[Table | str]) -> str:
    """Sentences and tables, in the notebook's own style. Any markup in them stays text."""
    templates = Environment(
        loader=PackageLoader("experiments.reports"), autoescape=True, trim_blocks=True
    )
    return templates.get_template("cell.html").render(parts=[part for part in parts if part])
