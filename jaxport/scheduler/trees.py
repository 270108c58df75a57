"""NumPy's functions for all the arrays of a pytree at once."""

from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


def concatenate(trees: Sequence[Tree]) -> Tree:
    """Along the first axis. A scalar is the same in every tree."""
    return jax.tree.map(lambda *parts: np.concatenate(parts) if parts[0].ndim else parts[0], *trees)


def stack(trees: Sequence[Tree], axis: int = 0) -> Tree:
    return jax.tree.map(lambda *parts: np.stack(parts, axis), *trees)


def indexed(tree: Tree, index: Any) -> Tree:
    """On the host, wherever the arrays were."""
    return jax.tree.map(lambda part: np.asarray(part)[index], tree)


def repeated(tree: Tree, *shape: int) -> Tree:
    """The same arrays at every place of new leading axes."""
    return jax.tree.map(lambda part: np.broadcast_to(part, (*shape, *np.shape(part))), tree)


def zeros_like(shapes: Any) -> Any:
    return jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), shapes)
