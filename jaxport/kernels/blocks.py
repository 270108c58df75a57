"""Blocks and padding. Working on a block at a time bounds memory and stays in a CPU's cache.

Padding to a few standard sizes lets one compiled program serve many data sets.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Shaped

from jaxport.kernels.platforms import materialised

# Numbers in one vector instruction. A loop over a row of whole vectors needs no scalar remainder.
VECTOR_WIDTH = 8


def pad_to_multiple(values: Shaped[Array, "*rest size"], step: int, filler: float = 0) -> Array:
    """Pad the last axis with `filler` until its length is a multiple of `step`."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % step)]
    return jnp.pad(values, widths, constant_values=filler)


def map_in_blocks(
    function: Callable[..., Shaped[Array, "out B"]], *arrays: Shaped[Array, "rows N"], most: int
) -> Shaped[Array, "out N"]:
    """Compute `function(*arrays)` on blocks of at most `most` columns.

    The function must treat each column on its own, and `most` must be a multiple of VECTOR_WIDTH.
    """
    size = arrays[0].shape[1]
    blocks = math.ceil(size / most)
    width = math.ceil(size / (VECTOR_WIDTH * blocks)) * VECTOR_WIDTH
    padded = [jnp.pad(part, ((0, 0), (0, blocks * width - size)), mode="edge") for part in arrays]
    if blocks == 1:
        return function(*padded)[:, :size]
    split = [part.reshape(len(part), blocks, width).swapaxes(0, 1) for part in padded]
    results = lax.map(lambda parts: function(*parts), split)
    return results.swapaxes(0, 1).reshape(results.shape[1], -1)[:, :size]


@jax.custom_jvp
def stacked(rows: list[Float[Array, " N"]]) -> Float[Array, "rows N"]:
    """Return `jnp.stack(rows)`. A CPU computes each row first, since rows fused into a stack stay scalar."""
    return jnp.stack(materialised(rows))


# jax 0.7 cannot take a gradient through a hint.
stacked.defjvp(lambda rows, changes: (stacked(*rows), jnp.stack(*changes)))


def padded_assets(count: int) -> int:
    """Round a number of assets up to one of a few heights, so that one program serves many universes."""
    return max(64, 1 << (count - 1).bit_length())


def padded_rows(count: int) -> int:
    """Round a number of rows up to one of a few lengths, so that one program serves many windows.

    The lengths lie 16 rows apart, or a sixteenth at most from 256 rows on. Each is an odd number of vectors,
    because rows that lie a round number of bytes apart evict each other from the cache.
    """
    after_first_vector = count - VECTOR_WIDTH
    step = 2 ** max(after_first_vector.bit_length() - 5, 4)
    steps = max(math.ceil(after_first_vector / step), 1)
    return VECTOR_WIDTH + steps * step
