"""What a model reveals of the env that it was trained in."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from gymnasium import Space

from srec_gym.adapters.wrapped_rollout import Wrap
from srec_gym.envs.scaling import MARKET_STAMP
from srec_gym.errors import InputError
from srec_gym.market import Market

Filter: TypeAlias = Callable[[int], Callable[[Any], Any]]
"""Makes, for episodes that begin at a step, a map from the env's observations to the model's."""


@dataclass
class TrainingSetup:
    """Whatever is not known is None."""

    market: Market | None
    observation_space: Space | None  # before the filters
    action_space: Space | None
    filters: list[Filter] = field(default_factory=list)
    stacks_frames: bool = False
    with_own_noise: Callable[[Any, int], Any] | None = None  # (choose, episodes) -> choose
    wrap: Wrap | None = None
    reward_scale: float | None = None
    wrapper_statistics: Any = None  # those of a `NormalizeObservation`


def declared_setup(model: Any) -> TrainingSetup:
    """From the attributes `market`, `observation_space` and `action_space`, where it has them."""
    spaces = [getattr(model, name, None) for name in ("observation_space", "action_space")]
    market = getattr(model, "market", None)
    stamps = (getattr(space, MARKET_STAMP, None) for space in spaces)
    if not isinstance(market, Market):
        market = None
        if stamp := next(filter(None, stamps), None):
            with suppress(InputError):  # from a later version
                market = Market(**json.loads(stamp))
    return TrainingSetup(market, observation_space=spaces[0], action_space=spaces[1])
