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
    """Derive a job's key. It does not depend on the setting or the batch, so comparisons are paired."""
    return np.random.SeedSequence(seed, spawn_key=(window, run)).generate_state(2)


def _mix(words: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    # The constants of Chris Wellons's lowbias32, which is in the public domain.
    words = (words ^ (words >> 16)) * np.uint32(0x7FEB352D)
    words = (words ^ (words >> 15)) * np.uint32(0x846CA68B)
    return words ^ (words >> 16)


def _hash(key: Key, counters: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    return _mix(_mix(counters + key[0]) ^ key[1])


def fold_in(key: Key, number: Int[Array, ""] | int) -> Key:
    """Derive a new key from a key and a number, as `jax.random.fold_in` does."""
    return _hash(key, 2 * jnp.asarray(number).astype(jnp.uint32) + jnp.arange(2, dtype=jnp.uint32))


class Draws:
    """Random numbers from one key, faster than `jax.random`. Each call takes the next part of its stream."""

    def __init__(self, key: Key) -> None:
        self._key = key
        self._used = 0

    def uniform(self, *shape: int) -> Float[Array, "..."]:
        """Draw floats of this shape, uniform on the open interval (0, 1)."""
        count = math.prod(shape)
        counters = lax.iota(jnp.uint32, count).reshape(shape) + np.uint32(self._used % 2**32)
        self._used += count
        top_23_bits = (_hash(self._key, counters) >> 9).astype(jnp.int32)
        return (top_23_bits.astype(jnp.float32) + 0.5) * 2.0**-23

    def chance(self, probability: Float[ArrayLike, "..."], *shape: int) -> Bool[Array, "..."]:
        """Draw flags of this shape, each true with this probability."""
        return self.uniform(*shape) < probability

    def below(self, bound: Int[ArrayLike, "..."], *shape: int) -> Int[Array, "..."]:
        """Draw integers of this shape, uniform from 0 to `bound` - 1. Where the bound is 0, they are 0."""
        return (self.uniform(*shape) * jnp.asarray(bound).astype(jnp.float32)).astype(jnp.int32)

    def log_uniform(self, low: float, high: float, *shape: int) -> Float[Array, "..."]:
        """Draw floats of this shape from `low` to `high`, whose logarithms are uniform."""
        return low * jnp.exp(self.uniform(*shape) * math.log(high / low))
