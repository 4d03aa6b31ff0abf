"""gymnax's own spaces where it is installed, since its wrappers accept no others."""

from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp


class Box:
    """A stand-in for gymnax's `Box`."""

    def __init__(self, low: Any, high: Any, shape: tuple[int, ...], dtype: Any) -> None:
        self.low = low
        self.high = high
        self.shape = shape
        self.dtype = dtype

    def sample(self, key: jax.Array) -> jax.Array:
        drawn = jax.random.uniform(key, self.shape, minval=self.low, maxval=self.high)
        return drawn.astype(self.dtype)

    def contains(self, x: jax.Array) -> jax.Array:
        return jnp.all((self.low <= x) & (x <= self.high))

    def __repr__(self) -> str:
        return f"Box({self.low}, {self.high})"


class Dict:
    """A stand-in for gymnax's `Dict`."""

    def __init__(self, spaces: Mapping[str, Any]) -> None:
        self.spaces = spaces

    def sample(self, key: jax.Array) -> dict[str, jax.Array]:
        keys = dict(zip(self.spaces, jax.random.split(key, len(self.spaces)), strict=True))
        return {name: space.sample(keys[name]) for name, space in self.spaces.items()}

    def contains(self, x: Any) -> jax.Array:
        """`x` is a dict, or has the names as attributes."""
        values = x if isinstance(x, Mapping) else vars(x)
        inside = [space.contains(values[name]) for name, space in self.spaces.items()]
        return jnp.all(jnp.array(inside))


def box(low: Any, high: Any, dtype: type = float) -> Any:
    low = jnp.asarray(low, dtype)
    high = jnp.asarray(high, dtype)
    return _spaces().Box(low, high, low.shape, low.dtype)


def named(**spaces: Any) -> Any:
    return _spaces().Dict(spaces)


@cache
def _spaces() -> Any:
    try:
        from gymnax.environments import spaces  # type: ignore[import-not-found, unused-ignore]
    except ImportError:
        return SimpleNamespace(Box=Box, Dict=Dict)
    return spaces
