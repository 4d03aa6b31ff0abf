"""Frames of an episode, as text or as pictures. Matplotlib loads with the first picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from srec_gym.dynamics import Transition
from srec_gym.envs.batch import Batch
from srec_gym.model.ledger import vintages_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import BaseTask, State
from srec_gym.tasks.state import of_path

if TYPE_CHECKING:
    from srec_gym.envs.episode_plot import EpisodePlot

_BAR_WIDTH = 20  # characters


class Renderer:
    def __init__(self, task: BaseTask, fps: int = 10) -> None:
        self.market = task.scaling.market
        if "requirement" in task.hidden:
            self.market = self.market.replace(requirement=0)
        self.fps = fps
        self._picture: EpisodePlot | None = None

    def render(
        self, mode: str, start: State, history: Sequence[Transition], drawn: float | None = None
    ) -> Any:
        """`drawn` is the episode's requirement, if a family drew it."""
        requirements = schedule_of(self.market).requirement
        if drawn is not None and requirements.any():
            requirements = np.full_like(requirements, drawn)
        if mode == "ansi":
            return self._text(start, history, requirements)
        if self._picture is None:
            from srec_gym.envs.episode_plot import EpisodePlot

            self._picture = EpisodePlot(self.market, window=mode == "human")
        self._picture.update(start.step, start.bank, start.price, history, requirements)
        return self._picture.show(1 / self.fps) if mode == "human" else self._picture.pixels()

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
            self._picture = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_picture": None}

    def _text(self, start: State, history: Sequence[Transition], requirements: np.ndarray) -> str:
        market = self.market
        last = history[-1] if history else start
        bank = last.bank
        price = last.price
        generation, trading = 0.0, 0.0
        if history:
            generation, trading = history[-1].generation, history[-1].trading
        step = start.step + len(history)
        period = min(step // market.steps_per_period, market.periods - 1)
        requirement = requirements[period]
        filled = _BAR_WIDTH
        if requirement:
            filled = round(_BAR_WIDTH * float(np.clip(bank / requirement, 0, 1)))
        due = f" of {requirement:,g}" if requirement else ""
        text = (
            f"step {step}/{market.steps}, period {period + 1}/{market.periods}\n"
            f"bank       [{'#' * filled:.<{_BAR_WIDTH}}] {bank:,.1f}{due} SRECs\n"
            f"price      ${price:,.2f}\n"
            f"generation {generation:,.1f} SRECs a year\n"
            f"trading    {trading:+,.1f} SRECs a year\n"
            f"profit     ${sum(moved.profit for moved in history):z,.2f}\n"
        )
        if last.ledger:
            held = ", ".join(f"{count:,.1f}" for count in vintages_of(last.ledger))
            text += f"vintages   {held} SRECs, newest first\n"
            text += f"expired    {sum(moved.expired for moved in history):,.1f} SRECs\n"
        return text


class BatchRenderer:
    """Keeps each copy's episode, if there is a mode to render it in."""

    def __init__(self, batch: Batch, mode: str | None) -> None:
        self._batch = batch
        self._mode = mode
        self._renderer = Renderer(batch.task)
        self._episodes: dict[int, tuple[State, list[Transition]]] = {}

    def restart(self, mask: np.ndarray) -> None:
        if self._mode is not None:
            shown = self._batch.task.shown(self._batch.state)
            for copy in np.flatnonzero(mask).tolist():
                self._episodes[copy] = of_path(shown, copy), []

    def record(self, moved: Transition, info: dict[str, Any]) -> None:
        for copy, (_, history) in self._episodes.items():
            history.append(of_path(as_shown(moved, info), copy))

    def render(self) -> tuple[Any, ...] | None:
        if self._mode is None:
            return None
        drawn = self._batch.task.drawn_in(self._batch.state).get("requirement")
        return tuple(
            self._renderer.render(self._mode, *episode, of_path(drawn, copy))
            for copy, episode in self._episodes.items()
        )


def as_shown(moved: Transition, info: dict[str, Any]) -> Transition:
    """A step with the bank and the price that the firm saw."""
    return moved._replace(bank=info["bank"], price=info["price"])
