"""A policy for stable-baselines3's PPO that explores less where noise would mislead it.

Noise in an early action costs little, because later steps undo it. Noise just before a deadline
cannot be undone, so it teaches the firm to keep too large a buffer. Near an edge of the action box
the noise is clipped on one side, so it draws the mean toward that edge.
"""

from typing import Any

from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor

from srec_gym.envs.step_statistics import steps_left


class TaperedPolicy(ActorCriticPolicy):
    """`MlpPolicy`, with two factors on its standard deviation σ.

    One is min(n / taper_steps, 1)^taper, where n counts the steps left in the period, which
    `VecNormalizeByStep` has found in the stream. The other lowers σ to the mean's distance from the
    nearest edge, but by no more than the share `edge_taper`.
    """

    action_dist: DiagGaussianDistribution

    def __init__(
        self, *args: Any, taper: float, taper_steps: int, edge_taper: float, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self.taper, self.taper_steps, self.edge_taper = taper, taper_steps, edge_taper

    def get_distribution(self, obs: Any) -> DiagGaussianDistribution:
        mean = self.action_net(self.mlp_extractor.forward_actor(obs))
        share = (steps_left(obs) / self.taper_steps).clamp(max=1.0)
        log_std = self.log_std + self.taper * share.log()[:, None]
        # Detached, or the mean would be drawn to an edge just to have less noise.
        to_edge = (1 - mean.detach().abs()).abs() / log_std.exp()
        log_std = log_std + to_edge.clamp(1 - self.edge_taper, 1.0).log()
        return self.action_dist.proba_distribution(mean, log_std)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()
