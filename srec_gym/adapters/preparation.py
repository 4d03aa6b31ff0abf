"""Now in `srec_gym.policy`."""

from srec_gym.policy import prepare

__all__ = ["prepare"]
