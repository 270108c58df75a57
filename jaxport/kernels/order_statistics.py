"""Order statistics of many series at once, by whichever method suits the platform, and their derivatives.

Only the first `rows` of each series are real. That count and the ranks are data.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import from_keys, to_keys
from jaxport.kernels.platforms import as_one_cpu_kernel, materialise, materialised, on_cpu
from jaxport.kernels.sorting_network import keys_at_ranks
from jaxport.kernels.weighted_rows import real_rows, row_sums, transposed

# Counting takes a few passes for each rank, and sorting some log² T passes for all of them.
LONGEST_SORTED = 384
# Padding sorts last. It is finite, so that a weight of 0 removes it.
ABOVE_ALL = 1e30
# Returns take about four guesses. Past this many, every other one halves the range, which bounds any case.
FREE_GUESSES = 6
# Among this few candidates, their own spacing is a better guide than the assumed distribution.
FEW = 48


@materialise
def neighbours(series: Float[Array, "N T"], rows: Array, ranks: Int[Array, " R"]) -> Float[Array, "2 R N"]:
    """Return each series' sorted values at `ranks` and at `ranks + 1`, between which a percentile lies.

    Where `ranks + 1` is past the last real row, that row serves.
    """
    if on_cpu() and (len(ranks) == 1 or series.shape[1] > LONGEST_SORTED):
        return neighbours_by_counting(series, rows, ranks)
    both = jnp.stack([ranks, jnp.minimum(ranks + 1, rows - 1)])
    return from_keys(keys_at_ranks(to_keys(_as_columns(series, rows)), both))


@jax.custom_jvp
def picked_from(
    picks: Float[Array, "R N"],
    series: Float[Array, "N T"],
    table: Float[Array, "n T"],
    held: Int[Array, "k N"],
    weights: Float[Array, "k N"],
) -> Float[Array, "R N"]:
    """Return `picks` unchanged, but with their derivative with respect to the weights.

    The picks are entries of `series = weighted_series(table, held, weights)`. Their derivative reads one
    column of the table for each pick, whereas that of the whole series would read every column.
    """
    return picks


@picked_from.defjvp
def _follow_the_picked_rows(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    picks, series, table, held, _ = primals
    *_, weight_tangents = tangents
    rows = _first_matches(series, picks)
    returns = materialised(take(table.ravel(), held[None] * table.shape[1] + materialised(rows)[:, None]))
    return picks, (returns * weight_tangents[None]).sum(1)


def _first_matches(series: Float[Array, "N T"], picks: Float[Array, "R N"]) -> Int[Array, "R N"]:
    """Find the first row of its series at which each pick occurs."""
    row = lax.broadcasted_iota(np.int32, series.shape, 1)
    last = np.int32(series.shape[1] - 1)
    if not on_cpu():
        return jnp.where(series[None] == picks[:, :, None], row[None], last).min(2)
    # A CPU vectorises one reduction with many results, for which a GPU lacks the shared memory.
    matches = [lax.select(series == pick[:, None], row, lax.full_like(row, last)) for pick in picks]
    return jnp.stack(lax.reduce(matches, [last] * len(picks), lambda a, b: list(map(lax.min, a, b)), (1,)))


@jax.custom_jvp
def ordered(series: Float[Array, "N T"], rows: Array) -> Float[Array, "T N"]:
    """Sort each series into a column. Its padding comes last, as ABOVE_ALL."""
    return from_keys(keys_at_ranks(to_keys(_as_columns(series, rows)), np.arange(series.shape[1])))


@ordered.defjvp
def _follow_the_order(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Sort the series, and put their tangents in the same order.

    Each row's number replaces the low bits of its key, so rows that nearly tie may change places.
    """
    series, rows = primals
    size, length = series.shape
    columns = _as_columns(series, rows)
    keys = to_keys(columns)
    low_bits = 2 ** length.bit_length() - 1
    row = lax.broadcasted_iota(keys.dtype, keys.shape, 0)
    column = lax.broadcasted_iota(keys.dtype, keys.shape, 1)
    order = keys_at_ranks(materialised(keys & ~low_bits | row), np.arange(length)) & low_bits
    return take(columns.ravel(), order * size + column), take(tangents[0].ravel(), column * length + order)


def _as_columns(series: Float[Array, "N T"], rows: Array) -> Float[Array, "T N"]:
    """Transpose the series, and raise their padding to ABOVE_ALL."""
    return transposed(series) + (ABOVE_ALL * (1 - real_rows(series, rows)))[:, None]


class _Bracket(NamedTuple):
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
    """Compute `neighbours` without sorting: guess a value, count the rows below it, and guess again.

    The guesses assume a logistic distribution about 0. They decide only the time, never the result.
    """
    length = series.shape[1]
    share = (ranks + 1).astype(series.dtype) / (rows + 1).astype(series.dtype)
    # For a logistic distribution, the mean absolute value is 2 ln 2 times the scale.
    scales = row_sums(jnp.abs(series), rows) / (rows.astype(series.dtype) * 1.386)
    # For each rank, at a scale of 1: the expected value, and the expected gap to the next rank's.
    expectations = jnp.stack([jnp.log(share / (1 - share)), 1 / (share * (1 - share) * rows)], axis=1)

    def all_series(series: Array, scales: Array, rows: Array, ranks: Array, expectations: Array) -> Array:
        def one_series(own: tuple[Array, Array]) -> Array:
            values, scale = own
            keys = to_keys(values)
            keys = jnp.where(lax.iota(np.int32, length) < rows, keys, jnp.iinfo(keys.dtype).max)

            def one_rank(wanted: tuple[Array, Array]) -> Array:
                rank, expected = wanted
                first_guess, spacing = scale * expected
                return _find_pair(keys, rows, rank, first_guess, spacing)

            return lax.map(one_rank, (ranks, expectations))

        return lax.map(one_series, (series, scales))

    return from_keys(as_one_cpu_kernel(all_series)(series, scales, rows, ranks, expectations)).T


def _find_pair(
    keys: Int[Array, " T"], rows: Array, rank: Array, first_guess: Array, spacing: Array
) -> Int[Array, " 2"]:
    """Find one series' keys at `rank` and at `rank + 1`, by narrowing a bracket around them."""
    highest = keys.dtype.type(np.iinfo(keys.dtype).max)
    lowest = ~highest

    def narrow(known: _Bracket) -> _Bracket:
        guess = lax.clamp(known.least, known.guess, known.greatest - 1)
        is_low = keys <= guess
        # XLA vectorises a reduction with several results, but splits one with a single result into scalars.
        count, before, after = lax.reduce(
            (is_low.astype(np.int32), jnp.where(is_low, keys, lowest), jnp.where(is_low, highest, keys)),
            (np.int32(0), lowest, highest),
            lambda a, b: (a[0] + b[0], lax.max(a[1], b[1]), lax.min(a[2], b[2])),
            (0,),
        )
        # The lower end rises to the key after the guess, or the upper end falls to the key before it.
        rises, falls = count <= rank + 1, count > rank
        least = lax.select(rises, after, known.least)
        below = lax.select(rises, count, known.below)
        greatest = lax.select(falls, before, known.greatest)
        up_to = lax.select(falls, count, known.up_to)

        # The next guess steps on from the end that moved, or interpolates between the two ends.
        low, high = from_keys(least), from_keys(greatest)
        wanted = rank.astype(first_guess.dtype) + 0.5
        stepped = lax.select(rises, low + (wanted - below) * spacing, high + (wanted + 1 - up_to) * spacing)
        between = low + (high - low) * (wanted - below) / (up_to - below - 1)
        # An end that no guess has found yet is NaN, and so is all that lies between.
        interpolates = (between == between) & ((up_to - below < FEW) | (stepped < low) | (stepped >= high))
        guess = to_keys(lax.select(interpolates, between, stepped))
        halves = (known.guesses >= FREE_GUESSES) & (known.guesses & 1 == 0)
        guess = lax.select(halves, (least >> 1) + (greatest >> 1), guess)
        return _Bracket(least, greatest, below, up_to, guess, known.guesses + 1)

    start = _Bracket(lowest, highest - 1, np.int32(0), rows, to_keys(first_guess), np.int32(0))  # type: ignore[arg-type]
    # The ends cross when a guess falls between the pair, and meet when the pair is tied.
    found = lax.while_loop(lambda known: known.least < known.greatest, narrow, start)
    return jnp.stack([found.greatest, jnp.where(found.least == highest, found.greatest, found.least)])
