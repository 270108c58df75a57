"""What a batch of portfolios would have earned, in each form that an objective may ask for."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.weighted_rows import weighted_rows
from jaxport.objectives.lr_power import LRPower, fuzzify
from jaxport.objectives.percentiles import percentiles
from jaxport.objectives.sketch import Sketch
from jaxport.objectives.trapezoid import Trapezoid
from jaxport.options.problem import LR_PERCENTILES, TAIL, TRAPEZOID_PERCENTILES


class Levels(NamedTuple):
    """The tail's probability, and the percentiles that define each kind of fuzzy number."""

    tail: float = TAIL
    lr: tuple[float, ...] = LR_PERCENTILES
    trapezoid: tuple[float, ...] = TRAPEZOID_PERCENTILES


class History(NamedTuple):
    """One window of data. `scores` holds each linear objective's value for each asset."""

    returns: Float[ArrayLike, "n T"]
    trapezoids: Float[ArrayLike, "4 n"]
    scores: dict[str, Float[ArrayLike, " n"]]
    sketch: Sketch


@dataclass(frozen=True)
class Outcomes:
    """Each form is computed at most once, and only if some objective uses it."""

    history: History
    levels: Levels
    assets: Int[Array, "k N"]
    weights: Float[Array, "k N"]

    def weighted(self, per_asset: Float[ArrayLike, " n"]) -> Float[Array, " N"]:
        return (take(jnp.asarray(per_asset), self.assets) * self.weights).sum(0)

    @cached_property
    def series(self) -> Float[Array, "T N"]:
        return weighted_rows(jnp.asarray(self.history.returns), self.assets, self.weights)

    @cached_property
    def lr_power(self) -> LRPower:
        return fuzzify(percentiles(self.series, self.levels.lr))

    @cached_property
    def trapezoid(self) -> Trapezoid:
        return Trapezoid(*map(self.weighted, jnp.asarray(self.history.trapezoids)))

    @cached_property
    def dense_weights(self) -> Float[Array, "n N"]:
        count, size = jnp.shape(self.history.returns)[0], self.weights.shape[1]
        dense = jnp.zeros((count, size), self.weights.dtype)
        return dense.at[self.assets, jnp.arange(size)[None]].add(self.weights)
