"""Order statistics of many series at once."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.ordering import from_keys, to_keys
from jaxport.kernels.platforms import as_one_cpu_kernel, on_cpu

Comparators = list[tuple[int, int]]


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def lowest(series: Float[Array, "T N"], count: int) -> Float[Array, "count N"]:
    """`jnp.sort(series, axis=0)[:count]` for finite values."""
    return from_keys(_lowest_keys(to_keys(series), count))


@lowest.defjvp
def _follow_the_order(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Each row's number rides in the low bits of its key, so rows that nearly tie may change places."""
    keys, low_bits = to_keys(primals[0]), 2 ** len(primals[0]).bit_length() - 1
    rows = _lowest_keys(keys & ~low_bits | lax.broadcasted_iota(keys.dtype, keys.shape, 0), count) & low_bits
    return _in_each_column(primals[0], rows), _in_each_column(tangents[0], rows)


def order_statistics(series: Float[Array, "T N"], ranks: Any, among: int = 0) -> Float[Array, "ranks N"]:
    """`jnp.sort(series, axis=0)[ranks]` for finite values. The ranks may be data, and lie below `among`."""
    return _order_statistics(series, jnp.asarray(ranks), among or len(series))


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _order_statistics(
    series: Float[Array, "T N"], ranks: Int[Array, " R"], among: int
) -> Float[Array, "R N"]:
    return from_keys(_lowest_keys(to_keys(series), among).at[ranks].get(mode="promise_in_bounds"))


@_order_statistics.defjvp
def _follow_the_selected_rows(among: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    series, change = primals[0], tangents[0]
    selected = _order_statistics(*primals, among)
    matches = (series[None] == selected[:, None]).astype(series.dtype)
    return selected, (matches * change[None]).sum(1) / jnp.maximum(matches.sum(1), 1)


def _in_each_column(table: Float[Array, "T N"], rows: Int[Array, "R N"]) -> Float[Array, "R N"]:
    return take(table.ravel(), rows * table.shape[1] + lax.broadcasted_iota(rows.dtype, rows.shape, 1))


def _lowest_keys(keys: Int[Array, "T N"], count: int) -> Int[Array, "count N"]:
    return (
        _by_network(keys, tuple(range(count))) if on_cpu() else jnp.sort(keys, axis=0, stable=False)[:count]
    )


def _merge(first: list[int], second: list[int], comparators: Comparators) -> list[int]:
    """Batcher's odd-even merge of two sorted runs of wires; returns the wires in sorted order."""
    if not first or not second:
        return first + second
    if len(first) == len(second) == 1:
        comparators.append((first[0], second[0]))
        return first + second
    even = _merge(first[::2], second[::2], comparators)
    odd = _merge(first[1::2], second[1::2], comparators)
    pairs = list(zip(odd, even[1:], strict=False))
    comparators.extend(pairs)
    return [even[0], *(wire for pair in pairs for wire in pair), *odd[len(pairs) :], *even[len(pairs) + 1 :]]


def _sort(wires: list[int], comparators: Comparators) -> list[int]:
    # Depth first, so that most comparators find their rows in the nearest cache.
    if len(wires) < 2:
        return wires
    half = len(wires) // 2
    return _merge(_sort(wires[:half], comparators), _sort(wires[half:], comparators), comparators)


@functools.cache
def _network(wires: int, wanted: tuple[int, ...]) -> tuple[Int[np.ndarray, "steps 2"], list[int]]:
    """The comparators that the `wanted` ranks depend on, and the wires where those ranks end up."""
    comparators: Comparators = []
    in_order = _sort(list(range(wires)), comparators)
    outputs = [in_order[rank] for rank in wanted]
    needed, kept = set(outputs), []
    for pair in reversed(comparators):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int32), outputs


def _by_network(keys: Int[Array, "T N"], ranks: tuple[int, ...]) -> Int[Array, "ranks N"]:
    """A pruned sorting network, run in place and vectorised across the series.

    Each wire carries a sorted pair of rows, and a comparator merges two pairs and splits them again.
    That moves a quarter less memory than one row a wire.
    """
    wires = max(2, -(-len(keys) // 2))
    steps, outputs = _network(wires, tuple(rank // 2 for rank in ranks))

    def read(rows: Array, step: Array) -> tuple[Array, ...]:
        low_a, high_a, low_b, high_b = (read_row(rows, row) for row in step)
        return lax.min(low_a, low_b), lax.max(low_a, low_b), lax.min(high_a, high_b), lax.max(high_a, high_b)

    # A step writes what the step before it read. Reading and then writing would make XLA copy all rows.
    def write_then_read(state: tuple, step: Array) -> tuple[tuple, None]:
        rows, (least, inner_a, inner_b, greatest) = state
        merged = least, lax.min(inner_a, inner_b), lax.max(inner_a, inner_b), greatest
        for row, values in zip(step[:4], merged, strict=True):
            rows = write_row(rows, row, values)
        return (rows, read(rows, step[4:])), None

    def run(rows: Array) -> Array:
        touched = (steps[:, :, None] + np.array([0, wires], np.int32)).reshape(-1, 4)
        plan = jnp.asarray(np.hstack([touched, np.roll(touched, -1, axis=0)]))
        return lax.scan(write_then_read, (rows, read(rows, jnp.asarray(touched[0]))), plan)[0][0]

    keys = jnp.pad(keys, ((0, 2 * wires - len(keys)), (0, 0)), constant_values=jnp.iinfo(keys.dtype).max)
    top, bottom = keys[:wires], keys[wires:]
    rows = as_one_cpu_kernel(run)(jnp.concatenate([lax.min(top, bottom), lax.max(top, bottom)]))
    return rows[np.array(outputs) + wires * (np.array(ranks) % 2)]
