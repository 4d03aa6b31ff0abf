"""The batched env as a learner meets it: with its features, actions and shaping."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents.aids.choices import Aids
from agents.aids.shaping import shaped_reward
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import State


class TrainingEnv(SRECVecEnv):
    def __init__(self, market: Market, settings: Mapping[str, Any], seed: int) -> None:
        super().__init__(settings["copies"], market, seed=seed, infos=False)
        self._aids = Aids(market, settings["features"], settings["actions"])
        self._shaping = settings["shaping"]
        if self._shaping:  # what shaping leaves is far smaller than a step's profit
            scaling = self.batch.scaling
            schedule = schedule_of(market)
            stake = float((schedule.penalty * schedule.requirement).max())
            stake = stake or scaling.price_unit * scaling.bank_unit
            self.reward_scale = 1 / (stake * settings["reward_unit"])
        self.observation_space = Box(-np.inf, np.inf, self._observe().shape[1:], np.float32)
        self._profit_so_far = 0.0
        self.episode_profit = float("nan")

    def snapshot(self) -> dict[str, Any]:
        step, bank, price, ledger = self.state
        return {
            "batch": [step, bank, price, *ledger],
            "profit": [self._profit_so_far, self.episode_profit],
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, state: dict[str, Any]) -> np.ndarray:
        """Return to a stored state, and observe it."""
        step, bank, price, *ledger = state["batch"]
        self.batch.enter(State(step, bank, price, tuple(ledger)))
        self._profit_so_far, self.episode_profit = state["profit"]
        self.rng.bit_generator.state = state["rng"]
        return self._observe()

    def _observe(self) -> np.ndarray:
        # No learner uses the final observation, but it has to be finite.
        step, bank, price, ledger = self.state
        step = min(step, self.task.steps - 1)
        return self._aids.observe(step, bank, price, ledger).astype(np.float32)

    def _advance(self, actions: np.ndarray) -> tuple[np.ndarray, list[dict[str, Any]]]:
        step, bank, price, ledger = self.state
        generation, trading = self._aids.rates(step, bank, price, actions.astype(float).clip(-1, 1))
        shocks = self.batch.draw_shocks(self.rng)
        reward = self.batch.advance((generation, trading), shocks).profit
        self._profit_so_far += float(reward.mean())
        if step + 1 == self.task.steps:
            self.episode_profit = self._profit_so_far
            self._profit_so_far = 0.0
        if self._shaping:
            plan = self._aids.plan
            reward = shaped_reward(plan, step, bank, price, generation, trading, shocks, ledger)
        return reward * self.reward_scale, [{} for _ in range(self.num_envs)]
