"""The picture of an episode so far: bank, price, controls and profit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from srec_gym.dynamics import Transition
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"


def _short(value: float, _: int) -> str:
    """A tick that fits the fixed margins, for a firm of any size."""
    for size, unit in (1e9, "B"), (1e6, "M"), (1e3, "k"):
        if abs(value) >= size:
            return f"{value / size:g}{unit}"
    return f"{value:z.6g}"


class EpisodePlot:
    def __init__(self, market: Market, window: bool) -> None:
        self._window = window
        if window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=(8, 4.8), dpi=100)
        else:
            self._figure = Figure(figsize=(8, 4.8), dpi=100)
            self._canvas = FigureCanvasAgg(self._figure)
        # Fixed margins keep the panels still from frame to frame.
        self._figure.subplots_adjust(0.09, 0.11, 0.98, 0.93, wspace=0.27, hspace=0.3)
        self._axes = self._figure.subplots(2, 2, sharex=True).ravel()
        bank, price, rates, profit = self._axes
        self._times = np.arange(market.steps + 1) * market.dt
        deadlines = self._times[:: market.steps_per_period]
        requirement = schedule_of(market).requirement
        self._due = None
        if requirement.any():
            label = "due" if market.certificate_life else "requirement"  # room for a third entry
            self._due = bank.stairs(
                requirement, deadlines, baseline=None, color=GREY, ls="--", label=label
            )
        self._lines = [
            *bank.plot([], color=BLUE, label="bank"),
            *price.plot([], color=BLUE),
            *rates.plot([], color=BLUE, drawstyle="steps-pre", label="generation"),
            *rates.plot([], color=ORANGE, drawstyle="steps-pre", label="trading"),
            *profit.plot([], color=BLUE),
        ]
        if market.certificate_life:
            self._lines += bank.plot([], color=ORANGE, label="expired")
        titles = "Bank (SRECs)", "Price ($)", "Rates (SRECs/year)", "Profit so far ($)"
        for axes, title in zip(self._axes, titles, strict=True):
            axes.set_title(title, loc="left", fontsize=11)
            axes.set_xlim(0, self._times[-1])
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(alpha=0.25)
            axes.yaxis.set_major_formatter(_short)
        for axes in rates, profit:
            axes.set_xlabel("Time (years)")
        for axes in bank, rates:  # beside the title, clear of the lines
            axes.legend(
                loc="lower right",
                bbox_to_anchor=(1.02, 0.97),
                ncols=3,
                fontsize=8,
                frameon=False,
                handlelength=1.2,
                columnspacing=0.8,
            )

    def update(
        self,
        step: int,
        bank: float,
        price: float,
        history: Sequence[Transition],
        requirements: np.ndarray,
    ) -> None:
        if self._due is not None:
            self._due.set_data(requirements)
        first = history[0][2:4] if history else (np.nan, np.nan)
        rows = np.array(
            [(bank, price, *first, 0.0, 0.0), *((*moved[:5], moved.expired) for moved in history)]
        )
        rows[:, 4:] = rows[:, 4:].cumsum(axis=0)
        for line, values in zip(self._lines, rows.T, strict=False):
            line.set_data(self._times[step : step + len(rows)], values)
        for axes in self._axes:
            axes.relim()
            axes.autoscale_view(scalex=False)

    def pixels(self) -> np.ndarray:
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

    def show(self, seconds: float) -> None:
        canvas = self._figure.canvas
        canvas.draw()
        if canvas.required_interactive_framework:
            self._figure.show()
            canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)
