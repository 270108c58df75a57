"""Sort many short series at once, with vector instructions. XLA's own sort is scalar on a CPU."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.platforms import as_one_cpu_kernel, on_cpu

Comparators = list[tuple[int, int]]


def keys_at_ranks(keys: Int[Array, "T N"], ranks: Any) -> Int[Array, "*ranks N"]:
    """Return `jnp.sort(keys, axis=0)[ranks]`."""
    if on_cpu():
        rows, places = _by_network(keys)
        ranks = take(places, ranks)
    else:
        rows = jnp.sort(keys, axis=0, stable=False)
    return rows.at[ranks].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _merge(first: list[int], second: list[int], comparators: Comparators) -> list[int]:
    """Append the comparators of Batcher's odd-even merge of two sorted runs. Return the wires in order."""
    if not first or not second:
        return first + second
    if len(first) == len(second) == 1:
        comparators.append((first[0], second[0]))
        return first + second
    even = _merge(first[::2], second[::2], comparators)
    odd = _merge(first[1::2], second[1::2], comparators)
    pairs = list(zip(odd, even[1:], strict=False))
    comparators.extend(pairs)
    interleaved = [wire for pair in pairs for wire in pair]
    unpaired = odd[len(pairs) :] + even[len(pairs) + 1 :]
    return [even[0], *interleaved, *unpaired]


def _sort(wires: list[int], comparators: Comparators) -> list[int]:
    """Append the comparators that sort these wires. Return the wires in order."""
    # Depth first, so that most comparators find their rows in the nearest cache.
    if len(wires) < 2:
        return wires
    half = len(wires) // 2
    return _merge(_sort(wires[:half], comparators), _sort(wires[half:], comparators), comparators)


@functools.lru_cache(maxsize=4)
def _network(wires: int) -> tuple[Int[np.ndarray, "steps 2"], Int[np.ndarray, " wires"]]:
    """Build a sorting network. Return its comparators, and the wire on which each rank ends up."""
    comparators: Comparators = []
    in_order = _sort(list(range(wires)), comparators)
    return np.array(comparators, np.int32), np.array(in_order, np.int32)


def _by_network(keys: Int[Array, "T N"]) -> tuple[Int[Array, "rows N"], Int[np.ndarray, " rows"]]:
    """Sort the columns by a network that runs in place. Return the rows, and the row that holds each rank.

    Each wire carries a sorted pair of rows, and a comparator merges two pairs and splits them again. That
    moves a quarter less memory than one row on each wire would.
    """
    wires = max(2, (len(keys) + 1) // 2)
    steps, outputs = _network(wires)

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
        # For each step, the four rows that it writes and then the four that it reads for the next.
        plan = jnp.asarray(np.hstack([touched, np.roll(touched, -1, axis=0)]))
        start = rows, read(rows, jnp.asarray(touched[0]))
        (rows, _), _ = lax.scan(write_then_read, start, plan)
        return rows

    keys = jnp.pad(keys, ((0, 2 * wires - len(keys)), (0, 0)), constant_values=jnp.iinfo(keys.dtype).max)
    top, bottom = keys[:wires], keys[wires:]
    sorted_pairs = jnp.concatenate([lax.min(top, bottom), lax.max(top, bottom)])
    rows = as_one_cpu_kernel(run, mostly_writes=True)(sorted_pairs)
    return rows, np.stack([outputs, outputs + wires], axis=1).ravel()
