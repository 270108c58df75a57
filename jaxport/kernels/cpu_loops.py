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
    """`function`, whose results are integers, as one kernel that `vmap` runs for one job after another.

    Batched, each step would rewrite whole arrays where it now writes one element.
    """

    def run(*arguments: Any) -> Result:
        # XLA aborts on a kernel that ignores an argument, as it may if that is constant or has one column.
        if all(part.shape[-1] <= 1 for part in jax.tree.leaves(arguments)):
            return function(*arguments)
        kernel = sequential_vmap(lambda *given: as_one_cpu_kernel(function)(*lax.optimization_barrier(given)))
        return kernel(*lax.stop_gradient(arguments))

    return run


def folded_shape(size: int) -> tuple[int, int]:
    """The few rows of whole vectors that hold `size` values, as `least` takes them."""
    width = ROW_UNIT * math.ceil(size / (ROW_UNIT * MOST_ROWS))
    return math.ceil(size / width), width


def in_rows(values: Shaped[Array, "*rest size"], filler: float) -> Shaped[Array, "*rest rows width"]:
    """The last axis in its `folded_shape`."""
    rows, width = folded_shape(values.shape[-1])
    return pad_to_multiple(values, width, filler).reshape(*values.shape[:-1], rows, width)


def places(like: Shaped[Array, "*shape"]) -> Int[np.ndarray, "*shape"]:
    """Where each element lay before it was folded."""
    return np.arange(like.size, dtype=np.int32).reshape(like.shape)


def least(keys: Int[Array, "rows width"]) -> Int[Array, ""]:
    """`keys.min()`, which XLA makes scalar. The minima of whole rows take vector instructions."""
    return functools.reduce(lax.min, list(keys)).min()


def place_of_least(keys: Int[Array, "rows width"]) -> Int[Array, ""]:
    """`keys.argmin()`, likewise."""
    key, width = least(keys), keys.shape[1]
    starts = [jnp.where(row == key, np.int32(number * width), keys.size) for number, row in enumerate(keys)]
    return (functools.reduce(lax.min, starts) + jnp.arange(width, dtype=jnp.int32)).min()


def greatest(keys: Int[Array, "rows width"]) -> Int[Array, ""]:
    return functools.reduce(lax.max, list(keys)).max()
