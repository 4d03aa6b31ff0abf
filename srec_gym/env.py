"""The market as a Gymnasium environment."""

from collections.abc import Mapping
from math import isfinite
from types import MappingProxyType
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy import array, ndarray  # by name, because a lookup in `np` is slow beside a step
from numpy.typing import ArrayLike

from srec_gym.dynamics import FLOATS, Transition, transition
from srec_gym.envs import validation
from srec_gym.envs.base import MarketEnv
from srec_gym.envs.batch import State, draw_start, opening_ledger
from srec_gym.envs.rendering import Renderer
from srec_gym.envs.scaling import Extras
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.tasks import Family, MemberTerms, TaskLike

_FLOAT32 = np.dtype(np.float32)


class SRECEnv(MarketEnv, gym.Env[np.ndarray, np.ndarray]):
    """A firm generates and trades solar certificates (SRECs) to meet a yearly requirement.

    ## Observation
    Four float32 numbers: the share of the period that has passed, the share of the periods
    that have passed, the bank over the largest requirement, and the price over the largest
    penalty or cap. If `certificate_life` is below `periods`, `certificate_life − 1` more follow,
    in the bank's unit: the SRECs held that lapse by the next deadline, the one after, and so on.
    A `Family` adds the last action and reward if it asks for them, and then its observed fields,
    each from −1 to 1 over its range. `HiddenWeather` adds the last step's surprise in output.

    ## Action
    Two numbers in [−1, 1], mapped linearly to a generation rate in `[0, max_generation]` and
    a trading rate in `[−max_trading, max_trading]`. The limits never bind the optimum. Finite
    actions outside the box are clipped.

    ## Reward
    The step's profit in dollars, less any penalty, times `reward_scale`. `info` itemises it,
    unless fields are hidden. At a reset it has the same keys, with zeros for what a step brings.

    ## Start
    Step 0, with the market's `initial_bank` and `initial_price`. Each can be set in `reset`:
    `options={"step": ..., "bank": ..., "price": ...}`; `"vintages"` gives the bank by age, newest
    first. Over a family, each reset draws a market, unless `"market"` gives one. A copy of the env
    meets the same noise as the original, unless it is given another `np_random`.

    ## End
    The last period ends with `terminated=True`, and the env never sets `truncated`.
    `spec.max_episode_steps` is the length of a whole episode.

    ## Arguments
    - `market`: a `Market`, a dict of its fields, an env id or a TOML path.
    - `family`: a `Family`, in its place. Or `weather_sd`, which gives the market hidden weather.
    - Any field of `Market`, which overrides that of `market`.
    - `reward_scale`: by default 150 over the largest penalty times requirement.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.
    """

    metadata = {"render_modes": validation.RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    _one_market = True
    _values: Mapping[str, float] = MappingProxyType({})  # the fields that a family drew
    _extras: Extras = ()

    def __init__(
        self,
        market: TaskLike = None,
        *,
        reward_scale: float | None = None,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        super().__init__(market, fields, reward_scale)
        self.render_mode = validation.checked_render_mode(render_mode, validation.RENDER_MODES)
        self.observation_space = self._scaling.observation_space()
        self.action_space = self._scaling.action_space()
        schedule = schedule_of(self._scaling.market)
        self._steps, self._draws = self.task.steps, schedule.shocks
        self._terms: list[Terms] | MemberTerms = schedule.terms
        self._one_market = isinstance(self.task, Market)
        self._renderer = Renderer(self._scaling, self.metadata["render_fps"])
        self._step = self._steps
        self._bank = self._price = 0.0
        self._ledger: Ledger = ()
        self._shocks: list[list[float]] = []
        self._shocks_from: object = None  # the generator; in a fresh copy, its state
        self._start: State | None = None
        self._history: list[Transition] = []

    @property
    def state(self) -> State:
        """The step, bank, price and ledger, unscaled and unrounded."""
        return State(self._step, self._bank, self._price, self._ledger)

    def use_shocks(self, shocks: ArrayLike) -> None:
        """Replace the noise of the steps left: a row for each, like a column of `Move.shocks`."""
        shocks = np.asarray(shocks, float)
        shape = self._steps - self._step, self._draws
        if shocks.shape != shape:
            raise InputError(f"shocks must have shape {shape}, not {shocks.shape}")
        self._shocks, self._shocks_from = shocks.tolist(), self.np_random

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        task, market = self._scaling.task, self._scaling.market
        checked = validation.checked_reset(task, options, 1) if options else {}
        member = checked.pop("market", None)
        start = {name: values[0] for name, values in checked.items()}
        super().reset(seed=seed)
        positions = self._enter_member(task, member) if isinstance(task, Family) else ()
        self._extras = self._scaling.first_extras(0.0, positions)
        bank, price = draw_start(market, self.np_random, None, start, self._values)
        self._step, self._bank, self._price = int(start.get("step", 0)), float(bank), float(price)
        self._ledger = tuple(map(float, opening_ledger(market, bank, start)))
        self._start = self.state
        self._draw_shocks()
        self._history = []
        if self.render_mode == "human":
            self.render()
        info = Transition.before_any_step(self._bank, self._price, self._ledger).info()
        columns = self._scaling.features(*self._start, FLOATS, self._extras)
        return array(columns, _FLOAT32), info if self._one_market else self._shown(info, self._step)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        step, scaling = self._step, self._scaling
        if step == self._steps:
            raise ResetNeeded("no episode is running: call reset() before step()")
        if type(action) is not ndarray or action.dtype is not _FLOAT32 or action.shape != (2,):
            action = validation.checked_action(action, (2,))
        generate, trade = action.tolist()
        if not (-1.0 <= generate <= 1.0 and -1.0 <= trade <= 1.0):
            if not (isfinite(generate) and isfinite(trade)):
                validation.checked_action(action, (2,))
            generate, trade = min(max(generate, -1.0), 1.0), min(max(trade, -1.0), 1.0)

        if self._np_random is not self._shocks_from:
            self._follow_generator()
        generation, trading = scaling.rates(generate, trade)
        shocks = self._shocks[step - self._steps]
        moved = transition(
            self._terms[step],
            self._bank,
            self._price,
            generation,
            trading,
            shocks[0],
            shocks[1],
            FLOATS,
            shocks[-1],
            self._ledger,
        )
        info = moved.info()
        if not self._one_market:
            outcome = (generation, trading), shocks[0], moved.profit
            self._extras = scaling.next_extras(self._extras, step, *outcome, FLOATS)
            info = self._shown(info, step + 1)
        self._step = step = step + 1
        bank, price, ledger = moved.bank, moved.price, moved.ledger
        self._bank, self._price, self._ledger = bank, price, ledger
        if self.render_mode is not None:
            self._history.append(moved._replace(bank=info["bank"]))
            if self.render_mode == "human":
                self.render()
        reward = moved.profit * self.reward_scale
        columns = scaling.features(step, bank, price, ledger, FLOATS, self._extras)
        return array(columns, _FLOAT32), reward, step == self._steps, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless the env is made with a render_mode")
            return None
        if self._start is None:
            raise ResetNeeded("there is nothing to draw: call reset() before render()")
        drawn = self._values.get("requirement")
        return self._renderer.render(self.render_mode, self._start, self._history, drawn)

    def close(self) -> None:
        self._renderer.close()

    def __getstate__(self) -> dict[str, Any]:
        # A copy's generator may also be reseeded in place, which only its state reveals.
        if self._np_random is not None and self._np_random is self._shocks_from:
            return {**self.__dict__, "_shocks_from": str(self._np_random.bit_generator.state)}
        return self.__dict__

    def _draw_shocks(self) -> None:
        """The rest of the episode's noise at once, which is faster than step by step."""
        rng = self._shocks_from = self.np_random
        self._shocks = rng.standard_normal((self._steps - self._step, self._draws)).tolist()

    def _follow_generator(self) -> None:
        """Draw again, unless this is a copy whose generator was left as it was."""
        if self._shocks_from == str(self.np_random.bit_generator.state):
            self._shocks_from = self.np_random
        else:
            self._draw_shocks()

    def _enter_member(self, family: Family, given: Mapping[str, Any] | None) -> tuple[Any, ...]:
        """Take up the market that is given, or draw one. Returns what is observed of it."""
        drawn = family.draw(self.np_random, 1) if given is None else given
        self._values = {name: column.item() for name, column in drawn.items()}
        self._terms = MemberTerms(self._scaling.market, self._values)
        return family.positions(self._values)

    def _member(self, family: Family) -> Market:
        return family.member(self._values) if self._values else family.center

    def _shown(self, info: dict[str, Any], step: int) -> dict[str, float]:
        shown = self._scaling.shown(info, step, self._extras)
        return {name: float(value) for name, value in shown.items()}
