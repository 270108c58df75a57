"""Compute `pick_in_turn` on a CPU by branch and bound, so that a pick reads few of a large pool."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.cpu_loops import cpu_loop, flat_indices, fold, folded_argmin, folded_min
from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.ordering import from_keys, to_keys
from jaxport.kernels.spatial_index import MOST_IN_ONE_BLOCK, compact_blocks
from jaxport.search.evolution.scalarising import Candidates, Directions, achievement

NO_INDEX = 2**31 - 1


def picks_by_bounds(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """Make the picks. A small pool is read whole, and so is any if a weight is negative and bounds fail."""
    if len(among.addend) <= MOST_IN_ONE_BLOCK or (np.asarray(directions.weights) < 0).any():
        folded = Candidates(fold(among.distances, 0), fold(among.addend, np.inf))
        return cpu_loop(lambda folded: _among_all(folded, directions))(folded)
    # Those that break a limit all have distances of 0, so it takes the addend to set them apart.
    index = compact_blocks(to_keys(among.distances + among.addend[None]))
    addend = jnp.where(flat_indices(index) < len(among.addend), take(among.addend, index), jnp.inf)
    return _by_bounds(take(among.distances, index).swapaxes(0, 1), addend, index, directions)


def _among_all(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """Make each pick by reading every candidate. One that is taken gets an infinite addend."""
    width = np.int32(among.addend.shape[1])
    taken = jnp.full((1, 1), jnp.inf, among.addend.dtype)

    def pick(addend: Array, direction: Directions) -> tuple[Array, Array]:
        best = folded_argmin(to_keys(achievement(among._replace(addend=addend), direction)))
        place = lax.div(best, width), lax.rem(best, width)
        return lax.dynamic_update_slice(addend, taken, place, allow_negative_indices=False), best

    return lax.scan(pick, among.addend, directions)[1]


class _Search(NamedTuple):
    """The search for one pick: each block's bound, and the key, index and block of the best candidate yet."""

    bounds: Int[Array, "rows width"]  # the greatest key for a block that need not be opened
    key: Int[Array, ""]
    best: Int[Array, ""]
    block: Int[Array, ""]


@cpu_loop
def _by_bounds(
    distances: Float[Array, "blocks M rows width"],
    addend: Float[Array, "blocks rows width"],
    index: Int[Array, "blocks rows width"],
    directions: Directions,
) -> Int[Array, " N"]:
    """Make each pick by opening blocks in the order of their bounds, until none could hold a better one.

    The achievement rises with each distance, so its value at a block's least corner bounds the block.
    """
    least_index = fold(index.min((1, 2)), NO_INDEX)
    no_key = jnp.array(jnp.iinfo(to_keys(addend).dtype).max, to_keys(addend).dtype)

    def search(addend: Array, corners: Array, direction: Directions) -> _Search:
        def open_block(so_far: _Search) -> _Search:
            block = folded_argmin(so_far.bounds)
            inside = Candidates(read_row(distances, block), read_row(addend, block))
            keys = to_keys(achievement(inside, direction))
            key = folded_min(keys)
            best = folded_min(jnp.where(keys == key, read_row(index, block), NO_INDEX))
            wins = (key < so_far.key) | (key == so_far.key) & (best < so_far.best)
            key = jnp.where(wins, key, so_far.key)
            best = jnp.where(wins, best, so_far.best)
            best_block = jnp.where(wins, block, so_far.block)
            # A block that can only tie must hold a lower index, or copies would have all theirs opened.
            could_win = (flat_indices(least_index) != block) & (so_far.bounds < key + (least_index < best))
            return _Search(jnp.where(could_win, so_far.bounds, no_key), key, best, best_block)

        bounds = to_keys(achievement(Candidates(corners[:-1], corners[-1]), direction))
        start = _Search(bounds, no_key, jnp.int32(NO_INDEX), jnp.int32(0))
        return lax.while_loop(lambda so_far: folded_min(so_far.bounds) < no_key, open_block, start)

    def pick(state: tuple[Array, Array], direction: Directions) -> tuple[tuple[Array, Array], Array]:
        left, corners = state
        folded_corners = corners.reshape(-1, *least_index.shape)
        *_, best, block = search(left.reshape(addend.shape), folded_corners, direction)
        place = block * addend[0].size + folded_argmin(jnp.abs(read_row(index, block) - best))
        # Take the candidate out, and shrink its block's bounding corner to those that are left.
        left = write_row(left, place, jnp.full((), jnp.inf, left.dtype))
        corner = _least_corner(read_row(distances, block), read_row(left.reshape(addend.shape), block))
        return (left, lax.dynamic_update_index_in_dim(corners, corner, block, 1)), best

    corners = jax.vmap(_least_corner, out_axes=1)(distances, addend)
    corners = jnp.vstack([fold(corners[:-1], 0), fold(corners[-1:], np.inf)]).reshape(len(corners), -1)
    return lax.scan(pick, (addend.ravel(), corners), directions)[1]


def _least_corner(distances: Float[Array, "M rows width"], addend: Float[Array, "rows width"]) -> Array:
    """Return the least of each distance, and then the least addend, among a block's untaken candidates."""
    rows = [jnp.where(addend < jnp.inf, row, jnp.finfo(row.dtype).max) for row in distances]
    return from_keys(jnp.stack([folded_min(to_keys(row)) for row in (*rows, addend)]))
