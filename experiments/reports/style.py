"""One look for every figure."""

from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

# The colour-blind-safe palette of Okabe and Ito.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, YELLOW, BLACK = "#E69F00", "#56B4E9", "#F0E442", "#000000"
GREY = "#777777"
COLOURS = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY]

BANK, PRICE, TIME = "Bank (SRECs)", "Price ($)", "Time (years)"
GENERATION, TRADING = "Generation (SRECs/year)", "Trading (SRECs/year)"

_LOOKS: dict[str, dict[str, Any]] = {
    "optimal": {"color": BLACK, "linewidth": 3.2, "alpha": 0.35},
    "risk-neutral": {"color": BLACK, "linestyle": "--"},
    "sb3-ppo": {"color": BLUE, "linewidth": 2.2},
    "sb3-sac": {"color": VERMILION, "linewidth": 2.2},
    "sb3-ppo-memory": {"color": VERMILION},
    "sb3-ppo-risk": {"color": VERMILION},
    "ppo-plain": {"color": SKY, "linewidth": 1.2},
    "sac-plain": {"color": ORANGE, "linewidth": 1.2},
    "ppo": {"color": BLUE, "linestyle": (0, (2, 1)), "alpha": 0.7},
    "sac": {"color": VERMILION, "linestyle": (0, (2, 1)), "alpha": 0.7},
    "ppo-unaided": {"color": BLUE, "linestyle": ":"},
    "sac-unaided": {"color": VERMILION, "linestyle": ":"},
    "sb3-ppo-variants": {"color": VERMILION, "linewidth": 2.2},
    "pathwise": {"color": GREEN},
    "fbsde": {"color": BLACK, "linewidth": 1.2},
    "certainty-equivalent": {"color": PURPLE, "linestyle": "--"},
    "constant": {"color": GREY, "linestyle": "-."},
    "baseline": {"color": GREY, "linestyle": ":"},
}

STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.titlesize": 10.5,
    "font.size": 10,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "text.parse_math": False,  # "$" is money, and users' names stay text
}

# As a decorator, for every function that draws: the user's own settings are left alone.
styled = mpl.rc_context(STYLE)


def look(name: str, label: str) -> dict[str, Any]:
    """How a policy's line is drawn, in every figure."""
    # Matplotlib hides labels that start with an underscore.
    return {
        "label": f" {label}" if label.startswith("_") else label,
        **_LOOKS.get(name, {"color": GREEN, "linestyle": "-."}),
    }


def panels(rows: int, columns: int, height: float = 2.7, **sharing: Any) -> tuple[Figure, Any]:
    """A figure as wide as a page, and its axes as a 2-D array."""
    figure = Figure(figsize=(9.6, 0.6 + rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def legend(figure: Figure, title: str | None = None) -> Figure:
    """Put one legend above the panels, with each label once."""
    lines = [
        line for axes in figure.axes for line in (*axes.lines, *axes.patches, *axes.collections)
    ]
    entries = {str(line.get_label()): line for line in lines}
    entries = {label: line for label, line in entries.items() if label and label[0] != "_"}
    columns = len(entries) if sum(len(label) + 8 for label in entries) < 115 else 3
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, title=title)
    return figure


def stack_panels(figure: Figure) -> None:
    """Rearrange a figure for a phone: one column, and each panel with its own labels."""
    specs = {axes: spec for axes in figure.axes if (spec := axes.get_subplotspec())}
    places = {(spec.colspan.start, spec.rowspan.start): axes for axes, spec in specs.items()}
    column_of_panels = figure.add_gridspec(len(places), 1)
    for index, ((column, row), axes) in enumerate(sorted(places.items())):
        lowest = places[max(place for place in places if place[0] == column)]
        axes.set_xlabel(axes.get_xlabel() or lowest.get_xlabel())
        axes.set_ylabel(axes.get_ylabel() or places[0, row].get_ylabel())
        axes.set_title(axes.get_title() or places[column, 0].get_title())
        axes.tick_params(labelbottom=True, labelleft=True)
        axes.set_subplotspec(column_of_panels[index])
    for wide in list(figure.legends):
        labels = [text.get_text() for text in wide.get_texts()]
        wide.remove()
        columns = 2 if max(map(len, labels), default=0) <= 18 else 1
        title = wide.get_title().get_text() or None
        figure.legend(
            filter(None, wide.legend_handles),
            labels,
            loc="outside upper center",
            ncols=columns,
            title=title,
        )
    figure.set_size_inches(4.2, 1.3 + 2.5 * len(places))


def log_scale(axis: Any) -> None:
    """A log scale with plain numbers on it."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    low, high = axis.get_view_interval()
    labelled = high < 10 * low  # within one decade there may be no major tick
    axis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:,.3g}" if labelled else ""))
