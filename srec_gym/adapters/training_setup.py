"""What a model reveals of the env that it was trained in."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from gymnasium import Space

from srec_gym.adapters.runner import Wrap
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.errors import InputError
from srec_gym.tasks import Task, as_task
from srec_gym.tasks.lookup import fullest
from srec_gym.tasks.scaling import MARKET_STAMP

Filter: TypeAlias = Callable[[int], Callable[[Any], Any]]
"""Makes, for episodes that begin at a step, a map from the env's observations to the model's."""


@dataclass
class TrainingSetup:
    """Whatever is not known is None."""

    task: Task | None
    observation_space: Space | None  # before the filters
    action_space: Space | None
    filters: list[Filter] = field(default_factory=list)
    stacks_frames: bool = False
    by_step: StepStatistics | None = None
    with_own_noise: Callable[[Any, int], Any] | None = None  # (choose, episodes) -> choose
    wrap: Wrap | None = None
    reward_scale: float | None = None
    wrapper_statistics: Any = None  # those of a `NormalizeObservation`


def declared_setup(model: Any) -> TrainingSetup:
    """From its `task` or `market`, `observation_space` and `action_space`, where it has them."""
    spaces = [getattr(model, name, None) for name in ("observation_space", "action_space")]
    found = [getattr(model, name, None) for name in ("task", "market")]
    if stamp := next(filter(None, (getattr(one, MARKET_STAMP, None) for one in spaces)), None):
        with suppress(InputError):  # from a later version
            found.append(as_task(json.loads(stamp)))
    return TrainingSetup(fullest(found), observation_space=spaces[0], action_space=spaces[1])
