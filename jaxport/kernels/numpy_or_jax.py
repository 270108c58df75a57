"""Helpers that let one formula serve both the search, in JAX, and the final values, in NumPy."""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


def namespace(*arrays: Any) -> ModuleType:
    """Return `jax.numpy` if any of these is a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def ratio_or_zero(top: Float[Array, "*N"], bottom: Float[Array, "*N"]) -> Float[Array, "*N"]:
    """Return `top / bottom`, or 0 where `bottom` is not positive."""
    xp = namespace(top, bottom)
    positive = bottom > 0
    # The inner guard keeps gradients finite.
    return xp.where(positive, top / xp.where(positive, bottom, 1), 0)
