"""Order statistics of many series at once, by whichever method suits the platform, and their derivatives.

Only the first `rows` of each series are real. That count and the ranks are data.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import from_keys, to_keys
from jaxport.kernels.platforms import on_cpu, settled, stage
from jaxport.kernels.selection_by_counting import neighbours_by_counting
from jaxport.kernels.selection_network import keys_at_ranks
from jaxport.kernels.weighted_rows import real_rows, transposed

# Counting takes a few passes for each rank, and sorting some log² T passes for all of them.
LONGEST_SORTED = 384
# Padding sorts last. It is finite, so that a weight of 0 removes it.
ABOVE_ALL = 1e30


@stage
def neighbours(series: Float[Array, "N T"], rows: Array, ranks: Int[Array, " R"]) -> Float[Array, "2 R N"]:
    """The sorted values at `ranks` and at `ranks + 1`, or at the last row if that is past it."""
    if on_cpu() and (len(ranks) == 1 or series.shape[1] > LONGEST_SORTED):
        return neighbours_by_counting(series, rows, ranks)
    both = jnp.stack([ranks, jnp.minimum(ranks + 1, rows - 1)])
    return from_keys(keys_at_ranks(to_keys(_columns(series, rows)), both))


@jax.custom_jvp
def picked_from(
    picks: Float[Array, "R N"],
    series: Float[Array, "N T"],
    table: Float[Array, "n T"],
    held: Int[Array, "k N"],
    weights: Float[Array, "k N"],
) -> Float[Array, "R N"]:
    """`picks`, which are entries of `series = weighted_series(table, held, weights)`, with their derivative
    in the weights. It needs one column of the table for each pick, where the series' own needs all."""
    return picks


@picked_from.defjvp
def _follow_the_picked_rows(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    picks, series, table, held, _ = primals
    rows = _first_matches(series, picks)
    returns = settled(take(table.ravel(), held[None] * table.shape[1] + settled(rows)[:, None]))
    return picks, (returns * tangents[4][None]).sum(1)


def _first_matches(series: Float[Array, "N T"], picks: Float[Array, "R N"]) -> Int[Array, "R N"]:
    row, last = lax.broadcasted_iota(np.int32, series.shape, 1), np.int32(series.shape[1] - 1)
    if not on_cpu():
        return jnp.where(series[None] == picks[:, :, None], row[None], last).min(2)
    # A CPU vectorises one reduction with many results, for which a GPU lacks the shared memory.
    matches = [lax.select(series == pick[:, None], row, lax.full_like(row, last)) for pick in picks]
    return jnp.stack(lax.reduce(matches, [last] * len(picks), lambda a, b: list(map(lax.min, a, b)), (1,)))


@jax.custom_jvp
def ordered(series: Float[Array, "N T"], rows: Array) -> Float[Array, "T N"]:
    """Each series sorted, with ABOVE_ALL for its padding."""
    return from_keys(keys_at_ranks(to_keys(_columns(series, rows)), np.arange(series.shape[1])))


@ordered.defjvp
def _follow_the_order(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Each row's number rides in the low bits of its key, so rows that nearly tie may change places."""
    (size, length), columns = primals[0].shape, _columns(*primals)
    keys, low_bits = to_keys(columns), 2 ** length.bit_length() - 1
    row, column = (lax.broadcasted_iota(keys.dtype, keys.shape, axis) for axis in (0, 1))
    rows = keys_at_ranks(settled(keys & ~low_bits | row), np.arange(length)) & low_bits
    return take(columns.ravel(), rows * size + column), take(tangents[0].ravel(), column * length + rows)


def _columns(series: Float[Array, "N T"], rows: Array) -> Float[Array, "T N"]:
    return transposed(series) + (ABOVE_ALL * (1 - real_rows(series, rows)))[:, None]
