"""What lets one formula serve the search in JAX and the final values in NumPy, ties included."""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


def namespace(*arrays: Any) -> ModuleType:
    """`jax.numpy` if any of these is a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def ratio_or_zero(top: Float[Array, "*N"], bottom: Float[Array, "*N"]) -> Float[Array, "*N"]:
    """`top / bottom`, and 0 where `bottom` is 0. The inner guard keeps gradients finite."""
    xp, positive = namespace(top, bottom), bottom > 0
    return xp.where(positive, top / xp.where(positive, bottom, 1), 0)
