"""What the single, vector and SB3 envs share: a task that stays fixed, and their spec."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gymnasium.envs.registration import EnvSpec

from srec_gym.envs.fixed_fields import fix_fields
from srec_gym.errors import InputError, require_count, require_positive, unknown_name
from srec_gym.market import Market
from srec_gym.parameters.registry import FAMILY_KEYS, env_arguments
from srec_gym.tasks import Task, TaskLike, as_task, posed, scaling_of
from srec_gym.tasks.lookup import as_family, task_keywords

_REMEDY = (
    "make another env, as in gym.make('SREC-v0', {name}=...) or SRECVecEnv(8, {name}=...). "
    "To vary a field between episodes, use a Family"
)


def _task_keywords() -> tuple[str, ...]:
    return *Market.model_fields, *FAMILY_KEYS, "family", *task_keywords()


class UnknownKeywordError(InputError, TypeError):
    """Libraries probe an env with keywords, and go on only after Python's own complaint."""


class _Spec(EnvSpec):
    def to_json(self) -> str:
        # Stored, the episode's length would come back as a time limit.
        kwargs = dict(self.kwargs)
        limit = self.max_episode_steps
        stored = None if kwargs.pop("max_horizon", None) == limit else limit
        return EnvSpec.to_json(dataclasses.replace(self, max_episode_steps=stored, kwargs=kwargs))


class MarketEnv:
    """An env's task and all that follows from it. None of it can be assigned."""

    def __init__(
        self, market: TaskLike, fields: Mapping[str, Any], reward_scale: float | None
    ) -> None:
        fields = dict(fields)
        max_horizon = fields.pop("max_horizon", None)
        for name in fields:
            if name not in _task_keywords():
                raise UnknownKeywordError(
                    f"{type(self).__name__}.__init__() got an unexpected keyword argument "
                    f"{name!r}: {unknown_name('market field', name, _task_keywords())}"
                )
        if (family := fields.pop("family", None)) is not None:
            if market:
                raise InputError(
                    "give a family or a market, not both: a family has its own base market, and "
                    "reset(options={'market': ...}) plays one of its members"
                )
            complaint = f"family must be a Family, or its dict, id or file: {family!r}"
            market = as_family(family, complaint)
        self._scaling = scaling_of(as_task(market, **fields))
        # A kind of task may have been defined since this module was imported.
        new_fields = [name for name in posed(self.task).keywords if not hasattr(MarketEnv, name)]
        fix_fields(MarketEnv, new_fields, _field_of, _REMEDY)
        if max_horizon is not None and self.task.steps > require_count("max_horizon", max_horizon):
            raise InputError(
                f"this spec's time limit would cut the episode of {self.task.steps} steps short at "
                f"{max_horizon}: make the env from its id, as in gym.make('SREC-v0', periods=5)"
            )
        if reward_scale is None:
            reward_scale = self._scaling.reward_scale
        self.reward_scale = require_positive("reward_scale", reward_scale)
        self._spec: EnvSpec | None = None

    @property
    def task(self) -> Task:
        """What the env was made for: a `Market`, a `Family`, or any other kind of task."""
        return self._scaling.task

    @property
    def market(self) -> Market:
        """The market that the oracle must solve to score this episode."""
        return self._episode_market()

    @market.setter
    def market(self, market: TaskLike) -> None:
        if as_task(market) != self.task:
            raise InputError(
                "an env's market cannot be changed, because its spaces and the meaning of its "
                "actions follow from it: make another env, as in gym.make('SREC-v0', market=...)"
            )

    def _episode_market(self) -> Market:
        try:
            return posed(self.task).one_market("`market`")
        except InputError:
            raise AttributeError("each copy has a market of its own: see `markets`") from None

    @property
    def max_generation(self) -> float:
        """SRECs a year generated at the action 1."""
        return self._scaling.max_generation

    @property
    def max_trading(self) -> float:
        """SRECs a year bought at the action 1, and sold at −1."""
        return self._scaling.max_trading

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            given = {f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init}
            spec = _Spec(**given)
            # With the market spelt out, `spec.to_json()` works and does not depend on a file.
            of_task = (*_task_keywords(), "market")
            others = {name: value for name, value in spec.kwargs.items() if name not in of_task}
            spec.kwargs = others | env_arguments(self.task.to_dict())
            if spec.max_episode_steps is None:
                spec.max_episode_steps = self.task.steps
            # `gym.make(spec)` adds a time limit of that length, and does not tell the env of it.
            spec.kwargs["max_horizon"] = self.task.steps
        self._spec = spec


def _field_of(env: MarketEnv, name: str) -> Any:
    task = posed(env.task)
    if name in task.ranges:
        return getattr(env.market, name)
    return getattr(task.stated_market if name in Market.model_fields else env.task, name)


fix_fields(MarketEnv, [*Market.model_fields, *task_keywords()], _field_of, _REMEDY)
