"""Epsilon clearing, by which R-NSGA-II keeps its individuals apart."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxport.kernels.blocks import pad_to_multiple
from jaxport.kernels.indexing import read_row, write_row
from jaxport.kernels.ordering import to_keys
from jaxport.kernels.platforms import on_cpu
from jaxport.kernels.spatial_index import NO_LABEL, label_in_turn

BLOCK = 32  # the bits of a word


def cleared(points: Float[Array, "M P"], among: Bool[Array, " P"], epsilon: float) -> Bool[Array, " P"]:
    """Mark the individuals that lie within `epsilon` of an earlier one which is not cleared itself.

    Only those that `among` marks take part.
    """
    kept = _kept_by_sweep if on_cpu() else _kept_in_blocks
    return among & ~kept(points, among, epsilon)


def _kept_by_sweep(
    points: Float[Array, "M P"], among: Bool[Array, " P"], epsilon: float
) -> Bool[Array, " P"]:
    """Mark the individuals that are not cleared, one after another, as suits a CPU."""

    # The least corner of points and their negatives is their bounding box.
    def is_near(boxes: Array, point: Array) -> Array:
        beyond = [side - own for side, own in zip(boxes, point, strict=True)]
        sides = zip(beyond[: len(points)], beyond[len(points) :], strict=True)
        gaps = [jnp.where(below > 0, below, jnp.where(above > 0, above, 0)) for below, above in sides]
        return jnp.less(sum(gap**2 for gap in gaps), epsilon**2)

    def label(nearby: Array) -> Array:
        return jnp.where(nearby == NO_LABEL, 0, NO_LABEL)

    return label_in_turn(jnp.vstack([points, -points]), among, is_near, label, to_keys(points)) == 0


def _kept_in_blocks(
    points: Float[Array, "M P"], among: Bool[Array, " P"], epsilon: float
) -> Bool[Array, " P"]:
    """Mark the individuals that are not cleared, in a few kernels for each block, as suits an accelerator.

    Within a block, the turns are steps on the bits of one word, and these fuse.
    """
    size = len(among)
    bits = jnp.uint32(1) << jnp.arange(BLOCK, dtype=jnp.uint32)
    points = pad_to_multiple(points, BLOCK)
    blocks = points.reshape(len(points), -1, BLOCK).swapaxes(0, 1)
    among = pad_to_multiple(among, BLOCK).reshape(-1, BLOCK)

    def is_near(first: Array, second: Array) -> Array:
        return jnp.less(sum((a - b) ** 2 for a, b in zip(first, second, strict=True)), epsilon**2)

    rows = blocks.swapaxes(0, 1)
    # For each individual, a word with a bit for each member of its own block that is near it.
    neighbours = jnp.where(is_near(rows[..., None], rows[:, :, None]), bits[None, None], 0).sum(2, jnp.uint32)

    def add_block(number: Array, kept: Array) -> Array:
        is_around = is_near(read_row(blocks, number)[:, :, None], points[:, None])
        is_cleared = (is_around & kept.reshape(1, -1)).any(1)
        open_bits = jnp.where(read_row(among, number) & ~is_cleared, bits, 0)
        kept_bits = jnp.uint32(0)
        for own, near in zip(open_bits, read_row(neighbours, number), strict=True):
            kept_bits |= jnp.where(kept_bits & near == 0, own, 0)
        return write_row(kept, number, kept_bits & bits > 0)

    return lax.fori_loop(0, len(blocks), add_block, jnp.zeros_like(among)).ravel()[:size]
