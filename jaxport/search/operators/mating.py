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
from jaxport.kernels.platforms import materialise, on_cpu
from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import Portfolios, Space, where

CROSSOVER_RATE = 0.9
NICHE_BITS = 10
ROUNDING_OF_DISTANCE = 1e-12  # squared, and in units of the population's range
# A holding is large above a limit in this range, counted in equal shares. Each generation draws the limit
# anew, so that members which differ only by a weight near one limit do not pass for different niches.
LARGE_HOLDING = 0.2, 1.5

Crossover = Callable[[Draws, Portfolios, Portfolios, Space], tuple[Portfolios, Portfolios]]


def cross_in_pairs(
    crossover: Crossover, draws: Draws, members: Portfolios, chosen: Int[Array, " N"], space: Space
) -> tuple[Portfolios, Portfolios]:
    """Mate the two halves of `chosen`. Return N unrepaired children, and a parent of each."""
    half = (len(chosen) + 1) // 2
    parent1, parent2 = members.take(chosen[:half]), members.take(chosen[-half:])
    crosses = draws.chance(CROSSOVER_RATE, half)
    child1, child2 = crossover(draws, parent1, parent2, space)

    def join(first: Portfolios, second: Portfolios) -> Portfolios:
        return jax.tree.map(lambda a, b: jnp.concatenate([a, b], axis=1)[:, : len(chosen)], first, second)

    children = join(where(crosses, child1, parent1), where(crosses, child2, parent2))
    return children, join(parent1, parent2)


@materialise
def niche_tournament(
    draws: Draws, members: Portfolios, chosen: Int[Array, " N"], tournament_size: int
) -> Int[Array, " N"]:
    """Return the winners of tournaments among the chosen, in which the member of the emptiest niche wins.

    A niche is a set of large holdings. A search of one region would otherwise fill with the first good
    niche that it finds, before a better one has had its weights tuned.
    """
    niches = _niches(draws, members)
    niche_sizes = jnp.zeros(2**NICHE_BITS, jnp.int32).at[niches].add(1, mode="promise_in_bounds")
    own_sizes = take(niche_sizes, take(niches, chosen))
    offsets, (sizes,) = _rotations(draws, own_sizes[None], tournament_size)
    # The competitor's turn settles ties, so that no member is favoured for its place.
    turns = np.arange(tournament_size, dtype=np.int32)[:, None]
    turn = (sizes * tournament_size + turns).min(0) % tournament_size
    return take(chosen, (take(offsets, turn) + jnp.arange(len(chosen), dtype=jnp.int32)) % len(chosen))


@materialise
def _niches(draws: Draws, members: Portfolios) -> Int[Array, " P"]:
    """Hash each member's set of large holdings, in whatever slots they lie."""
    codes = members.assets.astype(jnp.uint32) * np.uint32(0x9E3779B1)
    codes = (codes ^ (codes >> 15)) * np.uint32(0x85EBCA6B)
    least, most = LARGE_HOLDING
    is_large = members.weights * len(members.weights) > least + (most - least) * draws.uniform(1, 1)
    return (jnp.where(is_large, codes, 0).sum(0, dtype=jnp.uint32) >> (32 - NICHE_BITS)).astype(jnp.int32)


@materialise
def with_ends(
    costs: Float[Array, "M P"], chosen: Int[Array, " N"], at_end: Bool[Array, " N"]
) -> Int[Array, " N"]:
    """Replace the chosen that `at_end` marks by the front's ends: the best in each objective by turns."""
    ends = jnp.argmin(costs, axis=1).astype(jnp.int32)
    return jnp.where(at_end, ends[np.arange(len(chosen)) % len(costs)], chosen)


def mates(
    draws: Draws,
    costs: Float[Array, "M P"],
    parents: Int[Array, " N"],
    mate_candidates: int,
    far: Float[ArrayLike, ""],
) -> Int[Array, " N"]:
    """Choose each parent's mate: the nearest in objective space among `mate_candidates` other parents.

    With the probability `far`, it is any of them.
    """
    own = _scaled(costs, parents)
    offsets, theirs = _rotations(draws, own, mate_candidates)
    distances = jnp.asarray(sum((others - row[None]) ** 2 for others, row in zip(theirs, own, strict=True)))
    size = len(parents)
    places = _rotated_places(offsets, size)
    # An accelerator may scale the two sides with different rounding, so a copy is not at exactly 0 there.
    is_another = distances > (0 if on_cpu() else ROUNDING_OF_DISTANCE)
    nearest = label_of_least(jnp.where(is_another, distances, 1e9), places, size.bit_length())
    return take(parents, jnp.where(draws.chance(far, size), places[0], nearest))


@materialise
def _scaled(costs: Float[Array, "M P"], parents: Int[Array, " N"]) -> Float[Array, "M N"]:
    """Return the parents' costs, divided by the population's range in each objective."""
    return ratio_or_zero(take(costs, parents), jnp.ptp(costs, axis=1, keepdims=True))


@materialise
def _rotations(draws: Draws, rows: Array, count: int) -> tuple[Int[Array, " count"], Array]:
    """Draw `count` offsets, and return them with the rows rotated by each, in the shape [rows, count, N].

    Parents come in random order, so this pairs them at random, and reads whole vectors to do it.
    """
    size = rows.shape[1]
    offsets = 1 + draws.below(size - 1, count)
    twice = jnp.concatenate([rows, rows], axis=1)

    def rotated(offset: Array) -> Array:
        return lax.dynamic_slice_in_dim(twice, offset, size, axis=1, allow_negative_indices=False)

    return offsets, jax.vmap(rotated, out_axes=1)(offsets)


def _rotated_places(offsets: Int[Array, " count"], size: int) -> Int[Array, "count N"]:
    places = offsets[:, None] + jnp.arange(size, dtype=jnp.int32)[None]
    return jnp.where(places >= size, places - size, places)
