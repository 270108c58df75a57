"""NumPy's functions, applied to all the arrays of a pytree at once."""

from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


def concatenate(trees: Sequence[Tree]) -> Tree:
    """Join trees along their first axis. A scalar must be the same in every tree."""
    return jax.tree.map(lambda *parts: np.concatenate(parts) if parts[0].ndim else parts[0], *trees)


def stack(trees: Sequence[Tree], axis: int = 0) -> Tree:
    return jax.tree.map(lambda *parts: np.stack(parts, axis), *trees)


def indexed(tree: Tree, index: Any) -> Tree:
    """Index every array on the host, wherever it was."""
    return jax.tree.map(lambda part: np.asarray(part)[index], tree)


def repeated(tree: Tree, *shape: int) -> Tree:
    """Repeat the arrays at every place of new leading axes, without copying them."""
    return jax.tree.map(lambda part: np.broadcast_to(part, (*shape, *np.shape(part))), tree)


def zeros_like(shapes: Any) -> Any:
    return jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), shapes)
