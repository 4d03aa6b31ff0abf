"""A model's actor and critic, in one form for any library."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srec_gym.actor_critic.distributions import Distribution
from srec_gym.adapters.training_setup import Filter


@dataclass(frozen=True)
class RewardMap:
    """A learner's reward is (the env's reward − that step's baseline) / `unit`."""

    unit: float = 1.0
    baseline: np.ndarray | None = None  # stored for each step
    copies: int = 0  # if above 0, the baseline is instead the mean over so many running episodes
    largest: float = np.inf  # any larger reward is clipped to this size


@dataclass(frozen=True)
class Critic:
    """A learner's estimate of its own value, and what it takes to read that in dollars."""

    estimate: Callable[..., Any]  # of the inputs, and of the actions too if it is `of_actions`
    of_actions: bool
    samples: bool  # whether it values the policy with its exploration
    gamma: float = 1.0
    entropy_weight: float = 0.0  # in the learner's rewards, for each nat at each later step
    gae_lambda: float | None = None
    minds_risk: bool = False  # whether it estimates a certainty equivalent
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Networks:
    """A policy that has these offers them as its attribute `networks`.

    Both networks take the env's observations after the `filters`. Their actions are in [−1, 1],
    or are the indices of discrete ones.
    """

    filters: Sequence[Filter] = ()
    distribution: Callable[[Any], Distribution] | None = None
    critic: Critic | None = None
    rewards: RewardMap | None = None  # None if they are to be read from its env


def soft_critic(
    lesser_q: Callable[..., Any], entropy_weight: float, gamma: float, n_steps: int
) -> Critic:
    """SAC's, whose targets look `n_steps` ahead."""
    notes = ["the critic is the lesser of its twins, as in its targets and for its actor"]
    if n_steps > 1:
        notes.append(
            f"its targets count the entropy of one step in {n_steps}, and the true value counts "
            "that share of every step's instead"
        )
    return Critic(
        lesser_q,
        of_actions=True,
        samples=True,
        gamma=gamma,
        entropy_weight=entropy_weight / n_steps,
        notes=tuple(notes),
    )
