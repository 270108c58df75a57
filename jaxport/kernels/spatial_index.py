"""Group points in compact blocks, so that a search on a CPU opens only those that could hold its answer."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, Shaped

from jaxport.kernels.cpu_loops import cpu_loop, flat_indices, fold, folded_max, folded_shape
from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.ordering import stable_order

# Up to this many points, reading them all takes less time than choosing among blocks.
MOST_IN_ONE_BLOCK = 2048
NO_LABEL = np.int32(-1)

Reaches = Callable[[Shaped[Array, "D rows width"], Shaped[Array, " D"]], Bool[Array, "rows width"]]
Label = Callable[[Int[Array, ""]], Int[Array, ""]]
Unwritten = tuple[Array, Array, Array]  # the labels, and the place and value of one yet to be written


def compact_blocks(keys: Int[Array, "axes P"]) -> Int[Array, "blocks rows width"]:
    """Group the points' indices in blocks, by cutting slabs along each axis in turn (sort-tile-recursive).

    There are about as many blocks as points in each. Copies of the last point fill the last block.
    """
    size = keys.shape[1]
    block_shape = folded_shape(math.isqrt(size))
    slab_sizes = [math.prod(block_shape)]
    for axes in range(len(keys), 1, -1):
        slabs_along_axis = max(1, round((size / slab_sizes[0]) ** (1 / axes)))
        slab_sizes.insert(0, slab_sizes[0] * slabs_along_axis)

    def cut(slabs: Array, axis: tuple[Array, Array]) -> tuple[Array, Array]:
        row, slab_size = axis
        order = stable_order(slabs, row)
        return slabs.at[order].set(jnp.arange(size, dtype=jnp.int32) // slab_size, unique_indices=True), order

    _, orders = lax.scan(cut, jnp.zeros(size, jnp.int32), (keys, jnp.array(slab_sizes, jnp.int32)))
    return jnp.pad(orders[-1], (0, -size % slab_sizes[-1]), mode="edge").reshape(-1, *block_shape)


def label_in_turn(
    points: Shaped[Array, "D P"],
    counted: Bool[Array, " P"],
    reaches: Reaches,
    label: Label,
    keys: Int[Array, "axes P"],
) -> Int[Array, " P"]:
    """Give each counted point in turn `label(best)`, from the best label among earlier points that reach it.

    `best` is the greatest such label, or NO_LABEL if no earlier point reaches this one. Points that are not
    counted keep NO_LABEL. In non-dominated sorting, for example, to reach is to dominate and `label` adds 1.

    Whatever a point `reaches`, a point with lesser coordinates must reach too. `keys` say where the points
    lie, which decides how they are grouped in blocks.
    """
    size = points.shape[1]
    if size <= MOST_IN_ONE_BLOCK:
        return cpu_loop(functools.partial(_label_by_all, reaches, label))(points, counted)
    index = compact_blocks(keys)
    members = take(points, index)
    place = jnp.zeros(size, jnp.int32).at[index.ravel()].max(jnp.arange(index.size, dtype=jnp.int32))
    corners = fold(members.min((2, 3)), 0)
    by_blocks = cpu_loop(functools.partial(_label_by_blocks, reaches, label))
    return take(by_blocks(members.swapaxes(0, 1), corners, points.T, counted, place), place)


def _label_by_all(
    reaches: Reaches, label: Label, points: Shaped[Array, "D P"], counted: Bool[Array, " P"]
) -> Int[Array, " P"]:
    """Compute `label_in_turn` by comparing each point with all the others."""
    members = fold(points, 0)
    turns = jnp.arange(len(counted), dtype=jnp.int32)

    def step(state: Unwritten, own: tuple[Array, ...]) -> tuple[Unwritten, Array]:
        # The last label is written only now: with the write after the reads, XLA would copy them all.
        labels = write_row(*state)
        turn, point, is_counted = own
        best = folded_max(jnp.where(reaches(members, point), labels.reshape(members.shape[1:]), NO_LABEL))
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
    """Compute `label_in_turn` by opening few blocks. `in_turn` holds the points, `counted` and their places.

    A block is opened only if its least corner reaches the point, and its top label is above the best found.
    """
    numbers = flat_indices(corners[0])
    block_shape = members.shape[2:]
    block_size = math.prod(block_shape)

    def step(state: tuple[Array, Array], own: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        labels, tops = state
        point, is_counted, place = own
        bounds = jnp.where(reaches(corners, point) & is_counted, tops.reshape(numbers.shape), NO_LABEL)

        def next_block(before: Array | int, best: Array) -> tuple[Array, Array]:
            return folded_max(jnp.where((bounds > best) & (numbers < before), numbers, -1)), best

        def open_block(search: tuple[Array, Array]) -> tuple[Array, Array]:
            block, best = search
            inside = read_row(labels.reshape(-1, *block_shape), block)
            reaching = jnp.where(reaches(read_row(members, block), point), inside, NO_LABEL)
            return next_block(block, jnp.maximum(best, folded_max(reaching)))

        start = next_block(numbers.size, jnp.asarray(NO_LABEL))
        best = lax.while_loop(lambda search: search[0] >= 0, open_block, start)[1]
        found = jnp.where(is_counted, label(best), NO_LABEL)
        block = lax.div(place, jnp.int32(block_size))
        top = jnp.maximum(read_row(tops, block), found)
        return (write_row(labels, place, found), write_row(tops, block, top)), None

    start = jnp.full(len(members) * block_size, NO_LABEL), jnp.full(numbers.size, NO_LABEL)
    (labels, _), _ = lax.scan(step, start, in_turn)
    return labels
