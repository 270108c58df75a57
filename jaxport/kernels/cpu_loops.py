"""Loops of many tiny steps on a CPU, and the reductions that suit them."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Int, Shaped

from jaxport.kernels.blocks import pad_to_multiple
from jaxport.kernels.platforms import as_one_cpu_kernel

Result = TypeVar("Result")

ROW_UNIT = 32  # a whole number of vectors
MOST_ROWS = 32  # each takes time to compile


def cpu_loop(function: Callable[..., Result]) -> Callable[..., Result]:
    """Wrap a function with integer results as one CPU kernel, which `vmap` runs for one job after another.

    If the jobs were batched, each step would rewrite whole arrays where it now writes one element.
    """

    def run(*arguments: Any) -> Result:
        # XLA aborts on a kernel that ignores an argument, as it may if that is constant or has one column.
        if all(part.shape[-1] <= 1 for part in jax.tree.leaves(arguments)):
            return function(*arguments)
        kernel = sequential_vmap(lambda *given: as_one_cpu_kernel(function)(*lax.optimization_barrier(given)))
        return kernel(*lax.stop_gradient(arguments))

    return run


def folded_shape(size: int) -> tuple[int, int]:
    """Return the shape that `fold` gives to `size` values: a few rows, each of whole vectors."""
    width = ROW_UNIT * math.ceil(size / (ROW_UNIT * MOST_ROWS))
    return math.ceil(size / width), width


def fold(values: Shaped[Array, "*rest size"], filler: float) -> Shaped[Array, "*rest rows width"]:
    """Pad the last axis with `filler` and cut it into rows, so that a reduction can combine whole rows."""
    rows, width = folded_shape(values.shape[-1])
    return pad_to_multiple(values, width, filler).reshape(*values.shape[:-1], rows, width)


def flat_indices(like: Shaped[Array, "*shape"]) -> Int[np.ndarray, "*shape"]:
    """Return the index that each element had before it was folded."""
    return np.arange(like.size, dtype=np.int32).reshape(like.shape)


def folded_min(keys: Int[Array, "rows width"]) -> Int[Array, ""]:
    """Return `keys.min()`. XLA makes that scalar, but vectorises the minimum of two rows."""
    return functools.reduce(lax.min, list(keys)).min()


def folded_argmin(keys: Int[Array, "rows width"]) -> Int[Array, ""]:
    """Return `keys.argmin()`, with vector instructions as in `folded_min`."""
    least = folded_min(keys)
    width = keys.shape[1]
    row_starts = [
        jnp.where(row == least, np.int32(number * width), keys.size) for number, row in enumerate(keys)
    ]
    return (functools.reduce(lax.min, row_starts) + jnp.arange(width, dtype=jnp.int32)).min()


def folded_max(keys: Int[Array, "rows width"]) -> Int[Array, ""]:
    """Return `keys.max()`, with vector instructions as in `folded_min`."""
    return functools.reduce(lax.max, list(keys)).max()
