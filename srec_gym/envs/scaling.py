"""The units and the spaces of a task's env."""

from srec_gym.tasks import scaling_of
from srec_gym.tasks.scaling import MARKET_STAMP, Scaling

__all__ = ["MARKET_STAMP", "Scaling", "scaling_of"]

# Release 0.3.0 pickled these with its envs.
FamilyScaling = WeatherScaling = Scaling
