"""Normalisation, and the achievement scalarising function that WASF-GA and GWASF-GA rank by."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxport.search.evolution.protocols import Population

AUGMENTATION = 0.001


def extremes(
    costs: Float[Array, "M P"], counted: Bool[Array, " P"]
) -> tuple[Float[Array, " M"], Float[Array, " M"]]:
    """Return the least and greatest costs of the counted individuals, or +inf and -inf if there are none."""
    least = jnp.where(counted[None], costs, jnp.inf).min(1)
    greatest = jnp.where(counted[None], costs, -jnp.inf).max(1)
    return least, greatest


def normalise(
    costs: Float[Array, "M P"], origin: Float[Array, " M"], span: Float[Array, " M"]
) -> Float[Array, "M P"]:
    """Return (costs - origin) / span, kept finite. A span that is not positive counts as 1."""
    origin = jnp.where(jnp.isfinite(origin), origin, 0)
    return jnp.clip((costs - origin[:, None]) / jnp.where(span > 0, span, 1)[:, None], -1e12, 1e12)


class Candidates(NamedTuple):
    """The individuals to pick from, in the terms of the achievement function.

    Attributes:
        distances: The normalised distances d from the reference.
        addend: What is added to max(mu d): the augmentation 0.001 sum(d), or the penalty for a broken limit.
    """

    distances: Float[Array, "M *P"]
    addend: Float[Array, "*P"]


class Directions(NamedTuple):
    """Weight vectors mu. Each measures from its own origin, the same in every objective."""

    weights: Float[Array | np.ndarray, "*N M"]
    origin: Float[Array | np.ndarray, "*N"]


def candidates(pool: Population, origin: Float[Array, " M"], span: Float[Array, " M"]) -> Candidates:
    """Measure the pool from `origin`. An individual that breaks a limit is ranked by its penalty alone."""
    distances = jnp.where(pool.violation[None] > 0, 0, normalise(pool.costs, origin, span))
    return Candidates(distances, AUGMENTATION * distances.sum(0) + pool.penalty)


def achievement(among: Candidates, direction: Directions) -> Float[Array, "*P"]:
    """Return max(mu (d - origin)) + 0.001 sum(d) for one direction."""
    terms = [mu * (d - direction.origin) for mu, d in zip(direction.weights, among.distances, strict=True)]
    # No NaN can arise here, so a plain comparison spares the CPU the checks of `jnp.maximum`.
    return functools.reduce(lambda a, b: jnp.where(a > b, a, b), terms) + among.addend
