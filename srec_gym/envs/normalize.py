"""Normalisation by step: what its two wrappers share, and the one for Gymnasium's vector envs."""

import json
from typing import Any, Self

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from srec_gym.envs.step_statistics import LARGEST, StepStatistics
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.storage import StrPath
from srec_gym.tasks import as_task, scaling_of
from srec_gym.tasks.scaling import MARKET_STAMP

_ONE_LENGTH = "to normalise by step, all episodes must start together and be of one length"


def require_same_periods(statistics: StepStatistics, market: Market) -> None:
    """Statistics belong to their steps, so no transfer can take them to other periods."""
    if statistics.task_fields is None:
        periods = None
        steps = statistics.steps_per_period
    else:
        source = scaling_of(as_task(statistics.task_fields)).market
        periods = source.periods
        steps = source.steps_per_period
    if periods not in (None, market.periods) or steps not in (None, market.steps_per_period):
        raise InputError(
            f"the by-step statistics are for another horizon: their episodes had "
            f"{statistics.horizon} steps, in periods of {steps}, and this market has periods = "
            f"{market.periods} and steps_per_period = {market.steps_per_period}"
        )


class StepNormalizer:
    """Counts the steps of copies that move together, and normalises what they return."""

    def __init__(
        self, space: Space, training: bool, norm_reward: bool, decorrelate: bool, pooling: float
    ) -> None:
        if not isinstance(space, Box) or len(space.shape) != 1:
            raise InputError(
                f"to normalise by step, an observation must be a flat Box, not {space}: "
                "put FlattenObservation around the env"
            )
        self.statistics = StepStatistics(space.shape[0], decorrelate, pooling)
        self.training = training
        self.norm_reward = norm_reward
        self._step = 0
        # A saved model keeps its spaces, so the scorer can tell its market and what it lacks.
        self._space = Box(-LARGEST, LARGEST, (self.statistics.output_width,), np.float32)
        vars(self._space).update(normalized_by_step=True)
        if hasattr(space, MARKET_STAMP):
            setattr(self._space, MARKET_STAMP, getattr(space, MARKET_STAMP))
        self.statistics.task_fields = self._task_fields()

    def _task_fields(self) -> dict[str, Any] | None:
        """Those of the env's task, unless it is not ours or a wrapper has replaced its space."""
        stamp = getattr(self._space, MARKET_STAMP, None)
        return None if stamp is None else json.loads(stamp)

    def save(self, path: StrPath) -> None:
        """Write the statistics, as safetensors."""
        self.statistics.save(path)

    @classmethod
    def load(cls, path: StrPath, env: Any, *, transfer: bool = False, **options: Any) -> Self:
        """Wrap `env` with the statistics that `save` wrote.

        Args:
            path: their file, from either wrapper.
            env: one of the market that they were learned on.
            transfer: take another market too, if its periods and steps are the same.
            **options: the wrapper's own. `training=False` freezes the statistics.
        """
        saved = StepStatistics.load(path)
        wrapper = cls(env, **options | {"decorrelate": saved.decorrelate})
        wrapper._adopt(saved, str(path), transfer)
        return wrapper

    def _adopt(self, statistics: StepStatistics, source: str, transfer: bool) -> None:
        """Use statistics that were learned elsewhere. From now on they count as this task's."""
        if statistics.width != self.statistics.width:
            raise InputError(
                f"{source} is for observations of {statistics.width} numbers, "
                f"but this env's have {self.statistics.width}"
            )
        if (fields := self._task_fields()) is not None:
            require_same_periods(statistics, scaling_of(as_task(fields)).market)
            if not transfer and (differences := statistics.differences(fields)):
                raise InputError(
                    f"the statistics of {source} are for another market, which differs in "
                    f"{', '.join(differences)}; if that is meant, load them with transfer=True"
                )
            statistics.task_fields = fields
        self.statistics = statistics

    def _begin(self, observations: np.ndarray) -> np.ndarray:
        self._step = 0
        return self._observe(observations)

    def _observe(self, observations: np.ndarray) -> np.ndarray:
        if not (self.training or self.statistics.horizon):
            raise InputError(
                "the statistics are frozen, but have seen no whole episode: load() those of the "
                "training, or set .statistics to the training wrapper's"
            )
        if self._step == 1:
            self._require_same_clock(observations)
        if self.training:
            self.statistics.add_observations(self._step, observations)
        return self.statistics.normalize(self._step, observations)

    def _require_same_clock(self, second_observations: np.ndarray) -> None:
        """Statistics that were assigned, or are behind other wrappers, met no check in `load`."""
        period = self.statistics.steps_per_period
        if period is None:
            return
        expected = (1 % period) / period  # the share of the period that has passed after one step
        if abs(second_observations[0, 0] - expected) > 1e-6:
            raise InputError(
                f"the statistics are for periods of {period} steps, and this env's clock shows "
                "another steps_per_period, or an episode that began in the middle of a period"
            )

    def _final(self, observations: Any) -> np.ndarray:
        return self.statistics.normalize(self.statistics.horizon, np.stack(observations))

    def _advance(self, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """Count a step, and return its rewards, normalised."""
        statistics = self.statistics
        step = self._step
        self._step += 1
        self._require_one_length(ended)
        if self.training:
            statistics.add_rewards(step, rewards)
            if ended[0]:
                statistics.end_episodes(self._step, len(ended))
        if not self.norm_reward:
            return rewards
        centred = rewards - self._reward_baseline(step, rewards)
        return (centred / statistics.reward_unit).astype(rewards.dtype, copy=False)

    def _reward_baseline(self, step: int, rewards: np.ndarray) -> float:
        """The copies' mean follows a policy that is still learning, but is no fixed map."""
        if self.training and len(rewards) > 1:
            return rewards.mean()
        return self.statistics.mean[step, -1]

    def _require_one_length(self, ended: np.ndarray) -> None:
        """Where actions can end an episode, taking a baseline off its rewards changes the task."""
        step = self._step
        horizon = self.statistics.horizon
        if ended.any() and not ended.all():
            raise InputError(f"{_ONE_LENGTH}, but only some copies ended after {step} steps")
        if horizon and ended[0] != (step == horizon):
            found = f"ended after {step}" if ended[0] else "went on"
            raise InputError(
                f"{_ONE_LENGTH}, but earlier ones had {horizon} steps, and these {found}"
            )


class NormalizeByStep(StepNormalizer, VectorWrapper):
    """Normalise a vector env's observations and rewards with statistics for each step.

    Each observed number loses that step's running mean and is divided by its spread, and eight
    features of the time follow. Each reward loses that step's mean over the copies, and is scaled.
    All of it is learned from the stream, so any env will do whose episodes have one length.

    Args:
        env: a Gymnasium vector env, in any autoreset mode, whose observations are flat boxes.
        training: whether the statistics move. Set the attribute to False to freeze them. Each
            reward then loses its step's stored mean, so no copy's reward depends on another's.
        norm_reward: False leaves the rewards as they are.
        decorrelate: also show each number's residual from its regression on the later ones, such
            as how far the bank is from what is usual for this price and this market.
        pooling: the share of the mean variance over the steps that is added to each step's own.

    >>> from srec_gym import SRECVectorEnv
    >>> observations, info = NormalizeByStep(SRECVectorEnv(16, "SREC-v0")).reset(seed=0)
    >>> observations.shape
    (16, 12)
    """

    def __init__(
        self,
        env: VectorEnv,
        training: bool = True,
        norm_reward: bool = True,
        *,
        decorrelate: bool = False,
        pooling: float = 0.3,
    ) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(f"NormalizeByStep wraps a vector env, from gym.make_vec, not {env}")
        VectorWrapper.__init__(self, env)
        StepNormalizer.__init__(
            self, env.single_observation_space, training, norm_reward, decorrelate, pooling
        )
        self.single_observation_space = self._space
        self.observation_space = batch_space(self._space, env.num_envs)
        self._mode = AutoresetMode(env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError(f"{_ONE_LENGTH}, but reset_mask leaves some copies out")
        observations, info = self.env.reset(seed=seed, options=options)
        return self._begin(observations), info

    def step(self, actions: Any) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if 0 < self._step == self.statistics.horizon:  # this step only restarted the copies
            return self._begin(observations), rewards, terminated, truncated, info
        ended = terminated | truncated
        rewards = self._advance(np.asarray(rewards, float), ended)
        if not ended[0]:
            observations = self._observe(observations)
        elif self._mode is AutoresetMode.SAME_STEP:
            info["final_obs"][:] = list(self._final(info["final_obs"]))
            observations = self._begin(observations)
        else:
            observations = self._final(observations)
        return observations, rewards, terminated, truncated, info
