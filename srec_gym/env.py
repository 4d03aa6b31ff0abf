"""The market as a Gymnasium environment."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy import fromiter, ndarray  # by name, because a lookup in `np` is slow beside a step
from numpy.typing import ArrayLike

from srec_gym.dynamics import FLOATS, Transition
from srec_gym.envs import validation
from srec_gym.envs.base import MarketEnv
from srec_gym.envs.pickles import state_from_pickle
from srec_gym.envs.rendering import Renderer, as_shown
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.tasks import State, TaskLike, posed
from srec_gym.tasks.state import TaskState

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
    - `market`: a `Market` or any other task, a dict of its fields, an env id or a TOML path.
    - `family`: a `Family`, in its place. Or `weather_sd`, which gives the market hidden weather.
    - Any field of `Market`, which overrides that of `market`.
    - `reward_scale`: by default 150 over the largest penalty times requirement.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.

    ## Example
    >>> import gymnasium as gym
    >>> env = gym.make("srec_gym:SREC-v0", periods=2)
    >>> observation, info = env.reset(seed=0, options={"bank": 250, "price": 120})
    >>> observation.round(2)
    array([0. , 0. , 0.5, 0.4], dtype=float32)
    >>> observation, reward, terminated, truncated, info = env.step([0.2, -0.3])
    """

    metadata = {"render_modes": validation.RENDER_MODES, "render_fps": 10}  # noqa: RUF012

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
        self._take_up_task()
        self._state: TaskState = self._state._replace(step=self._steps)  # no episode is running
        self._renderer = Renderer(self._posed, self.metadata["render_fps"])
        self._shocks: list[list[float]] = []
        self._shocks_from: object = None  # the generator; in a fresh copy, its state
        self._start: State | None = None
        self._history: list[Transition] = []

    @property
    def state(self) -> State:
        """The step, bank, price and ledger in `market`, unscaled and unrounded."""
        return self._posed.reduce(self._state)

    def use_shocks(self, shocks: ArrayLike) -> None:
        """Replace the noise of the steps left in this episode.

        Args:
            shocks: a row of standard normals for each step. The columns are for generation, the
                price, any `requirement_noise`, and then any shocks that the task adds.
        """
        shocks = np.asarray(shocks, float)
        shape = self._shape_of_shocks()
        if shocks.shape != shape:
            raise InputError(f"shocks must have shape {shape}, not {shocks.shape}")
        self._shocks = shocks.tolist()
        self._shocks_from = self.np_random

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        task = self._posed
        fixed = _of_one_episode(validation.checked_reset(task, options, 1)) if options else {}
        super().reset(seed=seed)
        return self._begin(task.start(self.np_random, None, fixed))

    def _begin(self, state: TaskState) -> tuple[np.ndarray, dict[str, Any]]:
        task = self._posed
        self._enter(state)
        self._draw_shocks()
        self._start = task.shown(state)
        self._history = []
        if self.render_mode == "human":
            self.render()
        nothing_yet = Transition.before_any_step(state.bank, state.price, state.ledger)
        return fromiter(task.features(state, FLOATS), _FLOAT32), task.info(state, nothing_yet)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        task = self._posed
        step = self._state[0]
        steps_left = self._steps - step
        if not steps_left:
            raise ResetNeeded("no episode is running: call reset() before step()")
        shape = self._action_shape
        if type(action) is not ndarray or action.dtype is not _FLOAT32 or action.shape != shape:
            action = validation.checked_action(action, shape)
        numbers = action.tolist()
        for number in numbers:
            if not -1.0 <= number <= 1.0:
                numbers = self._clipped(numbers)
                break

        if self._np_random is not self._shocks_from:
            self._follow_generator()
        shocks = self._shocks[-steps_left]
        state, moved = task.advance(
            self._state, task.rates(numbers), shocks, self._terms_at(step), FLOATS
        )
        self._state = state
        info = task.info(state, moved)
        if self.render_mode is not None:
            self._history.append(as_shown(moved, info))
            if self.render_mode == "human":
                self.render()
        columns = task.features(state, FLOATS)
        observation = fromiter(columns, _FLOAT32, len(columns))
        return observation, moved.profit * self.reward_scale, steps_left == 1, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless the env is made with a render_mode")
            return None
        if self._start is None:
            raise ResetNeeded("there is nothing to draw: call reset() before render()")
        drawn = self._posed.drawn_in(self._state).get("requirement")
        return self._renderer.render(self.render_mode, self._start, self._history, drawn)

    def close(self) -> None:
        self._renderer.close()

    def __getstate__(self) -> dict[str, Any]:
        stored = dict(self.__dict__)
        del stored["_posed"], stored["_terms_at"]  # they follow from the task and the state
        # A copy's generator may also be reseeded in place, which only its state reveals.
        if self._np_random is not None and self._np_random is self._shocks_from:
            stored["_shocks_from"] = str(self._np_random.bit_generator.state)
        return stored

    def __setstate__(self, stored: dict[str, Any]) -> None:
        for name, value in stored.items():
            object.__setattr__(self, name, value)
        self._take_up_task()
        if "_state" in stored:
            self._enter(stored["_state"])
        else:
            fields = {name.removeprefix("_"): value for name, value in stored.items()}
            self._enter(state_from_pickle(self._state, fields))

    def _take_up_task(self) -> None:
        self._posed = posed(self.task)
        self._steps = self.task.steps
        self._action_shape = (self._posed.action_size,)
        # Any state will do until the first reset, and this leaves the env's generator alone.
        self._enter(self._posed.start(np.random.default_rng(0), None, {}))

    def _enter(self, state: TaskState) -> None:
        self._state = state
        self._terms_at = self._posed.terms_in(state)

    def _clipped(self, numbers: list[float]) -> list[float]:
        if not all(map(isfinite, numbers)):
            validation.checked_action(numbers, self._action_shape)
        return [min(max(number, -1.0), 1.0) for number in numbers]

    def _shape_of_shocks(self) -> tuple[int, int]:
        return self._steps - self._state.step, self._posed.shocks

    def _draw_shocks(self) -> None:
        """The rest of the episode's noise at once, which is faster than step by step."""
        self._shocks_from = self.np_random
        self._shocks = self.np_random.standard_normal(self._shape_of_shocks()).tolist()

    def _follow_generator(self) -> None:
        """Draw again, unless this is a copy whose generator was left as it was."""
        if self._shocks_from == str(self.np_random.bit_generator.state):
            self._shocks_from = self.np_random
        else:
            self._draw_shocks()

    def _episode_market(self) -> Market:
        if self._start is None:
            return self._posed.oracle_market
        return self._posed.market_with(self._posed.drawn_in(self._state))


def _of_one_episode(start: Mapping[str, Any]) -> dict[str, Any]:
    """What `checked_start` returned for one copy, with numbers in place of its arrays."""
    return {name: values if name == "market" else values[0] for name, values in start.items()}
