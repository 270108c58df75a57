"""Between the host and the arrays of a batch."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import UInt32

from jaxport.core.inputs import Window, in_32_bits
from jaxport.kernels.random import job_key
from jaxport.scheduler.batches import JobGrid
from jaxport.scheduler.checkpoint import Arrays


def repeated(arrays: Any, *shape: int) -> Any:
    """The same arrays at every place of new leading axes."""
    return jax.tree.map(lambda part: np.broadcast_to(part, (*shape, *np.shape(part))), arrays)


def stack_data(windows: Sequence[Window]) -> Any:
    """Their histories and spaces, along a new first axis."""
    return jax.tree.map(lambda *parts: np.stack(parts), *(in_32_bits(window[:2]) for window in windows))


def stack_keys(windows: Sequence[Window], grid: JobGrid, seed: int) -> UInt32[np.ndarray, "windows runs 2"]:
    pairs = zip(windows, grid.run.tolist(), strict=True)
    return np.array([[job_key(seed, w.number, run) for run in runs] for w, runs in pairs])


def by_name(tree: Any, prefix: str) -> Arrays:
    """Its leaves, as a checkpoint holds them."""
    return {f"{prefix}{number}": np.asarray(leaf) for number, leaf in enumerate(jax.tree.leaves(tree))}


def from_names(like: Any, arrays: Arrays, prefix: str) -> Any:
    structure: Any = jax.tree.structure(like)
    return structure.unflatten([arrays[f"{prefix}{number}"] for number in range(structure.num_leaves)])
