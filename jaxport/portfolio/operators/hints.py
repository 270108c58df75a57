"""What an operator may know beyond the feasible set."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import label_of_least
from jaxport.kernels.platforms import stage
from jaxport.kernels.random import Draws
from jaxport.kernels.weighted_rows import weighted_rows
from jaxport.objectives.sketch import Sketch
from jaxport.portfolio.encoding import Portfolios, Space

SHORTLIST = 32
# Along a mean-variance front, a unit of standardised return is worth up to this share of the variance.
MOST_APPETITE = 0.5


class Hints(NamedTuple):
    elapsed: Float[Array, ""]  # the share of the run that has passed
    sketch: Sketch


def suggest(draws: Draws, portfolios: Portfolios, space: Space, sketch: Sketch) -> Int[Array, "1 N"]:
    """From a random shortlist, the asset that adds least variance, less a random appetite for return.

    In a large universe few random swaps help. All portfolios share one shortlist and each sees half of
    it, so the cost does not depend on the universe.
    """
    slots, size = portfolios.assets.shape
    shortlist = 1 + draws.below(space.eligible, SHORTLIST)
    columns = take(space.columns, shortlist)
    loadings, variances, means = _rows_of(sketch, columns)
    held = take(space.columns, portfolios.assets)
    exposures = weighted_rows(jnp.asarray(sketch.loadings), held, portfolios.weights)
    appetite = _appetite(draws, exposures)
    covariances = sum(column[:, None] * row[None] for column, row in zip(loadings.T, exposures, strict=True))
    harm = covariances + variances[:, None] / (2 * slots) - appetite * means[:, None]
    harm = jnp.where(draws.chance(0.5, SHORTLIST, size), harm, jnp.inf)
    place = jnp.arange(SHORTLIST, dtype=jnp.int32)[:, None]
    return take(shortlist, label_of_least(harm, place, (SHORTLIST - 1).bit_length()))[None]


@stage
def _rows_of(sketch: Sketch, columns: Int[Array, " S"]) -> list[Float[Array, "S ..."]]:
    return [jnp.asarray(part)[columns] for part in sketch]


@stage
def _appetite(draws: Draws, exposures: Float[Array, "factors N"]) -> Float[Array, "1 N"]:
    return MOST_APPETITE * draws.uniform(1, exposures.shape[1]) * (exposures**2).sum(0, keepdims=True)
