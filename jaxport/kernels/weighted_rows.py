"""Weighted sums of a few rows of a table, at a cost that does not depend on the table's height."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, Shaped

from jaxport.kernels.blocks import VECTOR_WIDTH
from jaxport.kernels.indexing import read_row, take
from jaxport.kernels.platforms import as_one_cpu_kernel, materialise, materialised, on_cpu, uses_hints

# Unrolling more terms than this costs more to compile than it saves.
TERMS_PER_STEP = 16


def weighted_rows(
    table: Float[Array, "n T"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, "T N"]:
    """Return the sums of `weights[j] * table[rows[j]]` over j, with a column for each of the N sums."""
    return transposed(weighted_series(table, rows, weights))


@jax.custom_vjp
def weighted_series(
    table: Float[Array, "n T"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, "N T"]:
    """Return `weighted_rows` with a row for each sum, which needs no transpose.

    Only the weights have a gradient.
    """
    if not _uses_cpu_kernel(table):
        return (table.at[rows].get(mode="promise_in_bounds") * weights[:, :, None]).sum(0)

    def all_series(table: Array, rows: Array, weights: Array) -> Array:
        def one_series(terms: tuple[Array, Array]) -> Array:
            def add(total: Array, term: tuple[Array, Array]) -> tuple[Array, None]:
                row, weight = term
                return total + read_row(table, row) * weight, None

            return lax.scan(add, jnp.zeros_like(table[0]), terms, unroll=TERMS_PER_STEP)[0]

        return lax.map(one_series, (rows.T, weights.T))

    return as_one_cpu_kernel(all_series)(table, rows, weights)


def _uses_cpu_kernel(table: Float[Array, "n T"]) -> bool:
    """Tell whether the loop can be one kernel. With a single row its indices are unused, and XLA aborts."""
    return on_cpu() and len(table) > 1


def _pull_back(terms: tuple[Array, Array], cotangent: Float[Array, "N T"]) -> tuple[None, None, Array]:
    """Pull a cotangent of `weighted_series` back to the weights."""
    table, rows = terms
    if not _uses_cpu_kernel(table):
        return None, None, (table.at[rows].get(mode="promise_in_bounds") * cotangent[None]).sum(2)

    def all_series(table: Array, rows: Array, cotangent: Array) -> Array:
        def one_series(own: tuple[Array, Array]) -> Array:
            own_rows, own_cotangent = own
            return lax.map(lambda row: _partial_sums(read_row(table, row) * own_cotangent), own_rows)

        return lax.map(one_series, (rows.T, cotangent))

    return None, None, as_one_cpu_kernel(all_series)(table, rows, cotangent).sum(2).T


weighted_series.defvjp(lambda *terms: (weighted_series(*terms), terms[:2]), _pull_back)


def transposed(table: Shaped[Array, "N T"]) -> Shaped[Array, "T N"]:
    """Return `table.T`. A CPU makes it here, in blocks, since XLA would leave the work to every reader."""
    if not (on_cpu() and uses_hints()):
        return table.T
    from jax.experimental.layout import Layout, with_layout_constraint

    return materialised(with_layout_constraint(table.T, Layout((0, 1))))


@materialise
def real_rows(series: Float[Array, "N T"], rows: Array) -> Float[Array, " T"]:
    """Return a mask that is 1 for each of the first `rows`, and 0 for the padding."""
    return (lax.iota(jnp.int32, series.shape[1]) < rows).astype(series.dtype)


def row_sums(series: Float[Array, "N T"], rows: Array) -> Float[Array, " N"]:
    """Return `series[:, :rows].sum(1)` for finite values, as a product, which a CPU vectorises."""
    return jnp.dot(series, real_rows(series, rows), precision="highest")


def _partial_sums(table: Float[Array, "*N T"]) -> Float[Array, "*N fewer"]:
    """Shorten the rows but keep their sums. A CPU sums a row number by number, but adds rows in vectors."""
    if table.shape[-1] % VECTOR_WIDTH:
        return table
    return functools.reduce(lax.add, jnp.split(table, VECTOR_WIDTH, axis=-1))


def sparse_matvec(
    matrix: Float[Array, "n n"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, "k N"]:
    """Return `(matrix @ w)[rows]`, where each w has its `weights` in its `rows` and is 0 elsewhere."""
    entries = take(matrix.ravel(), rows[:, None] * len(matrix) + rows[None])
    return (entries * weights[:, None]).sum(0)


def quadratic_form(
    matrix: Float[Array, "n n"], rows: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> Float[Array, " N"]:
    """Return `w @ matrix @ w` for a positive semi-definite matrix, with each w as in `sparse_matvec`."""
    return jnp.maximum((sparse_matvec(matrix, rows, weights) * weights).sum(0), 0)
