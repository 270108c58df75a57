"""`pick_in_turn` on a CPU, by branch and bound: a pick reads few of a large pool's candidates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.cpu_loops import cpu_loop, in_rows, least, place_of_least, places
from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.ordering import from_keys, to_keys
from jaxport.kernels.spatial_index import MOST_IN_ONE_BLOCK, compact_blocks
from jaxport.search.evolution.scalarising import Candidates, Directions, achievement

NO_INDEX = 2**31 - 1


def picks_by_bounds(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """A small pool is read whole. So is any with a negative weight, for which no bound holds."""
    if len(among.addend) <= MOST_IN_ONE_BLOCK or (np.asarray(directions.weights) < 0).any():
        folded = Candidates(in_rows(among.distances, 0), in_rows(among.addend, np.inf))
        return cpu_loop(lambda folded: _among_all(folded, directions))(folded)
    # The addend sets those that break a limit apart, who all have distances of 0.
    index = compact_blocks(to_keys(among.distances + among.addend[None]))
    addend = jnp.where(places(index) < len(among.addend), take(among.addend, index), jnp.inf)
    return _by_bounds(take(among.distances, index).swapaxes(0, 1), addend, index, directions)


def _among_all(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    width, taken = np.int32(among.addend.shape[1]), jnp.full((1, 1), jnp.inf, among.addend.dtype)

    def pick(addend: Array, direction: Directions) -> tuple[Array, Array]:
        best = place_of_least(to_keys(achievement(among._replace(addend=addend), direction)))
        place = lax.div(best, width), lax.rem(best, width)
        return lax.dynamic_update_slice(addend, taken, place, allow_negative_indices=False), best

    return lax.scan(pick, among.addend, directions)[1]


class _Search(NamedTuple):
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
    """The achievement rises with each distance, so its value at a block's least corner bounds the block.

    Blocks are opened by their bounds, until none could hold a better candidate than the best found.
    """
    least_index = in_rows(index.min((1, 2)), NO_INDEX)
    no_key = jnp.array(jnp.iinfo(to_keys(addend).dtype).max, to_keys(addend).dtype)

    def search(addend: Array, corners: Array, direction: Directions) -> _Search:
        def open_block(so_far: _Search) -> _Search:
            block = place_of_least(so_far.bounds)
            inside = Candidates(read_row(distances, block), read_row(addend, block))
            keys = to_keys(achievement(inside, direction))
            key = least(keys)
            best = least(jnp.where(keys == key, read_row(index, block), NO_INDEX))
            wins = (key < so_far.key) | (key == so_far.key) & (best < so_far.best)
            key, best, holder = map(jnp.where, [wins] * 3, (key, best, block), so_far[1:])
            # A block that can only tie must hold a lower index, or copies would have all theirs opened.
            could_win = (places(least_index) != block) & (so_far.bounds < key + (least_index < best))
            return _Search(jnp.where(could_win, so_far.bounds, no_key), key, best, holder)

        bounds = to_keys(achievement(Candidates(corners[:-1], corners[-1]), direction))
        start = _Search(bounds, no_key, jnp.int32(NO_INDEX), jnp.int32(0))
        return lax.while_loop(lambda so_far: least(so_far.bounds) < no_key, open_block, start)

    def pick(state: tuple[Array, Array], direction: Directions) -> tuple[tuple[Array, Array], Array]:
        left, corners = state
        folded_corners = corners.reshape(-1, *least_index.shape)
        *_, best, block = search(left.reshape(addend.shape), folded_corners, direction)
        place = block * addend[0].size + place_of_least(jnp.abs(read_row(index, block) - best))
        left = write_row(left, place, jnp.full((), jnp.inf, left.dtype))
        corner = _least_corner(read_row(distances, block), read_row(left.reshape(addend.shape), block))
        return (left, lax.dynamic_update_index_in_dim(corners, corner, block, 1)), best

    corners = jax.vmap(_least_corner, out_axes=1)(distances, addend)
    corners = jnp.vstack([in_rows(corners[:-1], 0), in_rows(corners[-1:], np.inf)]).reshape(len(corners), -1)
    return lax.scan(pick, (addend.ravel(), corners), directions)[1]


def _least_corner(distances: Float[Array, "M rows width"], addend: Float[Array, "rows width"]) -> Array:
    rows = [jnp.where(addend < jnp.inf, row, jnp.finfo(row.dtype).max) for row in distances]
    return from_keys(jnp.stack([least(to_keys(row)) for row in (*rows, addend)]))
