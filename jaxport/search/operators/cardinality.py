"""Steps that change which assets are held, shared by all operators. They leave repair to the caller."""

import jax.numpy as jnp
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
from jaxport.portfolio.positions import is_held

RESIZE_RATE = 0.1


def enter(
    portfolios: Portfolios, slot: Bool[Array, "k N"], asset: Int[Array, "1 N"], weight: Float[Array, "#k N"]
) -> Portfolios:
    """Put `asset` in the one marked slot, unless it is EMPTY or already held."""
    is_new = (asset != EMPTY) & ~(portfolios.assets == asset).any(0, keepdims=True)
    return where(slot & is_new, Portfolios(asset, weight), portfolios)


def resize(draws: Draws, portfolios: Portfolios, space: Space) -> Portfolios:
    """Now and then add an asset or drop one, where the count allows. Small holdings leave most readily."""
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
    """List the assets of both portfolios: those of `first` in their slots, then the others of `second`."""
    is_shared = is_held(weights_in(first, second.assets))
    return jnp.concatenate([first.assets, jnp.where(is_shared, EMPTY, second.assets)])


def keep_largest(wide: Portfolios, space: Space) -> Portfolios:
    """Cut portfolios with extra slots down to the required assets and the largest positive weights.

    The number that stay lies within the allowed count.
    """
    priority = jnp.where(
        space.is_required(wide.assets), jnp.inf, jnp.where(wide.held, wide.weights, -jnp.inf)
    )
    ranks = slot_ranks(priority)
    stays = (ranks < space.fewest) | ((ranks < space.most) & (priority > 0))
    return arrange(wide, jnp.where(stays, ranks, space.slots), space.slots)
