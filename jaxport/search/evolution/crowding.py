"""Deb's crowding distance."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import stable_order, to_keys


def crowding_distances(costs: Float[Array, "M P"], fronts: Int[Array, " P"]) -> Float[Array, " P"]:
    """Return Deb's crowding distance of each column of `costs`, within the `fronts` from `front_numbers`.

    It is the sum over objectives of the gap between an individual's neighbours in its front, over the front's
    range. The ends of a front are infinitely far.
    """
    order = stable_order(fronts, to_keys(costs))
    values = jax.vmap(take)(costs, order)
    # Every objective's order lists the fronts in the same places.
    front_at = take(fronts, order[0])
    place = jnp.arange(len(fronts), dtype=jnp.int32)
    # A front's first place is the greatest from the other end, so that one scatter finds both.
    from_both_ends = jnp.stack([place[::-1], place], axis=1)
    ends = jnp.zeros((len(fronts) + 2, 2), jnp.int32).at[front_at].max(from_both_ends)[front_at]
    first, last = len(fronts) - 1 - ends[:, 0], ends[:, 1]
    span = take(values, last) - take(values, first)
    padded = jnp.pad(values, ((0, 0), (1, 1)))
    gaps = jnp.where(span > 0, (padded[:, 2:] - padded[:, :-2]) / span, 0)
    gaps = jnp.where(((place == first) | (place == last))[None], jnp.inf, gaps)
    row = jnp.arange(len(costs))[:, None]
    return gaps.at[row, order].set(gaps, unique_indices=True, mode="promise_in_bounds").sum(0)
