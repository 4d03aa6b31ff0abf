"""`sb3-ppo-risk`: the tuned PPO, on rewards that make it maximise the certainty equivalent.

With exponential utility, V is the certainty equivalent of r + V' exactly when E[u(δ)] = 0, where
δ = r + V' − V and u(δ) = (1 − exp(−θδ))/θ. So each reward pays the premium δ − u(δ), and PPO's
own temporal differences become u(δ). Of the market, the learner is told θ and nothing else.
"""

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnv

from agents.settings import Settings
from agents.tuned.ppo import TunedPPO
from srec_gym.errors import InputError
from srec_gym.model.risk import certainty_equivalent_of
from srec_gym.tasks import Task, posed

_STEEPEST = 2.0  # u goes on straight beyond a loss of this many 1/θ, so that no one step rules
_RAMP = 0.6  # the share of the run over which θ rises from 0


def risk_premium(differences: np.ndarray, risk_aversion: float) -> np.ndarray:
    """δ − u(δ), which is about θδ²/2."""
    losses = -risk_aversion * differences
    bent = np.minimum(losses, _STEEPEST)
    return (np.expm1(bent) + np.exp(bent) * (losses - bent) - losses) / risk_aversion


class _RiskAverseBuffer(RolloutBuffer):
    """Holds whole episodes."""

    risk_aversion = 0.0  # per unit of reward

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        if self.risk_aversion:
            differences = self.rewards + np.diff(self.values, axis=0, append=0.0)
            self.rewards -= risk_premium(differences, self.risk_aversion)
        super().compute_returns_and_advantage(last_values, dones)


class RiskAversePPO(TunedPPO):
    buffer_class = _RiskAverseBuffer

    def __init__(self, task: Task, settings: Settings, seed: int, device: str) -> None:
        if "risk_aversion" in posed(task).ranges:
            raise InputError("sb3-ppo-risk takes one risk_aversion, but this family has a range")
        super().__init__(task, settings, seed, device)

    def _prepare_rollout(self) -> VecEnv:
        # At first most of δ is the critic's own error, which is no risk.
        share = min(self.progress / _RAMP, 1.0)
        dollars = self.env.statistics.reward_unit / self._episodes.venv.reward_scale
        self.model.rollout_buffer.risk_aversion = share * self.market.risk_aversion * dollars
        return super()._prepare_rollout()

    def _objective(self, profits: np.ndarray) -> float:
        return certainty_equivalent_of(profits, self.market.risk_aversion)
