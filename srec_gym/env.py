"""The market as a Gymnasium environment."""

import dataclasses
from math import isfinite
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from srec_gym import calls
from srec_gym.batch import draw_start
from srec_gym.dynamics import FLOATS, Transition, transition
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.rendering import Renderer
from srec_gym.scaling import scaling_of
from srec_gym.schedule import schedule_of

_FLOAT32 = np.dtype(np.float32)


class SRECEnv(gym.Env[np.ndarray, np.ndarray]):
    """A firm generates and trades solar certificates (SRECs) to meet a yearly requirement.

    ## Observation
    Four float32 numbers: the share of the period that has passed, the share of the periods
    that have passed, the bank over the largest requirement, and the price over the largest
    penalty.

    ## Action
    Two numbers in [−1, 1], mapped linearly to a generation rate in `[0, max_generation]` and
    a trading rate in `[−max_trading, max_trading]`. The limits never bind the optimum. Finite
    actions outside the box are clipped.

    ## Reward
    The step's profit in dollars, less any penalty, times `reward_scale`. `info` itemises it.

    ## Start
    The market's `initial_bank` and `initial_price`, unless `reset` is given
    `options={"bank": ..., "price": ...}`.

    ## End
    The last period ends with `terminated=True`. There is no time limit.

    ## Arguments
    - `market`: a `Market`, a dict of its fields, an env id or a TOML path.
    - Any field of `Market`, which overrides that of `market`.
    - `reward_scale`: by default 150 over the largest penalty times requirement.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.
    """

    metadata = {"render_modes": calls.RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        market: MarketLike = None,
        *,
        reward_scale: float | None = None,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.market: Market = as_market(market, **fields)
        self.reward_scale = calls.checked_reward_scale(self.market, reward_scale)
        self.render_mode = calls.checked_render_mode(render_mode, calls.RENDER_MODES)
        self._scaling = scaling_of(self.market)
        self.max_generation = self._scaling.max_generation
        self.max_trading = self._scaling.max_trading
        self.observation_space = self._scaling.observation_space()
        self.action_space = self._scaling.action_space()
        self._steps = self.market.steps
        self._terms = schedule_of(self.market).terms
        self._clock = [self._scaling.clock(step) for step in range(self._steps + 1)]
        self._renderer = Renderer(self.market, self.metadata["render_fps"])
        self._spec: EnvSpec | None = None
        self._step = self._steps
        self._bank = self._price = 0.0
        self._shocks: list[list[float]] = []
        self._start: tuple[float, float] | None = None
        self._history: list[Transition] = []

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # With the market spelt out, `spec.to_json()` works and does not depend on a file.
        if spec is not None:
            others = {k: v for k, v in spec.kwargs.items() if k not in Market.model_fields}
            spec = dataclasses.replace(spec, kwargs={**others, "market": self.market.to_dict()})
        self._spec = spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        start = calls.checked_start(self.market, options, 1) if options else {}
        super().reset(seed=seed)
        bank, price = draw_start(self.market, self.np_random, 1, start)
        self._start = self._bank, self._price = bank.item(), price.item()
        self._shocks = self.np_random.standard_normal((self._steps, 2)).tolist()
        self._step = 0
        self._history = []
        if self.render_mode == "human":
            self.render()
        return self._observe(), {"bank": self._bank, "price": self._price}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        step = self._step
        if step == self._steps:
            raise ResetNeeded("no episode is running: call reset() before step()")
        if type(action) is not np.ndarray or action.dtype is not _FLOAT32 or action.shape != (2,):
            action = calls.checked_action(action, (2,))
        generate, trade = action.tolist()
        if not (-1.0 <= generate <= 1.0 and -1.0 <= trade <= 1.0):
            if not (isfinite(generate) and isfinite(trade)):
                calls.checked_action(action, (2,))
            generate, trade = min(max(generate, -1.0), 1.0), min(max(trade, -1.0), 1.0)

        generation, trading = self._scaling.rates(generate, trade)
        generation_shock, price_shock = self._shocks[step]
        moved = transition(
            self._terms[step],
            self._bank,
            self._price,
            generation,
            trading,
            generation_shock,
            price_shock,
            FLOATS,
        )
        self._step, self._bank, self._price = step + 1, moved.bank, moved.price
        if self.render_mode is not None:
            self._history.append(moved)
            if self.render_mode == "human":
                self.render()
        reward = moved.profit * self.reward_scale
        return self._observe(), reward, self._step == self._steps, False, moved.info()

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless the env is made with a render_mode")
            return None
        if self._start is None:
            raise ResetNeeded("there is nothing to draw: call reset() before render()")
        return self._renderer.render(self.render_mode, self._start, self._history)

    def close(self) -> None:
        self._renderer.close()

    def _observe(self) -> np.ndarray:
        scaling, bank = self._scaling, self._bank
        if abs(bank) > scaling.max_bank:
            bank = scaling.max_bank if bank > 0 else -scaling.max_bank
        within, period = self._clock[self._step]
        return np.array(
            (within, period, bank / scaling.bank_unit, self._price / scaling.price_unit), _FLOAT32
        )
