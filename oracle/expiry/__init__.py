"""The plan and the bounds on the optimum where certificates expire."""

from oracle.expiry.bounds import lapse_losses, width
from oracle.expiry.liquidation import rates_before_expiry

__all__ = ["lapse_losses", "rates_before_expiry", "width"]
