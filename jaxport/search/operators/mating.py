"""Which of the chosen members become parents, and who their mates are."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import ratio_or_zero
from jaxport.kernels.ordering import label_of_least
from jaxport.kernels.platforms import materialise
from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import Portfolios, Space, where

CROSSOVER_RATE = 0.9
NICHE_BITS = 10
# A holding is large above so many equal shares. Each generation draws the limit anew, so that members
# which differ only by a weight near one limit do not pass for different niches.
LARGE_HOLDING = 0.2, 1.5

Crossover = Callable[[Draws, Portfolios, Portfolios, Space], tuple[Portfolios, Portfolios]]


def cross_in_pairs(
    crossover: Crossover, draws: Draws, members: Portfolios, chosen: Int[Array, " N"], space: Space
) -> tuple[Portfolios, Portfolios]:
    """Mate the two halves of `chosen`. Returns N unrepaired children, and a parent of each."""
    half = -(-len(chosen) // 2)
    parents = members.take(chosen[:half]), members.take(chosen[-half:])
    crosses = draws.chance(CROSSOVER_RATE, half)
    children = crossover(draws, *parents, space)

    def join(first: Portfolios, second: Portfolios) -> Portfolios:
        return jax.tree.map(lambda a, b: jnp.concatenate([a, b], axis=1)[:, : len(chosen)], first, second)

    return join(*(where(crosses, *both) for both in zip(children, parents, strict=True))), join(*parents)


@materialise
def niche_tournament(
    draws: Draws, members: Portfolios, chosen: Int[Array, " N"], tournament_size: int
) -> Int[Array, " N"]:
    """The winners of tournaments among the chosen, where the member of the emptiest niche wins.

    A niche is a set of large holdings. A search of one region would otherwise fill with the first good
    niche that it finds, before a better one has had its weights tuned.
    """
    niches = _niches(draws, members)
    niche_sizes = jnp.zeros(2**NICHE_BITS, jnp.int32).at[niches].add(1, mode="promise_in_bounds")
    offsets, (sizes,) = _rotations(draws, take(niche_sizes, take(niches, chosen))[None], tournament_size)
    # The competitor's turn settles ties, so that no member is favoured for its place.
    turns = np.arange(tournament_size, dtype=np.int32)[:, None]
    turn = (sizes * tournament_size + turns).min(0) % tournament_size
    return take(chosen, (take(offsets, turn) + jnp.arange(len(chosen), dtype=jnp.int32)) % len(chosen))


@materialise
def _niches(draws: Draws, members: Portfolios) -> Int[Array, " P"]:
    """A hash of each member's large holdings, in whatever slots they lie."""
    codes = members.assets.astype(jnp.uint32) * np.uint32(0x9E3779B1)
    codes = (codes ^ (codes >> 15)) * np.uint32(0x85EBCA6B)
    least, most = LARGE_HOLDING
    is_large = members.weights * len(members.weights) > least + (most - least) * draws.uniform(1, 1)
    return (jnp.where(is_large, codes, 0).sum(0, dtype=jnp.uint32) >> (32 - NICHE_BITS)).astype(jnp.int32)


@materialise
def with_ends(
    costs: Float[Array, "M P"], chosen: Int[Array, " N"], at_end: Bool[Array, " N"]
) -> Int[Array, " N"]:
    """In the marked places, the best member in each objective in turn."""
    ends = jnp.argmin(costs, axis=1).astype(jnp.int32)
    return jnp.where(at_end, ends[np.arange(len(chosen)) % len(costs)], chosen)


def mates(
    draws: Draws,
    costs: Float[Array, "M P"],
    parents: Int[Array, " N"],
    mate_candidates: int,
    far: Float[ArrayLike, ""],
) -> Int[Array, " N"]:
    """Of some other parents, the nearest in objective space. With the probability `far`, any of them."""
    own = _scaled(costs, parents)
    offsets, theirs = _rotations(draws, own, mate_candidates)
    distances = jnp.asarray(sum((others - row[None]) ** 2 for others, row in zip(theirs, own, strict=True)))
    places, size = _places(offsets, len(parents)), len(parents)
    nearest = label_of_least(jnp.where(distances > 0, distances, 1e9), places, size.bit_length())
    return take(parents, jnp.where(draws.chance(far, size), places[0], nearest))


@materialise
def _scaled(costs: Float[Array, "M P"], parents: Int[Array, " N"]) -> Float[Array, "M N"]:
    return ratio_or_zero(take(costs, parents), jnp.ptp(costs, axis=1, keepdims=True))


@materialise
def _rotations(draws: Draws, rows: Array, count: int) -> tuple[Int[Array, " count"], Array]:
    """Some random offsets, and the rows turned by each: [rows, count, N].

    Parents come in random order, so this pairs them at random, and reads whole vectors to do it.
    """
    size = rows.shape[1]
    offsets, twice = 1 + draws.below(size - 1, count), jnp.concatenate([rows, rows], axis=1)

    def turned(offset: Array) -> Array:
        return lax.dynamic_slice_in_dim(twice, offset, size, axis=1, allow_negative_indices=False)

    return offsets, jax.vmap(turned, out_axes=1)(offsets)


def _places(offsets: Int[Array, " count"], size: int) -> Int[Array, "count N"]:
    places = offsets[:, None] + jnp.arange(size, dtype=jnp.int32)[None]
    return jnp.where(places >= size, places - size, places)
