"""Fast variants of PPO and SAC. They are handed an env, and know nothing of markets.

They use its spaces, `reset` and `step`, and learn the horizon, the clock and every scale from the
stream. This package cannot import `srec_gym`, and needs only numpy.
"""

from agents.model_free.actor import Actor
from agents.model_free.episodes import Episodes, play
from agents.model_free.method import Method
from agents.model_free.ppo import PPO
from agents.model_free.sac import SAC

__all__ = ["PPO", "SAC", "Actor", "Episodes", "Method", "play"]
