"""A step's standard normal shocks, from a key of any kind."""

import jax
import jax.numpy as jnp

_DEFAULT_KIND = "threefry2x32"
_MOST_UNROLLED = 4  # each shock from a hash is compiled apart, which is too slow for many
_MANTISSA_BITS = 23  # of a float32


def draw_shocks(key: jax.Array, count: int) -> jax.Array:
    if str(jax.random.key_impl(key)) == _DEFAULT_KIND and count <= _MOST_UNROLLED:
        return _from_hashes(key, count)
    return jax.random.normal(key, (count,))


def _from_hashes(key: jax.Array, count: int) -> jax.Array:
    """Most of a step's time goes here, and this takes half the hashes of `jax.random.normal`.

    It is sound only for Threefry, where the two words of a folded key are themselves a hash. It
    also fixes the noise that such a key gives in every release.
    """
    hashes = (jax.random.fold_in(key, pair) for pair in range((count + 1) // 2))
    words = [jax.random.key_data(one)[half] for one in hashes for half in (0, 1)][:count]
    integers = (word >> (32 - _MANTISSA_BITS) for word in words)
    # Strictly inside (−1, 1).
    uniforms = ((integer + 0.5) / 2 ** (_MANTISSA_BITS - 1) - 1 for integer in integers)
    return jnp.stack([2**0.5 * jax.lax.erf_inv(uniform) for uniform in uniforms])
