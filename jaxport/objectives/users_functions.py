"""Runs a user's JAX function on each portfolio, with the data that it reads today."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxport.errors import InputError
from jaxport.objectives.portfolio_returns import PortfolioReturns

_one_trace_at_a_time = threading.RLock()
_MISFITS = (TypeError, ValueError, IndexError, AssertionError)


class UnfitFunction(InputError):
    """A user's function fails on its vector, as one that was made for another length does."""


@dataclass(frozen=True, eq=False)
class OfEachPortfolio:
    """The formula that applies a user's function to each portfolio's weights or series."""

    name: str
    function: Callable[[Array], Array]
    argument: Literal["dense_weights", "series"]
    benchmark_position: int | None = None  # of a column of the user's market that is no asset here

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"the objective {self.name} needs a function, not {type(self.function).__name__}"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, OfEachPortfolio) or self.argument != other.argument:
            return False
        if self.benchmark_position != other.benchmark_position:
            return False
        try:
            return self.function is other.function or bool(self.function == other.function)
        except (TypeError, ValueError):  # a dataclass that holds arrays
            return False

    def __call__(self, portfolios: PortfolioReturns) -> Float[Array, " N"]:
        vectors = getattr(portfolios, self.argument)
        try:
            values = self._of_each(vectors)
        except _MISFITS as error:
            what = "returns" if self.argument == "series" else "weights"
            raise UnfitFunction(
                f"the objective {self.name} cannot be traced; it must be a jax.numpy function of one vector "
                f"of {len(vectors)} {what}: " + str(error).partition("\n")[0]
            ) from error
        if values.ndim != 1:
            raise InputError(
                f"the objective {self.name} must return one number, not shape {values.shape[1:]}"
            )
        return values.astype(portfolios.weights.dtype)

    def _of_each(self, vectors: Float[Array, "size N"]) -> Array:
        if self.benchmark_position is not None:
            with contextlib.suppress(*_MISFITS):  # the function may be written for the assets alone
                return _of_each_column(self.function, jnp.insert(vectors, self.benchmark_position, 0, axis=0))
        return _of_each_column(self.function, vectors)


def _of_each_column(function: Any, vectors: Float[Array, "size N"]) -> Array:
    if isinstance(function, jax.stages.Wrapped):  # `jax.jit` would keep its first trace
        function = getattr(function, "__wrapped__", function)
    vector = jax.ShapeDtypeStruct(vectors.shape[:1], vectors.dtype)
    with _one_trace_at_a_time:
        steps, constants = _trace(function, vector)
        if _keeps_constants(steps):  # a helper that the user jitted, whose trace may be an old one
            del steps
            jax.clear_caches()
            steps, constants = _trace(function, vector)
    return jax.vmap(lambda vector: jax.core.eval_jaxpr(steps, constants, vector)[0], in_axes=1)(vectors)


def _trace(function: Callable[[Array], Array], vector: jax.ShapeDtypeStruct) -> tuple[Any, list[Any]]:
    """Trace a function, and return its steps with copies of its constants.

    While a trace holds a NumPy array, JAX hands later traces the same conversion of it, even if they run in
    another precision or the array has changed. So this trace ends here.
    """
    traced = jax.make_jaxpr(lambda vector: jnp.asarray(function(vector)))(vector)
    return traced.jaxpr, [
        value if isinstance(value, jax.Array) else np.array(value) for value in traced.consts
    ]


def _keeps_constants(steps: Any) -> bool:
    """Say whether a jitted function inside these steps holds constants of its own."""
    inner = (part for step in steps.eqns for part in step.params.values() if hasattr(part, "eqns"))
    return any(len(getattr(part, "consts", ())) or _keeps_constants(part) for part in inner)
