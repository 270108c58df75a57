"""Weighted sums of a few rows of a table, at a cost that does not depend on the table's height."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import read_row, take
from jaxport.kernels.platforms import as_one_cpu_kernel, by_platform, settled

# Unrolling more terms than this costs more to compile than it saves.
TERMS_PER_STEP = 16


@jax.custom_jvp
def weighted_rows(
    table: Float[Array, "n T"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, "T N"]:
    """`sum(weights[j] * table[rows[j]])` over j."""
    if len(table) == 1:  # XLA would find `rows` unused, which a single kernel does not survive
        return _all_at_once(table, rows, weights)
    return by_platform(table, rows, weights, cpu=_one_column_at_a_time, accelerator=_all_at_once)


@weighted_rows.defjvp
def _linear_in_the_weights(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    table, rows, _ = primals
    # As a product of matrices, its transpose is vectorised on a CPU, which a sum along a row is not.
    held = table.at[rows.T].get(mode="promise_in_bounds")
    return weighted_rows(*primals), jnp.einsum("nkt,kn->tn", held, tangents[2], precision="highest")


def quadratic_form(
    matrix: Float[Array, "n n"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, " N"]:
    """`w @ matrix @ w` for a positive semi-definite matrix, from the entries that w does not zero."""
    entries = take(matrix.ravel(), rows[:, None] * len(matrix) + rows[None])
    return jnp.maximum(((entries * weights[:, None]).sum(0) * weights).sum(0), 0)


def _all_at_once(
    table: Float[Array, "n T"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, "T N"]:
    return (table.at[rows].get(mode="promise_in_bounds") * weights[:, :, None]).sum(0).T


def _one_column_at_a_time(
    table: Float[Array, "n T"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, "T N"]:
    def all_columns(table: Array, rows: Array, weights: Array) -> Array:
        def column(terms: tuple[Array, Array]) -> Array:
            def add(total: Array, term: tuple[Array, Array]) -> tuple[Array, None]:
                return total + read_row(table, term[0]) * term[1], None

            return lax.scan(add, jnp.zeros_like(table[0]), terms, unroll=TERMS_PER_STEP)[0]

        return lax.map(column, (rows.T, weights.T))

    columns = as_one_cpu_kernel(all_columns)(table, rows, weights)
    # Flattened, the transpose has to be made here. Otherwise XLA may leave it to every reader.
    return settled(columns.T.ravel()).reshape(columns.shape[::-1])
