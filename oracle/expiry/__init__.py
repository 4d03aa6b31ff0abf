"""The plan and the bounds on the optimum where certificates expire."""

from oracle.expiry.bounds import unavoidable_loss, width
from oracle.expiry.exposure import negligible_loss
from oracle.expiry.plan import (
    action_losses,
    marginal_value,
    rates_before_expiry,
    rates_without_expiry,
)
from oracle.regret.losses import expiry_losses as lapse_losses

__all__ = [
    "action_losses",
    "lapse_losses",
    "marginal_value",
    "negligible_loss",
    "rates_before_expiry",
    "rates_without_expiry",
    "unavoidable_loss",
    "width",
]
