"""Points in compact blocks, so that a search on a CPU opens only the blocks that could hold its answer."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, Shaped

from jaxport.kernels.cpu_loops import cpu_loop, folded_shape, greatest, in_rows, places
from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.ordering import stable_order

# Up to this many points, reading them all takes less time than choosing among blocks.
MOST_IN_ONE_BLOCK = 2048
NO_LABEL = np.int32(-1)

Reaches = Callable[[Shaped[Array, "D rows width"], Shaped[Array, " D"]], Bool[Array, "rows width"]]
Label = Callable[[Int[Array, ""]], Int[Array, ""]]
Unwritten = tuple[Array, Array, Array]  # the labels, and the place and value of the last one


def compact_blocks(keys: Int[Array, "axes P"]) -> Int[Array, "blocks rows width"]:
    """The points' indices, cut into slabs along each axis in turn (sort-tile-recursive).

    There are about as many blocks as points in each. The last point fills the last block.
    """
    size = keys.shape[1]
    block_shape = folded_shape(math.isqrt(size))
    slab_sizes = [math.prod(block_shape)]
    for axes in range(len(keys), 1, -1):
        slab_sizes.insert(0, slab_sizes[0] * max(1, round((size / slab_sizes[0]) ** (1 / axes))))

    def cut(slabs: Array, axis: tuple[Array, Array]) -> tuple[Array, Array]:
        row, slab_size = axis
        order = stable_order(slabs, row)
        return slabs.at[order].set(jnp.arange(size, dtype=jnp.int32) // slab_size, unique_indices=True), order

    order = lax.scan(cut, jnp.zeros(size, jnp.int32), (keys, jnp.array(slab_sizes, jnp.int32)))[1][-1]
    return jnp.pad(order, (0, -size % slab_sizes[-1]), mode="edge").reshape(-1, *block_shape)


def label_in_turn(
    points: Shaped[Array, "D P"],
    counted: Bool[Array, " P"],
    reaches: Reaches,
    label: Label,
    keys: Int[Array, "axes P"],
) -> Int[Array, " P"]:
    """Each counted point in turn gets `label` of the greatest label among the earlier ones that reach it.

    That is NO_LABEL if none does, and the points not counted keep NO_LABEL. Whatever a point `reaches`,
    a point with lesser coordinates must reach too. `keys` say where the points lie.
    """
    size = points.shape[1]
    if size <= MOST_IN_ONE_BLOCK:
        return cpu_loop(functools.partial(_label_by_all, reaches, label))(points, counted)
    index = compact_blocks(keys)
    members = take(points, index)
    place = jnp.zeros(size, jnp.int32).at[index.ravel()].max(jnp.arange(index.size, dtype=jnp.int32))
    corners = in_rows(members.min((2, 3)), 0)
    by_blocks = cpu_loop(functools.partial(_label_by_blocks, reaches, label))
    return take(by_blocks(members.swapaxes(0, 1), corners, points.T, counted, place), place)


def _label_by_all(
    reaches: Reaches, label: Label, points: Shaped[Array, "D P"], counted: Bool[Array, " P"]
) -> Int[Array, " P"]:
    members, turns = in_rows(points, 0), jnp.arange(len(counted), dtype=jnp.int32)

    def step(state: Unwritten, own: tuple[Array, ...]) -> tuple[Unwritten, Array]:
        # The last label is written only now: with the write after the reads, XLA would copy them all.
        labels, (turn, point, is_counted) = write_row(*state), own
        best = greatest(jnp.where(reaches(members, point), labels.reshape(members.shape[1:]), NO_LABEL))
        found = jnp.where(is_counted, label(best), NO_LABEL)
        return (labels, turn, found), found

    start = jnp.full(members[0].size, NO_LABEL), jnp.int32(0), jnp.asarray(NO_LABEL)
    return lax.scan(step, start, (turns, points.T, counted))[1]


def _label_by_blocks(
    reaches: Reaches,
    label: Label,
    members: Shaped[Array, "blocks D rows width"],
    corners: Shaped[Array, "D block_rows block_width"],
    *in_turn: Shaped[Array, "P *rest"],
) -> Int[Array, " places"]:
    """A block is opened if its least corner reaches the point, and its top label is above the best found."""
    numbers, block_shape = places(corners[0]), members.shape[2:]
    block_size = math.prod(block_shape)

    def step(state: tuple[Array, Array], own: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        (labels, tops), (point, is_counted, place) = state, own
        bounds = jnp.where(reaches(corners, point) & is_counted, tops.reshape(numbers.shape), NO_LABEL)

        def next_block(before: Array | int, best: Array) -> tuple[Array, Array]:
            return greatest(jnp.where((bounds > best) & (numbers < before), numbers, -1)), best

        def open_block(search: tuple[Array, Array]) -> tuple[Array, Array]:
            block, best = search
            inside = read_row(labels.reshape(-1, *block_shape), block)
            reaching = jnp.where(reaches(read_row(members, block), point), inside, NO_LABEL)
            return next_block(block, jnp.maximum(best, greatest(reaching)))

        start = next_block(numbers.size, jnp.asarray(NO_LABEL))
        best = lax.while_loop(lambda search: search[0] >= 0, open_block, start)[1]
        found, block = jnp.where(is_counted, label(best), NO_LABEL), lax.div(place, jnp.int32(block_size))
        top = jnp.maximum(read_row(tops, block), found)
        return (write_row(labels, place, found), write_row(tops, block, top)), None

    start = jnp.full(len(members) * block_size, NO_LABEL), jnp.full(numbers.size, NO_LABEL)
    return lax.scan(step, start, in_turn)[0][0]
