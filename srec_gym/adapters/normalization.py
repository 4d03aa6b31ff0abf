"""Applying a normaliser's statistics, which do not move while a policy is scored."""

import itertools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from srec_gym.adapters.run_info import RunInfo
from srec_gym.adapters.training_setup import TrainingSetup
from srec_gym.adapters.transfer import same_clock
from srec_gym.envs.normalize import StepNormalizer, require_same_periods
from srec_gym.envs.step_statistics import TIME_FEATURES, StepStatistics
from srec_gym.errors import InputError
from srec_gym.tasks import Task, as_task, scaling_of

REMEDY = "give --vec-normalize FILE, or in Python statistics=FILE"


def add_global_filter(setup: TrainingSetup, vec_normalize: Any, run_info: RunInfo) -> None:
    if vec_normalize.norm_obs:
        setup.filters.append(lambda _: vec_normalize.normalize_obs)
        run_info.describe("observations are normalised by its VecNormalize statistics")


def add_step_filter(setup: TrainingSetup, statistics: StepStatistics, run_info: RunInfo) -> None:
    def from_step(first: int) -> Callable[[Any], Any]:
        if not statistics.horizon:
            raise InputError(f"the by-step statistics have seen no whole episode: {REMEDY}")
        steps = itertools.count(first)

        def normalized(observations: np.ndarray) -> np.ndarray:
            if np.shape(observations)[1:] != (statistics.width,):
                raise InputError(
                    f"the by-step statistics are for observations of {statistics.width} numbers, "
                    f"but these have shape {np.shape(observations)[1:]}"
                )
            return statistics.normalize(next(steps), observations)

        return normalized

    setup.filters.append(from_step)
    setup.by_step = statistics
    run_info.describe("observations are normalised by its statistics for each step")


def add_given_statistics(setup: TrainingSetup, statistics: Any, run_info: RunInfo) -> None:
    """For a model with no normaliser of its own. Its space is that of what the statistics give."""
    if not isinstance(statistics, StepStatistics):
        add_global_filter(setup, statistics, run_info)
        return
    space, setup.observation_space = setup.observation_space, None
    if space is not None and space.shape != (statistics.width + TIME_FEATURES,):
        raise InputError(f"these by-step statistics do not fit a model that observes {space}")
    add_step_filter(setup, statistics, run_info)


def as_statistics(source: Any) -> Any:
    """A `StepStatistics`, from its wrapper or its file too; or a `VecNormalize`."""
    if isinstance(source, StepNormalizer):
        return source.statistics
    if isinstance(source, str | os.PathLike):
        return StepStatistics.load(source)
    if not (isinstance(source, StepStatistics) or hasattr(source, "normalize_obs")):
        raise InputError(
            "statistics must be a VecNormalize, or a by-step normaliser or the path of its file, "
            f"not {source!r}"
        )
    return source


def require_fitting_statistics(setup: TrainingSetup, task: Task, is_wrapped: bool) -> None:
    """Wrappers may make several steps in one, so behind them only the markets can be compared."""
    if getattr(setup.observation_space, "normalized_by_step", False):
        raise InputError(
            f"the model was normalised by step, but its statistics are missing: {REMEDY}"
        )
    if (statistics := setup.by_step) is None:
        return
    source, market = (scaling_of(one).market for one in (setup.task or task, task))
    if not same_clock(source, market) or not (is_wrapped or statistics.horizon in (0, task.steps)):
        raise InputError(
            "the by-step statistics belong to the steps of another horizon, so the policy cannot "
            "be run here, even as a transfer"
        )
    require_same_periods(statistics, market)
    if statistics.task_fields is None:
        return
    if setup.task is None:  # they show where the policy was trained
        setup.task = as_task(statistics.task_fields)
    differences = statistics.differences(setup.task.to_dict())
    if differences and statistics.differences(task.to_dict()):
        raise InputError(
            "the by-step statistics are for another market than the policy, which differs in "
            f"{', '.join(differences)}: give those that it was trained with"
        )
