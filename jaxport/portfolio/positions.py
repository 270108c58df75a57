"""Which weights are positions. It imports no JAX, so that `orders` can ask too."""

from typing import Any


def is_held(weights: Any) -> Any:
    """Mark the weights that are positions, in an array or a Series. All code asks this one function."""
    return weights > 0
