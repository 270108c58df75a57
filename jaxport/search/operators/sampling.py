"""Random portfolios, and random assets to add to them."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space
from jaxport.portfolio.repair import admits_weights, fit_budget, normalised


def sample(draws: Draws, space: Space, size: int) -> Portfolios:
    """Draw random feasible portfolios. Floyd's method picks distinct assets without reading the universe."""
    count = space.fewest + draws.below(jnp.subtract(space.most, space.fewest) + 1, size)
    slot = jnp.arange(space.slots, dtype=jnp.int32)[:, None]
    highest = space.eligible - count[None] + slot + 1
    drawn = space.required + 1 + draws.below(highest - space.required, space.slots, size)

    def fill(j: Array, assets: Array) -> Array:
        return assets.at[j].set(jnp.where((assets == drawn[j][None]).any(0), highest[j], drawn[j]))

    # The loop's length is fixed, so that an accelerator need not wait for the host.
    drawn = jnp.where(slot < space.required, slot + 1, drawn)
    assets = lax.fori_loop(0, space.slots, fill, jnp.zeros_like(drawn))
    assets = jnp.where(slot < count[None], assets, EMPTY)
    # The known feasible portfolio stands in for assets whose bounds allow no total of 1.
    assets = jnp.where(admits_weights(assets, space)[None], assets, jnp.asarray(space.anchor)[:, None])
    fresh = normalised(Portfolios(assets, -jnp.log(draws.uniform(space.slots, size))))
    return fresh._replace(weights=fit_budget(fresh.weights, *space.bounds(assets)))


def draw_outsiders(draws: Draws, portfolios: Portfolios, space: Space, count: int) -> Int[Array, "count N"]:
    """Draw uniformly from the eligible assets that each portfolio lacks, or EMPTY if there are none."""
    assets, held = portfolios.assets, portfolios.held
    held_below = (held[:, None] & (assets[:, None] < assets[None])).sum(0, dtype=jnp.int32)
    outsiders_below = jnp.where(held, assets - 1 - held_below, jnp.iinfo(jnp.int32).max)
    outsiders = space.eligible - held.sum(0, dtype=jnp.int32, keepdims=True)
    rank = draws.below(outsiders, count, assets.shape[1])
    skipped = (outsiders_below[:, None] <= rank[None]).sum(0, dtype=jnp.int32)
    return jnp.where(outsiders > 0, rank + 1 + skipped, EMPTY)
