"""Compute `pick_in_turn` on an accelerator, in a few kernels for each block of picks."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Int

from jaxport.kernels.blocks import pad_to_multiple
from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import stable_order, to_keys
from jaxport.search.evolution.scalarising import Candidates, Directions, achievement

PICKS_PER_BLOCK = 32  # the bits of a word
SMALLEST_GROUP = 8  # smaller ones spare too little sorting to be worth their launches


def picks_in_blocks(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """Make the picks in blocks of B directions.

    Fewer than B candidates are taken before a direction's turn in its block, so it takes one of its best B.
    Those are found for all B directions at once, and only the choice among them goes in turn.
    """
    count = len(directions.origin)
    width = math.ceil(count / math.ceil(count / PICKS_PER_BLOCK))
    turns = np.arange(count + -count % width).reshape(-1, width)
    groups = _in_groups(among, round(math.sqrt(len(among.addend) / width)))
    # Each key is raised to a floor. That of a candidate taken is above all keys, and the higher the earlier.
    limits = jnp.iinfo(to_keys(among.addend).dtype)
    # These zeros must be data and not constants: see `_first_free`.
    zeros = (among.addend[: len(turns)] < -jnp.inf).astype(jnp.int32)

    def block(floors: Array, some: tuple[Directions, Int[ArrayLike, " B"], Array]) -> tuple[Array, None]:
        directions, raised, zero = some
        grouped_floors = floors.reshape(groups.addend.shape)
        choices = jax.vmap(lambda direction: _best_few(groups, grouped_floors, direction, width))(directions)
        taken = floors.at[_first_free(choices, zero)]
        return taken.max(raised, mode="promise_in_bounds", wrap_negative_indices=False), None

    by_block = jax.tree.map(lambda part: part[np.minimum(turns, count - 1)], directions)
    start = jnp.full(groups.addend.size, limits.min, limits.dtype)
    floors = lax.scan(block, start, (by_block, limits.max - turns.astype(limits.dtype), zeros))[0]
    return stable_order(floors)[::-1][:count]


def _in_groups(among: Candidates, members: int) -> Candidates:
    """Cut the candidates into groups of so many `members`, or of one each if groups would be too small."""
    members = members if members >= SMALLEST_GROUP else 1
    return Candidates(
        pad_to_multiple(among.distances, members).reshape(len(among.distances), -1, members),
        pad_to_multiple(among.addend, members, jnp.inf).reshape(-1, members),
    )


def _best_few(
    among: Candidates, floors: Int[Array, "groups members"], direction: Directions, count: int
) -> Int[Array, " count"]:
    """Return the indices of a direction's best `count` candidates, in order.

    They lie in the `count` groups with the least minima, so only the members of those are sorted.
    """

    def keys_of(among: Candidates, floors: Array) -> Array:
        return jnp.maximum(to_keys(achievement(among, direction)), floors)

    def first(keys: Array, index: Array) -> Array:
        # A GPU's top_k does not promise which of two equal keys comes first.
        return lax.sort((keys, index), num_keys=2, is_stable=False)[1][:count]

    # Narrow indices lessen the bytes that a sort moves.
    numbers = lax.iota(np.min_scalar_type(floors.size), len(floors))
    groups = first(keys_of(among, floors).min(1), numbers)
    members = floors.shape[1]
    if members == 1:
        return groups
    index = (groups[:, None] * members + lax.iota(groups.dtype, members)[None]).ravel()
    rows = list(among.distances)
    distances = [take(row.ravel(), index) for row in rows]
    addend = take(among.addend.ravel(), index)
    floors = take(floors.ravel(), index)
    return first(keys_of(Candidates(jnp.stack(distances), addend), floors), index)


def _first_free(choices: Int[Array, "B B"], zero: Int[Array, ""]) -> Int[Array, " B"]:
    """Let each row in turn take its first choice that no earlier row took.

    No step reduces, so the steps fuse. `zero` is 0, but data: constant indices would cost two launches to
    move the axis of a `vmap`.
    """
    size = len(choices)
    rows = np.arange(size, dtype=np.int32)
    # Row i takes a choice r <= i. For each such case, find its place among the choices of each later row j.
    i, r, j = np.ix_(rows, rows, rows)
    i, r, j = np.pad(np.nonzero((r <= i) & (i < j)), ((0, 0), (1, 0)))  # and a spare one before them
    own, others = np.broadcast_arrays((i * size + r)[:, None], j[:, None] * size + rows[None])
    is_same = take(choices.ravel(), own + zero) == take(choices.ravel(), others + zero)
    found_at = jnp.where(is_same, rows.astype(np.uint8)[None], PICKS_PER_BLOCK).min(1)
    found_at = lax.optimization_barrier(found_at)

    free = ~jnp.zeros(size, jnp.uint32)  # from the top, a bit for each of a row's choices
    for row in range(size - 1):
        # The cases of the choice taken, in line with their rows j. What lies before them is masked.
        start = int(np.searchsorted(i[1:], row)) - row + lax.clz(free[row]) * (size - 1 - row)
        in_line = lax.dynamic_slice(found_at, [start], [size], allow_negative_indices=False)
        free &= ~(np.uint32((rows > row) * 2**31) >> in_line)
    # Fused into what follows, the last steps would each launch a kernel for their indices.
    return lax.optimization_barrier(jax.vmap(take)(choices, lax.clz(free)))
