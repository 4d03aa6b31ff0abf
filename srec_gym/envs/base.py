"""What the single, vector and SB3 envs share: a market that stays fixed, and their spec."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gymnasium.envs.registration import EnvSpec

from srec_gym.envs.scaling import scaling_of
from srec_gym.errors import InputError, require_positive, unknown_name
from srec_gym.market import Market, MarketLike, as_market


class UnknownKeywordError(InputError, TypeError):
    """Libraries probe an env with keywords, and go on only after Python's own complaint."""


class EpisodeLength(int):
    """A number of steps that a `TimeLimit` does not count as reached on the last of them.

    Gymnasium and d3rlpy turn `spec.max_episode_steps` into a `TimeLimit`, which would mark the
    horizon's true end as a truncation, and so have a learner bootstrap beyond it.
    """

    def __le__(self, elapsed: int) -> bool:  # Python asks this for `elapsed >= limit`
        return int(self) < elapsed


class _Spec(EnvSpec):
    def to_json(self) -> str:
        # As a bare number, the length would come back as a time limit.
        limit = self.max_episode_steps
        stored = None if isinstance(limit, EpisodeLength) else limit
        return EnvSpec.to_json(dataclasses.replace(self, max_episode_steps=stored))


class MarketEnv:
    """An env's market and all that follows from it. None of it can be assigned."""

    def __init__(
        self, market: MarketLike, fields: Mapping[str, Any], reward_scale: float | None
    ) -> None:
        for name in fields:
            if name not in Market.model_fields:
                raise UnknownKeywordError(
                    f"{type(self).__name__}.__init__() got an unexpected keyword argument "
                    f"{name!r}: {unknown_name('market field', name, Market.model_fields)}"
                )
        self._scaling = scaling_of(as_market(market, **fields))
        if reward_scale is None:
            reward_scale = self._scaling.reward_scale
        self.reward_scale = require_positive("reward_scale", reward_scale)
        self._spec: EnvSpec | None = None

    @property
    def market(self) -> Market:
        return self._scaling.market

    @market.setter
    def market(self, market: MarketLike) -> None:
        if as_market(market) != self.market:
            raise InputError(
                "an env's market cannot be changed, because its spaces and the meaning of its "
                "actions follow from it: make another env, as in gym.make('SREC-v0', market=...)"
            )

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
            others = {k: v for k, v in spec.kwargs.items() if k not in Market.model_fields}
            spec.kwargs = {**others, "market": self.market.to_dict()}
            if spec.max_episode_steps is None:
                spec.max_episode_steps = EpisodeLength(self.market.steps)
        self._spec = spec
