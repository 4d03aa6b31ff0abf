"""A market whose fields are spelt out step by step, so that some steps can be changed."""

import numpy as np

from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of


def profiles_of(market: Market) -> dict[str, np.ndarray]:
    """The value at each step of each field that takes a profile, in the field's own unit."""
    schedule, root = schedule_of(market), market.dt**0.5
    return {
        "baseline": schedule.baseline,
        "generation_noise": schedule.bank_sd / root,
        "drift": schedule.drift,
        "volatility": schedule.price_sd / root,
    }


def with_steps(market: Market, **by_step: np.ndarray) -> Market:
    """With these values for each step. The other profiles are spelt out too, off the calendar."""
    fields = profiles_of(market) | by_step
    lists = {name: values.reshape(market.periods, -1).tolist() for name, values in fields.items()}
    return market.replace(profile_start_month=None, **lists)
