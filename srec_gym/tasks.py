"""The registered env ids. A change to an id's dynamics, spaces or reward is a new `-vN`."""

import math
from typing import Any

import gymnasium as gym

_SEASONS = [round(500 * (1 + 0.5 * math.cos(2 * math.pi * (k + 0.5) / 50)), 6) for k in range(50)]

TASKS: dict[str, dict[str, Any]] = {
    "SREC-v0": {},
    "SRECMultiPeriod-v0": {"periods": 5},
    "SRECRandomStart-v0": {"initial_bank": [0, 500], "initial_price": [25, 275]},
    "SRECVolatile-v0": {
        "generation_noise": 60,
        "volatility": 80,
        "generation_impact": 0.1,
        "trade_impact": 0.1,
    },
    "SRECSeasonal-v0": {"periods": 3, "generation_noise": 40, "baseline": _SEASONS},
    # The statutory penalties of energy years 2027 to 2031. The other figures are illustrative.
    "SRECNewJersey-v0": {
        "periods": 5,
        "steps_per_period": 12,
        "penalty": [188, 178, 168, 158, 148],
        "volatility": 25,
        "generation_noise": 20,
        "initial_price": 170,
    },
}


def register_tasks() -> None:
    for task, fields in TASKS.items():
        if task not in gym.registry:
            gym.register(
                task,
                entry_point="srec_gym.env:SRECEnv",
                vector_entry_point="srec_gym.vector:SRECVectorEnv",
                kwargs={"market": fields},
            )
