"""Indexing without the bounds checks and negative-index wrapping that slow inner loops."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Int, Shaped


def take(values: Shaped[ArrayLike, "*rows size"], index: Int[Array, "..."]) -> Shaped[Array, "..."]:
    """Return `values[..., index]`. The indices must be in range and not negative."""
    return jnp.asarray(values).at[..., index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def read_row(table: Shaped[Array, "rows *rest"], row: Int[Array, ""]) -> Shaped[Array, "*rest"]:
    """Return `table[row]` for a traced row number that is not negative."""
    return lax.dynamic_index_in_dim(table, row, 0, keepdims=False, allow_negative_indices=False)


def write_row(
    table: Shaped[Array, "rows *rest"], row: Int[Array, ""], values: Shaped[Array, "*rest"]
) -> Shaped[Array, "rows *rest"]:
    """Return `table.at[row].set(values)` for a traced row number that is not negative."""
    return lax.dynamic_update_index_in_dim(table, values, row, 0, allow_negative_indices=False)
