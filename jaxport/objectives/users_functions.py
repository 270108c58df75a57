"""Runs a user's JAX function on each portfolio, with the data that it reads today."""

import gc
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxport.errors import InputError
from jaxport.objectives.outcomes import Outcomes

_one_trace_at_a_time = threading.RLock()


class UnfitFunction(InputError):
    """A user's function fails on its vector, as one that was made for another length does."""


@dataclass(frozen=True, eq=False)
class OfEachPortfolio:
    name: str
    function: Callable[[Array], Array]
    argument: Literal["dense_weights", "series"]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"the objective {self.name} needs a function, not {type(self.function).__name__}"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, OfEachPortfolio) or self.argument != other.argument:
            return False
        try:
            return self.function is other.function or bool(self.function == other.function)
        except (TypeError, ValueError):  # a dataclass that holds arrays
            return False

    def __call__(self, outcomes: Outcomes) -> Float[Array, " N"]:
        vectors = getattr(outcomes, self.argument)
        try:
            values = _of_each_column(self.function, vectors)
        except (TypeError, ValueError, IndexError, AssertionError) as error:
            what = "returns" if self.argument == "series" else "weights"
            raise UnfitFunction(
                f"the objective {self.name} cannot be traced; it must be a jax.numpy function of one vector "
                f"of {len(vectors)} {what}: " + str(error).partition("\n")[0]
            ) from error
        if values.ndim != 1:
            raise InputError(
                f"the objective {self.name} must return one number, not shape {values.shape[1:]}"
            )
        return values.astype(outcomes.weights.dtype)


def _of_each_column(function: Any, vectors: Float[Array, "size N"]) -> Array:
    if isinstance(function, jax.stages.Wrapped):  # `jax.jit` would keep its first trace
        function = getattr(function, "__wrapped__", function)
    with _one_trace_at_a_time:
        try:
            return _with_copied_constants(function, vectors)
        except TypeError as error:
            if not ("float32" in str(error) and "float64" in str(error)):
                raise
        jax.clear_caches()  # a helper that the user jitted holds a constant in the other precision
        gc.collect()
        return _with_copied_constants(function, vectors)


def _with_copied_constants(function: Callable[[Array], Array], vectors: Float[Array, "size N"]) -> Array:
    """While a trace holds a NumPy array, JAX hands later traces the same conversion of it, even if they run
    in another precision or the array has changed. So the only trace that holds the user's arrays ends here.
    """
    vector = jax.ShapeDtypeStruct(vectors.shape[:1], vectors.dtype)
    traced = jax.make_jaxpr(lambda vector: jnp.asarray(function(vector)))(vector)
    steps = traced.jaxpr
    constants = [value if isinstance(value, jax.Array) else np.array(value) for value in traced.consts]
    return jax.vmap(lambda vector: jax.core.eval_jaxpr(steps, constants, vector)[0], in_axes=1)(vectors)
