"""Deb's crowding distance."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import stable_order, to_keys


def crowding_distances(costs: Float[Array, "M P"], fronts: Int[Array, " P"]) -> Float[Array, " P"]:
    """The sum over objectives of the gap between an individual's neighbours in its front, over the
    front's range. The ends of a front are infinitely far."""
    order = stable_order(fronts, to_keys(costs))
    values = jax.vmap(take)(costs, order)
    # Every objective's order lists the fronts in the same places.
    front_at = take(fronts, order[0])
    changes = front_at[1:] != front_at[:-1]
    starts, ends = (
        jnp.pad(changes, (1, 0), constant_values=True),
        jnp.pad(changes, (0, 1), constant_values=True),
    )

    place = jnp.arange(len(fronts), dtype=jnp.int32)
    unset = jnp.zeros(len(fronts) + 2, jnp.int32)
    first, last = (
        take(unset.at[front_at].max(jnp.where(mark, place, 0)), front_at) for mark in (starts, ends)
    )
    span = take(values, last) - take(values, first)
    padded = jnp.pad(values, ((0, 0), (1, 1)))
    gaps = jnp.where(span > 0, (padded[:, 2:] - padded[:, :-2]) / span, 0)
    gaps = jnp.where((starts | ends)[None], jnp.inf, gaps)
    row = jnp.arange(len(costs))[:, None]
    return gaps.at[row, order].set(gaps, unique_indices=True, mode="promise_in_bounds").sum(0)
