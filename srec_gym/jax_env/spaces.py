"""A box with the methods of gymnax's spaces."""

from typing import Any

import jax
import jax.numpy as jnp


class Box:
    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = jnp.asarray(low, float), jnp.asarray(high, float)
        self.shape, self.dtype = self.low.shape, self.low.dtype

    def sample(self, key: jax.Array) -> jax.Array:
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)

    def contains(self, x: jax.Array) -> jax.Array:
        return jnp.all((self.low <= x) & (x <= self.high))

    def __repr__(self) -> str:
        return f"Box({self.low}, {self.high})"
