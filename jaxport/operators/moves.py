"""Moves that change which assets are held, shared by every operator set. They leave repair to the caller."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import (
    EMPTY,
    Portfolios,
    Space,
    arrange,
    slot_ranks,
    top_slot,
    weights_in,
    where,
)
from jaxport.portfolio.repair import admits_weights, fit_budget, normalised, repair

RESIZE_RATE = 0.1


def sample(draws: Draws, space: Space, size: int) -> Portfolios:
    """Random feasible portfolios. Floyd's method draws distinct assets without touching the universe."""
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
    assets = jnp.where(admits_weights(assets, space)[None], assets, jnp.asarray(space.anchor)[:, None])
    fresh = normalised(Portfolios(assets, -jnp.log(draws.uniform(space.slots, size))))
    return fresh._replace(weights=fit_budget(fresh.weights, *space.bounds(assets)))


def draw_outsiders(draws: Draws, portfolios: Portfolios, space: Space, count: int) -> Int[Array, "count N"]:
    """Uniform draws from the eligible assets that each portfolio does not hold; EMPTY if there are none."""
    assets, held = portfolios.assets, portfolios.held
    held_below = (held[:, None] & (assets[:, None] < assets[None])).sum(0, dtype=jnp.int32)
    outsiders_below = jnp.where(held, assets - 1 - held_below, jnp.iinfo(jnp.int32).max)
    outsiders = space.eligible - held.sum(0, dtype=jnp.int32, keepdims=True)
    rank = draws.below(outsiders, count, assets.shape[1])
    skipped = (outsiders_below[:, None] <= rank[None]).sum(0, dtype=jnp.int32)
    return jnp.where(outsiders > 0, rank + 1 + skipped, EMPTY)


def enter(
    portfolios: Portfolios, slot: Bool[Array, "k N"], asset: Int[Array, "1 N"], weight: Float[Array, "#k N"]
) -> Portfolios:
    """Put `asset` in the one marked slot, unless it is EMPTY or already held."""
    is_new = (asset != EMPTY) & ~(portfolios.assets == asset).any(0, keepdims=True)
    return where(slot & is_new, Portfolios(asset, weight), portfolios)


def resize(draws: Draws, portfolios: Portfolios, space: Space) -> Portfolios:
    """Now and then add an asset or drop one, small holdings most readily, where the count has room."""
    slots, size = portfolios.assets.shape
    count = portfolios.held.sum(0, dtype=jnp.int32, keepdims=True)
    coin = draws.uniform(1, size)
    adds = ~portfolios.held & (coin < RESIZE_RATE) & (count < space.most)
    drops = space.may_leave(portfolios.assets) & (coin > 1 - RESIZE_RATE) & (count > space.fewest)
    slot = top_slot(-portfolios.weights * draws.uniform(slots, size), adds | drops)
    newcomer = 1 + draws.below(space.eligible, 1, size)
    portfolios = enter(portfolios, slot & adds, newcomer, draws.uniform(1, size) ** 2 / slots)
    return Portfolios(*(jnp.where(slot & drops, 0, part) for part in portfolios))


def union(first: Portfolios, second: Portfolios) -> Int[Array, "two_k N"]:
    """The assets of both: those of `first` in their slots, then the others of `second`."""
    return jnp.concatenate(
        [first.assets, jnp.where(weights_in(first, second.assets) > 0, EMPTY, second.assets)]
    )


def keep_largest(wide: Portfolios, space: Space) -> Portfolios:
    """Cut down to the required assets and the largest positive weights, within the allowed count."""
    priority = jnp.where(
        space.is_required(wide.assets), jnp.inf, jnp.where(wide.held, wide.weights, -jnp.inf)
    )
    ranks = slot_ranks(priority)
    stays = (ranks < space.fewest) | ((ranks < space.most) & (priority > 0))
    return arrange(wide, jnp.where(stays, ranks, space.slots), space.slots)


def differential(
    base: Portfolios, plus: Portfolios, minus: Portfolios, scale: float, space: Space
) -> Portfolios:
    """base + scale (plus - minus), cut down and repaired. What only `minus` holds would be negative."""
    assets = union(base, plus)
    weights = weights_in(base, assets) + scale * (weights_in(plus, assets) - weights_in(minus, assets))
    return repair(normalised(keep_largest(Portfolios(assets, weights), space)), base, space)
