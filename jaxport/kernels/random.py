"""Counter-based random numbers that fuse into the kernels which use them.

On a CPU, threefry takes a tenth of a generation and a third of a second to compile for each call.
A search needs no cryptographic strength: two keyed rounds of an integer hash serve.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt32

Key = UInt32[Array, "2"]


def job_key(seed: int, window: int, run: int) -> UInt32[np.ndarray, "2"]:
    return np.random.SeedSequence(seed, spawn_key=(window, run)).generate_state(2)


def _mix(words: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    # The constants of Chris Wellons's lowbias32, which is in the public domain.
    words = (words ^ (words >> 16)) * np.uint32(0x7FEB352D)
    words = (words ^ (words >> 15)) * np.uint32(0x846CA68B)
    return words ^ (words >> 16)


def _hash(key: Key, counters: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    return _mix(_mix(counters + key[0]) ^ key[1])


def fold_in(key: Key, number: Int[Array, ""] | int) -> Key:
    return _hash(key, 2 * jnp.asarray(number).astype(jnp.uint32) + jnp.arange(2, dtype=jnp.uint32))


class Draws:
    """Random numbers from one key, faster than `jax.random`. Each call takes the next part of its stream."""

    def __init__(self, key: Key) -> None:
        self._key = key
        self._used = 0

    def uniform(self, *shape: int) -> Float[Array, "..."]:
        """Uniform on the open interval (0, 1)."""
        count = math.prod(shape)
        counters = lax.iota(jnp.uint32, count).reshape(shape) + np.uint32(self._used % 2**32)
        self._used += count
        return ((_hash(self._key, counters) >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23

    def chance(self, probability: Float[ArrayLike, "..."], *shape: int) -> Bool[Array, "..."]:
        """True with this probability."""
        return self.uniform(*shape) < probability

    def below(self, bound: Int[ArrayLike, "..."], *shape: int) -> Int[Array, "..."]:
        """Uniform on 0 .. bound - 1, and 0 where the bound is 0."""
        return (self.uniform(*shape) * jnp.asarray(bound).astype(jnp.float32)).astype(jnp.int32)

    def log_uniform(self, low: float, high: float, *shape: int) -> Float[Array, "..."]:
        """From `low` to `high`, with a uniform logarithm."""
        return low * jnp.exp(self.uniform(*shape) * math.log(high / low))
