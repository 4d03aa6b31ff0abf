"""Normalisation by step: what its two wrappers share, and the one for Gymnasium's vector envs."""

from typing import Any, Self

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from srec_gym.envs.scaling import MARKET_STAMP
from srec_gym.envs.step_statistics import LARGEST, StepStatistics
from srec_gym.errors import InputError
from srec_gym.storage import StrPath

_ONE_LENGTH = "to normalise by step, all episodes must start together and be of one length"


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
        self.training, self.norm_reward = training, norm_reward
        self._step = 0
        # A saved model keeps its spaces, so the scorer can tell its market and what it lacks.
        self._space = Box(-LARGEST, LARGEST, (self.statistics.output_width,), np.float32)
        vars(self._space).update(normalized_by_step=True)
        if hasattr(space, MARKET_STAMP):
            setattr(self._space, MARKET_STAMP, getattr(space, MARKET_STAMP))

    def save(self, path: StrPath) -> None:
        """Write the statistics, as safetensors."""
        self.statistics.save(path)

    @classmethod
    def load(cls, path: StrPath, env: Any, **options: Any) -> Self:
        """Wrap `env` with the statistics that `save` wrote. `training=False` freezes them."""
        saved = StepStatistics.load(path)
        wrapper = cls(env, **options | {"decorrelate": saved.decorrelate})
        if saved.width != wrapper.statistics.width:
            raise InputError(
                f"{path} is for observations of {saved.width} numbers, "
                f"but this env's have {wrapper.statistics.width}"
            )
        wrapper.statistics = saved
        return wrapper

    def _begin(self, observations: np.ndarray) -> np.ndarray:
        self._step = 0
        return self._observe(observations)

    def _observe(self, observations: np.ndarray) -> np.ndarray:
        if self.training:
            self.statistics.add_observations(self._step, observations)
        elif not self.statistics.horizon:
            raise InputError(
                "the statistics are frozen, but have seen no whole episode: load() those of the "
                "training, or set .statistics to the training wrapper's"
            )
        return self.statistics.normalize(self._step, observations)

    def _final(self, observations: Any) -> np.ndarray:
        return self.statistics.normalize(self.statistics.horizon, np.stack(observations))

    def _advance(self, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """Count a step, and return its rewards, normalised."""
        statistics, step = self.statistics, self._step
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
        step, horizon = self._step, self.statistics.horizon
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
