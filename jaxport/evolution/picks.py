"""Survival by weight vectors: each in turn takes its best remaining candidate, ties to the lowest index."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxport.evolution.protocols import Population
from jaxport.evolution.scalarising import Candidates, Directions, achievement, candidates
from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.loops import cpu_loop, in_rows, least, place_of_least, places
from jaxport.kernels.ordering import from_keys, to_keys
from jaxport.kernels.platforms import by_platform
from jaxport.kernels.spatial import MOST_IN_ONE_BLOCK, compact_blocks

NOBODY = 2**31 - 1
PICKS_PER_BLOCK = 32  # the bits of a word


def best_by_achievement(
    pool: Population,
    reference: Float[Array, " M"],
    span: Float[Array, " M"],
    weights: Float[np.ndarray, "N M"],
) -> Int[Array, " N"]:
    """Each weight vector mu in turn takes the individual left with the least max(mu d) + 0.001 sum(d).

    d = (costs - reference) / span. Individuals that break a limit come last.
    """
    directions = Directions(np.asarray(weights, np.float32), np.zeros(len(weights), np.float32))
    return pick_in_turn(candidates(pool, reference, span), directions)


def picking_scratch(size: int, objectives: int, on_cpu: bool) -> int:
    return 16 * size * objectives + (
        80 * size if on_cpu else 8 * PICKS_PER_BLOCK * size + 2 * PICKS_PER_BLOCK**3
    )


def pick_in_turn(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    return by_platform(among, directions, cpu=_on_cpu, accelerator=in_blocks)


def one_at_a_time(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """The definition."""

    def pick(addend: Array, direction: Directions) -> tuple[Array, Array]:
        best = jnp.argmin(achievement(among._replace(addend=addend), direction)).astype(jnp.int32)
        return addend.at[best].set(jnp.inf), best

    return lax.scan(pick, among.addend, directions)[1]


def in_blocks(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """The same picks in a few kernels a block, where `one_at_a_time` launches several a pick.

    Fewer than B candidates go before a direction's turn in a block of B, so it takes one of its best B.
    """
    count = len(directions.origin)
    width = min(PICKS_PER_BLOCK, count)
    turns = np.arange(count + -count % width, dtype=np.int32).reshape(-1, width)

    def block(taken_in: Array, some: tuple[Directions, Int[ArrayLike, " B"]]) -> tuple[Array, None]:
        left = among._replace(addend=jnp.where(taken_in < count, jnp.inf, among.addend))
        keys = to_keys(jax.vmap(achievement, (None, 0))(left, some[0]))
        index = lax.broadcasted_iota(jnp.int32, keys.shape, 1)
        # A GPU's top_k does not promise which of two equal keys comes first.
        picks = _first_free(lax.sort((keys, index), num_keys=2, is_stable=False)[1][:, :width])
        return taken_in.at[picks].min(some[1], mode="promise_in_bounds", wrap_negative_indices=False), None

    grouped = jax.tree.map(lambda part: part[np.minimum(turns, count - 1)], directions)
    taken_in = lax.scan(block, jnp.full(among.addend.shape, count, jnp.int32), (grouped, turns))[0]
    return (
        jnp.zeros(count, jnp.int32).at[taken_in].set(jnp.arange(len(taken_in), dtype=jnp.int32), mode="drop")
    )


def _first_free(wishes: Int[Array, "B B"]) -> Int[Array, " B"]:
    """Each row in turn takes its first wish that no earlier row took. No step reduces, so the steps fuse."""
    size = len(wishes)
    # From the top, bit s of leaves[i, r, j] says that row j's s-th wish is left when row i takes its r-th.
    turns = np.arange(size, dtype=np.uint32)
    bits = np.where(turns[:, None, None, None] < turns[:, None], np.uint32(2**31) >> turns, 0)
    leaves = ~jnp.where(wishes[:, :, None, None] == wishes[None, None], bits, 0).sum(3, dtype=jnp.uint32)

    free = ~jnp.zeros(size, jnp.uint32)
    for row in range(size - 1):
        free &= leaves.at[row, lax.clz(free[row])].get(mode="promise_in_bounds", wrap_negative_indices=False)
    # Fused into what follows, the last steps would each launch a kernel for their indices.
    return lax.optimization_barrier(jax.vmap(take)(wishes, lax.clz(free)))


def _on_cpu(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    # Bounds hold only if no weight is negative.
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


class _Blocks(NamedTuple):
    """The last pick is written at the next turn: with the write after the reads, XLA would copy all."""

    addend: Float[Array, "blocks rows width"]  # infinite for those taken
    corners: Float[Array, "M+1 blocks"]  # the least distances and addend of those left
    last_block: Int[Array, ""]
    last_addend: Float[Array, "rows width"]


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
    firsts = in_rows(index.min((1, 2)), NOBODY)
    no_key = jnp.array(jnp.iinfo(to_keys(addend).dtype).max, to_keys(addend).dtype)

    def search(addend: Array, corners: Array, direction: Directions) -> _Search:
        def open_block(so_far: _Search) -> _Search:
            block = place_of_least(so_far.bounds)
            inside = Candidates(read_row(distances, block), read_row(addend, block))
            keys = to_keys(achievement(inside, direction))
            key = least(keys)
            best = least(jnp.where(keys == key, read_row(index, block), NOBODY))
            wins = (key < so_far.key) | (key == so_far.key) & (best < so_far.best)
            key, best, holder = map(jnp.where, [wins] * 3, (key, best, block), so_far[1:])
            # A block that can only tie must hold a lower index, or copies would have all theirs opened.
            could_win = (places(firsts) != block) & (so_far.bounds < key + (firsts < best))
            return _Search(jnp.where(could_win, so_far.bounds, no_key), key, best, holder)

        bounds = to_keys(achievement(Candidates(corners[:-1], corners[-1]), direction))
        start = _Search(bounds, no_key, jnp.int32(NOBODY), jnp.int32(0))
        return lax.while_loop(lambda so_far: least(so_far.bounds) < no_key, open_block, start)

    def pick(blocks: _Blocks, direction: Directions) -> tuple[_Blocks, Array]:
        addend = write_row(blocks.addend, blocks.last_block, blocks.last_addend)
        corner = _least_corner(read_row(distances, blocks.last_block), blocks.last_addend)
        corners = lax.dynamic_update_index_in_dim(blocks.corners, corner, blocks.last_block, 1)
        *_, best, block = search(addend, corners.reshape(-1, *firsts.shape), direction)
        left = jnp.where(read_row(index, block) == best, jnp.inf, read_row(addend, block))
        return _Blocks(addend, corners, block, left), best

    corners = jax.vmap(_least_corner, out_axes=1)(distances, addend)
    corners = jnp.vstack([in_rows(corners[:-1], 0), in_rows(corners[-1:], np.inf)]).reshape(len(corners), -1)
    return lax.scan(pick, _Blocks(addend, corners, jnp.int32(0), addend[0]), directions)[1]


def _least_corner(distances: Float[Array, "M rows width"], addend: Float[Array, "rows width"]) -> Array:
    rows = [jnp.where(addend < jnp.inf, row, jnp.finfo(row.dtype).max) for row in distances]
    return from_keys(jnp.stack([least(to_keys(row)) for row in (*rows, addend)]))
