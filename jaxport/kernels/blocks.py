"""Work on a large population a block at a time, which bounds memory and stays in a CPU's cache."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Shaped

from jaxport.kernels.platforms import materialised

# A whole number of vectors a row spares each loop over it a scalar remainder.
VECTOR_WIDTH = 8


def pad_to_multiple(values: Shaped[Array, "*rest size"], step: int, filler: float = 0) -> Array:
    """Fill the last axis up to a whole number of steps."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % step)]
    return jnp.pad(values, widths, constant_values=filler)


def map_in_blocks(
    function: Callable[..., Shaped[Array, "out B"]], *arrays: Shaped[Array, "rows N"], most: int
) -> Shaped[Array, "out N"]:
    """`function(*arrays)`, where it treats each column on its own. `most` is a multiple of VECTOR_WIDTH."""
    size = arrays[0].shape[1]
    blocks = -(-size // most)
    width = -(-size // (VECTOR_WIDTH * blocks)) * VECTOR_WIDTH
    padded = [jnp.pad(part, ((0, 0), (0, blocks * width - size)), mode="edge") for part in arrays]
    if blocks == 1:
        return function(*padded)[:, :size]
    split = [part.reshape(len(part), blocks, width).swapaxes(0, 1) for part in padded]
    results = lax.map(lambda parts: function(*parts), split)
    return results.swapaxes(0, 1).reshape(results.shape[1], -1)[:, :size]


@jax.custom_jvp
def stacked(rows: list[Float[Array, " N"]]) -> Float[Array, "rows N"]:
    """`jnp.stack(rows)`. On a CPU each row is made first: fused into the stack, none would be vectorised."""
    return jnp.stack(materialised(rows))


# jax 0.7 cannot take a gradient through a hint.
stacked.defjvp(lambda rows, changes: (stacked(*rows), jnp.stack(*changes)))


def padded_assets(count: int) -> int:
    """Tables of assets come in a few heights, so that one program serves many universes."""
    return max(64, 1 << (count - 1).bit_length())


def padded_rows(count: int) -> int:
    """Series come in a few lengths, which lie 16 rows apart, or a sixteenth at most from 256 rows on.

    Each is an odd number of vectors: rows a round number of bytes apart evict each other from the cache.
    """
    step = 1 << max((count - VECTOR_WIDTH).bit_length() - 5, 4)
    return max(-(-(count - VECTOR_WIDTH) // step), 1) * step + VECTOR_WIDTH
