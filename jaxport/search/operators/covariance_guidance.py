"""Mutations that the covariances suggest: which asset to add, and how to move the weights.

They evaluate no objective: a child that they shape is evaluated like any other.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import ratio_or_zero
from jaxport.kernels.ordering import label_of_least
from jaxport.kernels.platforms import materialise
from jaxport.kernels.random import Draws
from jaxport.kernels.weighted_rows import sparse_matvec, weighted_rows
from jaxport.objectives.low_rank_covariance import LowRankCovariance
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.search.operators.context import OperatorContext

SHORTLIST = 32
CONSIDERED = 0.75  # the share of the shortlist that each portfolio considers

# What a unit of standardised return is worth, as a share of the portfolio's variance.
RiskTolerance = Float[Array, "1 N"]


def suggest(
    draws: Draws,
    kept: Portfolios,
    weight: Float[Array, "1 N"],
    risk_tolerance: RiskTolerance,
    space: Space,
    context: OperatorContext,
) -> Int[Array, "1 N"]:
    """Pick from a random shortlist the asset whose `weight` adds least variance to `kept`, less its return.

    In a large universe few random swaps help. All portfolios share one shortlist, which keeps it cheap.
    """
    shortlist = 1 + draws.below(space.eligible, SHORTLIST)
    columns = _columns(space, shortlist)
    held = _columns(space, kept.assets)
    loadings, variances, means = _rows_of(context.low_rank, columns)
    if context.covariances is None:
        exposures = weighted_rows(jnp.asarray(context.low_rank.loadings), held, kept.weights)
        covariances = jnp.dot(loadings, exposures, precision="highest")
    else:
        table, variances = _exact_rows(jnp.asarray(context.covariances), columns)
        covariances = weighted_rows(table, held, kept.weights)
    risks = covariances + variances[:, None] * weight / 2
    costs = risks - _price_of_return(risk_tolerance, covariances) * means[:, None]
    is_considered = draws.chance(CONSIDERED, *costs.shape)
    is_open = is_considered & (kept.assets[:, None] != shortlist[None, :, None]).all(0)
    place = jnp.arange(SHORTLIST, dtype=jnp.int32)[:, None]
    best = label_of_least(jnp.where(is_open, costs, jnp.inf), place, (SHORTLIST - 1).bit_length())
    return take(shortlist, best)[None]


@materialise
def descent(
    portfolios: Portfolios, risk_tolerance: RiskTolerance, space: Space, context: OperatorContext
) -> Float[Array, "k N"]:
    """Return a change of weights, with a sum of 0, that lowers variance less return by one Jacobi step."""
    held = _columns(space, portfolios.assets)
    slopes, variances = _slopes(jnp.asarray(context.covariances), held, portfolios.weights)
    variance = jnp.abs((slopes * portfolios.weights).sum(0, keepdims=True))
    slopes = slopes - risk_tolerance * variance * take(context.low_rank.means, held)
    # Without a little of the portfolio's variance, cash would have no curvature.
    step_sizes = ratio_or_zero(1.0 * portfolios.held, variances + variance / 100)
    level = ratio_or_zero((slopes * step_sizes).sum(0, keepdims=True), step_sizes.sum(0, keepdims=True))
    return (level - slopes) * step_sizes


@materialise
def _columns(space: Space, assets: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
    return take(space.columns, assets)


@materialise
def _rows_of(low_rank: LowRankCovariance, columns: Int[Array, " S"]) -> list[Float[Array, "S ..."]]:
    return [jnp.asarray(part)[columns] for part in low_rank]


@materialise
def _exact_rows(
    covariances: Float[Array, "n n"], columns: Int[Array, " S"]
) -> tuple[Float[Array, "n S"], Float[Array, " S"]]:
    """Return every asset's covariances with the shortlist, and the shortlist's own variances."""
    return covariances[columns].T, covariances[columns, columns]


@materialise
def _price_of_return(risk_tolerance: RiskTolerance, covariances: Float[Array, "S N"]) -> Float[Array, "1 N"]:
    """Return how much variance a unit of return is worth to each portfolio.

    A typical asset's covariance with a portfolio stands in for the portfolio's variance.
    """
    return risk_tolerance * jnp.abs(covariances).mean(0, keepdims=True)


@materialise
def _slopes(
    covariances: Float[Array, "n n"], held: Int[Array, "k N"], weights: Float[Array, "k N"]
) -> tuple[Float[Array, "k N"], Float[Array, "k N"]]:
    """Return each holding's covariance with its portfolio, and its own variance."""
    return sparse_matvec(covariances, held, weights), take(covariances.ravel(), held * (len(covariances) + 1))
