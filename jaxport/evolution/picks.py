"""Survival by weight vectors: each in turn takes its best remaining candidate, ties to the lowest index."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxport.evolution.protocols import Population
from jaxport.evolution.scalarising import Candidates, Directions, achievement, candidates
from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import to_keys
from jaxport.kernels.platforms import as_one_cpu_kernel, by_platform

LANES = 32
MOST_ROWS = 32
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
    return 8 * size * objectives + (0 if on_cpu else 8 * PICKS_PER_BLOCK * size + 2 * PICKS_PER_BLOCK**3)


def pick_in_turn(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    return by_platform(
        among,
        cpu=as_one_cpu_kernel(lambda among: _vectorised(among, directions)),
        accelerator=lambda among: in_blocks(among, directions),
    )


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

    in_rows = jax.tree.map(lambda part: part[np.minimum(turns, count - 1)], directions)
    taken_in = lax.scan(block, jnp.full(among.addend.shape, count, jnp.int32), (in_rows, turns))[0]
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


def _vectorised(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """XLA's CPU argmin is scalar. Folding the candidates into rows turns most of it into vector minima."""
    size = len(among.addend)
    width = LANES * -(-size // (LANES * MOST_ROWS))
    spare = -size % width
    distances = jnp.pad(among.distances, ((0, 0), (0, spare))).reshape(len(among.distances), -1, width)
    addend = jnp.pad(among.addend, (0, spare), constant_values=jnp.inf).reshape(-1, width)

    def pick(addend: Array, direction: Directions) -> tuple[Array, Array]:
        keys = list(to_keys(achievement(Candidates(distances, addend), direction)))
        least = functools.reduce(lax.min, keys).min()
        row_starts = [jnp.where(row == least, number * width, size) for number, row in enumerate(keys)]
        best = (functools.reduce(lax.min, row_starts) + jnp.arange(width)).min().astype(jnp.int32)
        place = lax.div(best, jnp.int32(width)), lax.rem(best, jnp.int32(width))
        taken = jnp.full((1, 1), jnp.inf, addend.dtype)
        return lax.dynamic_update_slice(addend, taken, place, allow_negative_indices=False), best

    return lax.scan(pick, addend, directions)[1]
