"""Order statistics without ordering: guess a value, count the rows below it, and guess again."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.ordering import from_keys, to_keys
from jaxport.kernels.platforms import as_one_cpu_kernel
from jaxport.kernels.weighted_rows import row_sums

# Returns take about four guesses. Past this many, every other one halves the range, which bounds any case.
PATIENCE = 6
# Among this few candidates, their own spacing is a better guide than the assumed distribution.
FEW = 48


class _Range(NamedTuple):
    """The keys that may still be the wanted pair, and how many rows lie below and up to them."""

    least: Int[Array, ""]
    greatest: Int[Array, ""]
    below: Int[Array, ""]
    up_to: Int[Array, ""]
    guess: Int[Array, ""]
    guesses: Int[Array, ""]


def neighbours_by_counting(
    series: Float[Array, "N T"], rows: Int[Array, ""], ranks: Int[Array, " R"]
) -> Float[Array, "2 R N"]:
    """`jnp.sort(series[:, :rows])` at `ranks` and at `ranks + 1`, or at the last row if that is past it.

    The guesses assume a logistic distribution about 0. They decide only the time, never the result.
    """
    length = series.shape[1]
    share = (ranks + 1).astype(series.dtype) / (rows + 1).astype(series.dtype)
    # For a logistic distribution, the mean absolute value is 2 ln 2 times the scale.
    scales = row_sums(jnp.abs(series), rows) / (rows.astype(series.dtype) * 1.386)
    shapes = jnp.stack([jnp.log(share / (1 - share)), 1 / (share * (1 - share) * rows)], axis=1)

    def all_series(series: Array, scales: Array, rows: Array, ranks: Array, shapes: Array) -> Array:
        def one_series(own: tuple[Array, Array]) -> Array:
            keys = to_keys(own[0])
            keys = jnp.where(lax.iota(np.int32, length) < rows, keys, jnp.iinfo(keys.dtype).max)
            return lax.map(lambda at: _find(keys, rows, at[0], *(own[1] * at[1])), (ranks, shapes))

        return lax.map(one_series, (series, scales))

    return from_keys(as_one_cpu_kernel(all_series)(series, scales, rows, ranks, shapes)).T


def _find(keys: Int[Array, " T"], rows: Array, rank: Array, first: Array, spacing: Array) -> Int[Array, " 2"]:
    highest = keys.dtype.type(np.iinfo(keys.dtype).max)
    lowest = ~highest

    def narrow(known: _Range) -> _Range:
        guess = lax.clamp(known.least, known.guess, known.greatest - 1)
        is_low = keys <= guess
        # XLA vectorises a reduction with several results, but splits one with a single result into scalars.
        count, before, after = lax.reduce(
            (is_low.astype(np.int32), jnp.where(is_low, keys, lowest), jnp.where(is_low, highest, keys)),
            (np.int32(0), lowest, highest),
            lambda a, b: (a[0] + b[0], lax.max(a[1], b[1]), lax.min(a[2], b[2])),
            (0,),
        )
        rises, falls = count <= rank + 1, count > rank
        least, below = lax.select(rises, after, known.least), lax.select(rises, count, known.below)
        greatest, up_to = lax.select(falls, before, known.greatest), lax.select(falls, count, known.up_to)

        low, high, wanted = from_keys(least), from_keys(greatest), rank.astype(first.dtype) + 0.5
        stepped = lax.select(rises, low + (wanted - below) * spacing, high + (wanted + 1 - up_to) * spacing)
        between = low + (high - low) * (wanted - below) / (up_to - below - 1)
        # An end that no guess has found yet is NaN, and so is all that lies between.
        interpolates = (between == between) & ((up_to - below < FEW) | (stepped < low) | (stepped >= high))
        guess = to_keys(lax.select(interpolates, between, stepped))
        halves = (known.guesses >= PATIENCE) & (known.guesses & 1 == 0)
        guess = lax.select(halves, (least >> 1) + (greatest >> 1), guess)
        return _Range(least, greatest, below, up_to, guess, known.guesses + 1)

    start = _Range(lowest, highest - 1, np.int32(0), rows, to_keys(first), np.int32(0))  # type: ignore[arg-type]
    # The ends cross when a guess falls between the pair, and meet when the pair is tied.
    found = lax.while_loop(lambda known: known.least < known.greatest, narrow, start)
    return jnp.stack([found.greatest, jnp.where(found.least == highest, found.greatest, found.least)])
