"""The picture of an episode so far: bank, price, controls and profit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from srec_gym.dynamics import Transition
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREY = "#555555"


def _short(value: float, _: int) -> str:
    """A tick that fits the fixed margins, for a firm of any size."""
    for size, unit in (1e9, "B"), (1e6, "M"), (1e3, "k"):
        if abs(value) >= size:
            return f"{value / size:g}{unit}"
    return f"{value:z.6g}"


def _from_the_start(rates: list[float]) -> list[float]:
    """A step's rate is drawn up to its end, so the first one is also needed at its start."""
    return [rates[0], *rates] if rates else [np.nan]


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
        self._lines = {
            "bank": bank.plot([], color=BLUE, label="bank")[0],
            "price": price.plot([], color=BLUE)[0],
            "generation": rates.plot([], color=BLUE, drawstyle="steps-pre", label="generation")[0],
            "trading": rates.plot([], color=ORANGE, drawstyle="steps-pre", label="trading")[0],
            "profit": profit.plot([], color=BLUE)[0],
        }
        if market.certificate_life:
            self._lines["expired"] = bank.plot([], color=ORANGE, label="expired")[0]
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
        generation = [moved.generation for moved in history]
        trading = [moved.trading for moved in history]
        series = {
            "bank": [bank, *(moved.bank for moved in history)],
            "price": [price, *(moved.price for moved in history)],
            "generation": _from_the_start(generation),
            "trading": _from_the_start(trading),
            "profit": np.cumsum([0.0, *(moved.profit for moved in history)]),
            "expired": np.cumsum([0.0, *(moved.expired for moved in history)]),
        }
        times = self._times[step : step + len(history) + 1]
        for name, line in self._lines.items():
            line.set_data(times, np.array(series[name], float))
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
