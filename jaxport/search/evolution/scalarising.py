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
    """The least and greatest costs of the counted individuals: +inf and -inf if there are none."""
    return jnp.where(counted[None], costs, jnp.inf).min(1), jnp.where(counted[None], costs, -jnp.inf).max(1)


def normalise(
    costs: Float[Array, "M P"], origin: Float[Array, " M"], span: Float[Array, " M"]
) -> Float[Array, "M P"]:
    """(costs - origin) / span, always finite. A span that is not positive counts as 1."""
    origin = jnp.where(jnp.isfinite(origin), origin, 0)
    return jnp.clip((costs - origin[:, None]) / jnp.where(span > 0, span, 1)[:, None], -1e12, 1e12)


class Candidates(NamedTuple):
    """Normalised distances d from the reference, and the term added to max(mu d)."""

    distances: Float[Array, "M *P"]
    addend: Float[Array, "*P"]


class Directions(NamedTuple):
    """Weight vectors mu. Each measures from its own origin, the same in every objective."""

    weights: Float[Array | np.ndarray, "*N M"]
    origin: Float[Array | np.ndarray, "*N"]


def candidates(pool: Population, origin: Float[Array, " M"], span: Float[Array, " M"]) -> Candidates:
    distances = jnp.where(pool.violation[None] > 0, 0, normalise(pool.costs, origin, span))
    return Candidates(distances, AUGMENTATION * distances.sum(0) + pool.penalty)


def achievement(among: Candidates, direction: Directions) -> Float[Array, "*P"]:
    """max(mu (d - origin)) + 0.001 sum(d), for one direction."""
    terms = [mu * (d - direction.origin) for mu, d in zip(direction.weights, among.distances, strict=True)]
    # No NaN can arise here, so a plain comparison spares the CPU the checks of `jnp.maximum`.
    return functools.reduce(lambda a, b: jnp.where(a > b, a, b), terms) + among.addend
