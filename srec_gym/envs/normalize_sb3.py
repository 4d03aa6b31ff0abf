"""Normalisation by step for stable-baselines3. It is apart because importing it loads torch.

stable-baselines3 finds a normaliser by its class, `VecNormalize`, and offers no other hook. Its
callbacks must find this one, and its algorithms must not: an off-policy one would store raw
observations and normalise them when it samples, without their steps. So the wrapper is a
`VecNormalize`, and importing it replaces three of the library's functions. Each acts as before on
an env that has no `VecNormalizeByStep`.
"""

import copy
import inspect
import warnings
from typing import Any, NoReturn

import numpy as np
from stable_baselines3.common import base_class, callbacks
from stable_baselines3.common.vec_env import (
    VecNormalize,
    sync_envs_normalization,
    unwrap_vec_normalize,
    unwrap_vec_wrapper,
)
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper

from srec_gym.envs.normalize import StepNormalizer
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.errors import InputError, InputWarning


class VecNormalizeByStep(StepNormalizer, VecNormalize):  # type: ignore[misc]
    """`VecNormalize` with statistics for each step.

    It is `srec_gym.wrappers.NormalizeByStep` for a `VecEnv`, and has the same arguments. A saved
    model does not hold the statistics, so `save` them beside it, or give `CheckpointCallback`
    `save_vecnormalize=True`. `EvalCallback` gives its own env a frozen copy of them.

    >>> from srec_gym.sb3 import SRECVecEnv
    >>> VecNormalizeByStep(SRECVecEnv(16, "SREC-v0")).reset().shape
    (16, 12)
    """

    norm_obs = True
    ret_rms: Any = None  # the rewards' moments are in `statistics` too

    def __init__(
        self,
        venv: VecEnv,
        training: bool = True,
        norm_reward: bool = True,
        *,
        decorrelate: bool = False,
        pooling: float = 0.3,
    ) -> None:
        if not isinstance(venv, VecEnv):
            raise InputError(f"VecNormalizeByStep wraps a VecEnv, such as SRECVecEnv, not {venv}")
        StepNormalizer.__init__(
            self, venv.observation_space, training, norm_reward, decorrelate, pooling
        )
        VecEnvWrapper.__init__(self, venv, self._space)
        self.old_reward = np.array([])

    def reset(self) -> np.ndarray:
        self.old_obs = np.asarray(self.venv.reset())
        return self._begin(self.old_obs)

    def step_wait(self) -> VecEnvStepReturn:
        observations, self.old_reward, ended, infos = self.venv.step_wait()
        self.old_obs = np.asarray(observations)
        rewards = self._advance(self.old_reward, ended)
        if not ended[0]:
            return self._observe(self.old_obs), rewards, ended, infos
        if "terminal_observation" in infos[0]:
            final = self._final([info["terminal_observation"] for info in infos])
            for info, row in zip(infos, final, strict=True):
                info["terminal_observation"] = row
        return self._begin(self.old_obs), rewards, ended, infos

    @property  # type: ignore[override]
    def obs_rms(self) -> StepStatistics:
        """`statistics`, under the name by which `sync_envs_normalization` copies them."""
        return self.statistics

    @obs_rms.setter
    def obs_rms(self, statistics: StepStatistics) -> None:
        self._adopt(statistics, "the training env", transfer=True)

    def _needs_the_step(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "by-step statistics depend on the step: use .statistics.normalize(step, observations), "
            "or get_original_obs() and get_original_reward() for the latest raw values"
        )

    normalize_obs = unnormalize_obs = normalize_reward = unnormalize_reward = _needs_the_step

    def __getstate__(self) -> dict[str, Any]:
        """As with `VecNormalize`, a pickle leaves the env out, and `set_venv` gives it another."""
        left_out = "venv", "class_attributes"
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, venv=None, class_attributes=dict(inspect.getmembers(type(self))))

    def set_venv(self, venv: VecEnv) -> None:
        if self.venv is not None:
            raise InputError("this VecNormalizeByStep has an env already")
        statistics = self.statistics
        VecNormalizeByStep.__init__(
            self, venv, self.training, self.norm_reward, decorrelate=statistics.decorrelate
        )
        self._adopt(statistics, "the pickled wrapper", transfer=False)


def _global_normalizer(env: VecEnv) -> VecNormalize | None:
    """The outermost `VecNormalize` that is not by step."""
    found = unwrap_vec_normalize(env)
    return _global_normalizer(found.venv) if isinstance(found, VecNormalizeByStep) else found


def _any_normalizer(model: base_class.BaseAlgorithm) -> VecNormalize | None:
    """Return the `VecNormalize` or `VecNormalizeByStep` of the training env, if it has one."""
    if model._vec_normalize_env is not None or model.env is None:
        return model._vec_normalize_env
    return unwrap_vec_wrapper(model.env, VecNormalizeByStep)


def _sync_for_evaluation(env: VecEnv, eval_env: VecEnv) -> None:
    """Have `eval_env` show what the model sees in training, and pay the true rewards."""
    source = unwrap_vec_wrapper(env, VecNormalizeByStep)
    if source is None or _global_normalizer(env) is not None:
        sync_envs_normalization(env, eval_env)
    if source is None:
        return
    target = unwrap_vec_wrapper(eval_env, VecNormalizeByStep)
    if target is None:
        raise InputError(
            "the training env has a VecNormalizeByStep, so the evaluation env needs one"
        )
    if target is source:
        _warn(
            "the model is evaluated on its training env, which moves the statistics and may "
            "report normalised rewards: give EvalCallback an env of its own"
        )
        return
    target.obs_rms = copy.deepcopy(source.statistics)
    target.norm_reward = False
    target.training = not source.statistics.horizon
    if target.training:
        _warn("no training episode has ended yet, so this evaluation uses statistics of its own")


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=3)


base_class.unwrap_vec_normalize = _global_normalizer
base_class.BaseAlgorithm.get_vec_normalize_env = _any_normalizer  # type: ignore[assignment]
callbacks.sync_envs_normalization = _sync_for_evaluation
