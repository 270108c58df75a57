"""A warm start: how the last window's population joins a search.

Its members beat random portfolios at once, and would hold a search near the old optimum for good. So they
arrive a few at a time, and a search that has generations to spare first explores without them.
"""

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import Portfolios, Space, where
from jaxport.portfolio.repair import normalised, repair
from jaxport.search.operators import cardinality, sampling

SHORT_SEARCH = 20  # generations. In a longer search, they wait for half of the extra ones
ARRIVALS = 8  # generations over which they come


def fitted(draws: Draws, previous: Portfolios, space: Space) -> Portfolios:
    """Make the last window's members feasible in this one, with random assets in place of lost ones.

    A member whose assets cannot meet the mandate is left empty.
    """
    plain, empty = space._replace(mandate=None), _empty_like(previous)
    random = sampling.sample(draws, plain, previous.assets.shape[1])
    weights = jnp.pad(jnp.where(previous.held, previous.weights, 0), ((0, space.slots), (0, 0)))
    completed = cardinality.keep_largest(Portfolios(cardinality.union(previous, random), weights), plain)
    return where(previous.held.any(0), repair(normalised(completed), empty, space), empty)


def arriving(previous: Portfolios, generation: Int[Array, ""], generations: Int[Array, ""]) -> Portfolios:
    """Return the members that stand in for children in this generation. The other places are empty."""
    turn = jnp.arange(previous.assets.shape[1], dtype=jnp.int32) % jnp.minimum(
        ARRIVALS, (generations + 1) // 2
    )
    first = jnp.maximum(generations - SHORT_SEARCH, 0) // 2
    return where(generation == first + turn, previous, _empty_like(previous))


def _empty_like(like: Portfolios) -> Portfolios:
    return Portfolios(*map(jnp.zeros_like, like))
