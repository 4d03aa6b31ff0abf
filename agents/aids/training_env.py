"""The batched env as a learner meets it: with its features, actions and shaping."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from gymnasium.spaces import Box

from agents.aids.choices import Aids
from agents.aids.shaping import shaped_reward
from srec_gym.market import Market
from srec_gym.sb3 import SRECVecEnv


class TrainingEnv(SRECVecEnv):
    def __init__(self, market: Market, settings: Mapping[str, Any], seed: int) -> None:
        super().__init__(settings["copies"], market, seed=seed, infos=False)
        self._aids = Aids(market, settings["features"], settings["actions"])
        self._shaping = settings["shaping"]
        if self._shaping:  # what shaping leaves is far smaller than a step's profit
            scaling, schedule = self.batch.scaling, self.batch.schedule
            stake = float((schedule.penalty * schedule.requirement).max())
            stake = stake or scaling.price_unit * scaling.bank_unit
            self.reward_scale = 1 / (stake * settings["reward_unit"])
        self.observation_space = Box(-np.inf, np.inf, self._observe().shape[1:], np.float32)
        self._profit_so_far = 0.0
        self.episode_profit = float("nan")

    def snapshot(self) -> dict[str, Any]:
        return {
            "batch": [self.batch.step, self.batch.bank, self.batch.price, *self.batch.ledger],
            "profit": [self._profit_so_far, self.episode_profit],
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, state: dict[str, Any]) -> np.ndarray:
        """Return to a stored state, and observe it."""
        self.batch.step, self.batch.bank, self.batch.price, *ledger = state["batch"]
        self.batch.ledger = tuple(ledger)
        self._profit_so_far, self.episode_profit = state["profit"]
        self.rng.bit_generator.state = state["rng"]
        return self._observe()

    def _observe(self) -> np.ndarray:
        # No learner uses the final observation, but it has to be finite.
        step = min(cast(int, self.batch.step), self.market.steps - 1)
        return self._aids.observe(step, *self.state[1:]).astype(np.float32)

    def _advance(self, actions: np.ndarray) -> tuple[np.ndarray, list[dict[str, Any]]]:
        state = cast(int, self.batch.step), self.batch.bank, self.batch.price
        rates = self._aids.rates(*state, actions.astype(float).clip(-1, 1))
        ledger, shocks = self.batch.ledger, self.batch.draw_shocks(self.rng)
        reward = self.batch.advance(rates[0], rates[1], shocks).profit
        self._profit_so_far += float(reward.mean())
        if self.batch.step == self.market.steps:
            self.episode_profit, self._profit_so_far = self._profit_so_far, 0.0
        if self._shaping:
            reward = shaped_reward(self._aids.plan, *state, rates[0], rates[1], shocks, ledger)
        return reward * self.reward_scale, [{} for _ in range(self.num_envs)]
