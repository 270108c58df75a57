"""Order-preserving integer keys, and stable ordering by several of them."""

import math

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.blocks import pad_to_multiple
from jaxport.kernels.cpu_loops import cpu_loop
from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.platforms import materialised, on_cpu

# Up to this length, comparing all pairs with vector instructions beats three more passes of a radix sort.
LONGEST_COUNTED = 1024
COUNTED_PER_STEP = 8


def _flip_negatives(bits: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
    limits = jnp.iinfo(bits.dtype)
    return bits ^ ((bits >> (limits.bits - 1)) & limits.max)


def to_keys(values: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Convert floats to integers in the same order. Integer min and max need no slow checks for NaN."""
    unsigned_zero = jnp.where(values == 0, 0, values)
    return _flip_negatives(lax.bitcast_convert_type(unsigned_zero, f"int{8 * values.dtype.itemsize}"))


def from_keys(keys: Int[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Convert the results of `to_keys` back to floats."""
    return lax.bitcast_convert_type(_flip_negatives(keys), f"float{8 * keys.dtype.itemsize}")


def label_of_least(
    values: Float[Array, "rows N"], labels: Int[Array, "rows #N"], bits: int
) -> Int[Array, " N"]:
    """Return the label beside the least value of each column. The labels must fit in `bits`.

    They replace the values' low bits, which spares a slow argmin, so a near tie may fall either way.
    """
    low_bits = 2**bits - 1
    return materialised(to_keys(values) & ~low_bits | labels).min(0) & low_bits


def stable_order(*keys: Int[Array, "*#rows size"]) -> Int[Array, "*rows size"]:
    """Return the indices that sort each row by the first key, then by the next, and last by index."""
    if not on_cpu():
        keys = tuple(jnp.broadcast_arrays(*keys))
        index = lax.broadcasted_iota(jnp.int32, keys[0].shape, keys[0].ndim - 1)
        return lax.sort((*keys, index), num_keys=len(keys))[-1]
    shape = jnp.broadcast_shapes(*(key.shape for key in keys))
    digits = [_digits(key.reshape(-1, shape[-1])) for key in reversed(keys)]
    in_every_row = [jnp.broadcast_to(part, (math.prod(shape[:-1]), *part.shape[1:])) for part in digits]
    return _radix_sort(jnp.concatenate(in_every_row, axis=1)).reshape(shape)


def lexical_order(keys: Int[Array, "M size"]) -> Int[Array, " size"]:
    """Return `stable_order(*keys)`, in a form whose work a CPU shares with other orderings of these keys."""
    if not on_cpu():
        return stable_order(*keys)
    return _radix_sort(_digits(keys)[::-1].reshape(1, -1, keys.shape[1]))[0]


def count_lesser(values: Int[Array, " size"], bound: int) -> Int[Array, " size"]:
    """Count, for each value, how many of the values are less. All must lie from 0 to `bound` - 1."""
    counts = jnp.zeros(bound, jnp.int32).at[values].add(1, wrap_negative_indices=False)
    return take(counts.cumsum(dtype=jnp.int32) - counts, values)


def _digits(keys: Int[Array, "rows size"]) -> Int[Array, "rows digits size"]:
    """Make the digits for `_radix_sort`: the ranks of a short row's keys, or else those of each byte."""
    if keys.shape[1] <= LONGEST_COUNTED:
        return _ranks(keys)[:, None]
    limits = jnp.iinfo(keys.dtype)
    shifts = jnp.arange(0, limits.bits, 8, dtype=keys.dtype)[:, None]
    digits = ((keys ^ limits.min)[:, None] >> shifts).astype(jnp.int32) & 255
    ranks = lax.map(lambda row: count_lesser(row, 256), digits.reshape(-1, keys.shape[1]))
    return ranks.reshape(digits.shape)


@cpu_loop
def _ranks(keys: Int[Array, "rows size"]) -> Int[Array, "rows size"]:
    """Count, for each key, how many in its row are less."""
    others = pad_to_multiple(keys, COUNTED_PER_STEP, jnp.iinfo(keys.dtype).max).T

    def count(total: Array, some: Array) -> tuple[Array, None]:
        return sum((other[:, None] < keys for other in some), total), None

    steps = others.reshape(-1, COUNTED_PER_STEP, len(keys))
    return lax.scan(count, jnp.zeros(keys.shape, jnp.int32), steps)[0]


@cpu_loop
def _radix_sort(ranks: Int[Array, "rows digits size"]) -> Int[Array, "rows size"]:
    """Return the indices that sort each row, by a stable pass for each digit from the least significant.

    A digit is given as its rank, which is the place where its equals begin. XLA's own sort calls a function
    for each comparison, and takes eight times as long.
    """
    unsorted = jnp.arange(ranks.shape[2], dtype=jnp.int32)

    def by_digit(order: Array, row: Array) -> tuple[Array, None]:
        def place(state: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], None]:
            next_free, new_order = state
            rank = read_row(row, index)
            next_free = write_row(next_free, rank, read_row(next_free, rank) + 1)
            # Read after the write: a value that fed two writes would have XLA copy its array at every step.
            new_order = write_row(new_order, read_row(next_free, rank) - 1, index)
            return (next_free, new_order), None

        (_, new_order), _ = lax.scan(place, (unsorted, jnp.zeros_like(order)), order)
        return new_order, None

    return lax.map(lambda digits: lax.scan(by_digit, unsorted, digits)[0], ranks)
