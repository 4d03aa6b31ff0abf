"""The plan and the bounds on the optimum where certificates expire."""

from oracle.expiry.bounds import width
from oracle.expiry.liquidation import rates_before_expiry
from oracle.regret.losses import expiry_losses as lapse_losses

__all__ = ["lapse_losses", "rates_before_expiry", "width"]
