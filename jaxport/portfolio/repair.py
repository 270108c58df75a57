"""Repair portfolios: restore the budget, the bounds and the mandate in a fixed number of steps."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.numpy_or_jax import namespace, ratio_or_zero
from jaxport.kernels.platforms import materialise, materialised
from jaxport.portfolio.constraints.tables import BUDGET_TOLERANCE
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, where
from jaxport.portfolio.mandates.fitting import fit_mandate
from jaxport.portfolio.mandates.slot_limits import SlotLimits, meets_mandate

Weights = Float[Array, "k N"]

SMALLEST_TRADE = 0.002  # less than this is taken for an operator's noise, unless the limit is as small


def fit_budget(weights: Weights, lower: Weights, upper: Weights, uniform: Weights | None = None) -> Weights:
    """Clip to the bounds, then close the gap to a total of 1 in two passes.

    The first pass leaves weights that sit on a bound where they are, because optima often have them
    there; given `uniform`, it shares the gap at random instead. The second shares what remains in
    proportion to each weight's room, which cannot cross a bound.
    """

    def room(weights: Weights, gap: Float[Array, "1 N"]) -> Weights:
        return jnp.where(gap > 0, upper - weights, weights - lower)

    @materialise
    def spread(weights: Weights, gap: Float[Array, "1 N"], shares: Weights) -> Weights:
        return jnp.clip(weights + shares * ratio_or_zero(gap, shares.sum(0, keepdims=True)), lower, upper)

    weights = materialised(jnp.clip(weights, lower, upper))
    gap = 1 - weights.sum(0, keepdims=True)
    if uniform is None:
        shares = jnp.minimum(upper - weights, weights - lower)
    else:
        shares = uniform * room(weights, gap)
    weights = spread(weights, gap, shares)
    gap = 1 - weights.sum(0, keepdims=True)
    return spread(weights, gap, room(weights, gap))


def admits_weights(assets: Int[Array, "k N"], space: Space) -> Bool[Array, " N"]:
    """Mark the sets of assets whose count, required assets and bounds allow a total of 1."""
    lower, upper = space.bounds(assets)
    count = (assets != EMPTY).sum(0, dtype=jnp.int32)
    rounding = max((len(lower) + 4) * jnp.finfo(lower.dtype).eps, BUDGET_TOLERANCE)
    return (
        (count >= space.fewest)
        & (count <= space.most)
        & (space.is_required(assets).sum(0, dtype=jnp.int32) == space.required)
        & (lower.sum(0) <= 1 + rounding)
        & (upper.sum(0) >= 1 - rounding)
    )


def repair(
    children: Portfolios, fallback: Portfolios, space: Space, uniform: Weights | None = None
) -> Portfolios:
    """Give each child feasible weights. Where its assets admit none, its fallback takes its place."""
    lower, upper = space.bounds(children.assets)
    possible = admits_weights(children.assets, space)
    if space.mandate is None:
        weights = fit_budget(children.weights, lower, upper, uniform)
    else:
        limits = SlotLimits.of(space, children.assets)
        weights = materialised(fit_mandate(_without_small_trades(children.weights, limits), limits))
        possible &= meets_mandate(weights, limits)
    return where(possible, Portfolios(children.assets, weights), fallback)


@materialise
def _without_small_trades(weights: Weights, limits: SlotLimits) -> Weights:
    """Put each weight that lies very near its holding back on it."""
    if limits.holdings is None:
        return weights
    smallest = jnp.minimum(SMALLEST_TRADE, limits.most_bought / len(weights) / 4)
    return jnp.where(jnp.abs(weights - limits.holdings) < smallest, limits.holdings, weights)


def well_formed(portfolios: Portfolios, space: Space) -> Portfolios:
    """Empty each slot that repeats an asset or names no eligible one, and make every weight finite."""
    xp = namespace(*portfolios)
    assets = portfolios.assets
    earlier = np.triu(np.ones((space.slots, space.slots), bool), 1)[:, :, None]
    is_eligible = space.is_eligible(assets)
    is_repeat = (earlier & (assets[:, None] == assets[None])).any(0)
    is_kept = is_eligible & ~is_repeat
    weights = xp.clip(xp.nan_to_num(portfolios.weights, posinf=1, neginf=0), 0, 1e30)
    return Portfolios(xp.where(is_kept, assets, EMPTY), xp.where(is_kept, weights, 0))


def repair_anything(children: Portfolios, fallback: Portfolios, space: Space) -> Portfolios:
    """Repair children that may also name an asset twice, name one that does not exist, or weigh NaN."""
    children = Portfolios(jnp.asarray(children.assets, jnp.int32), jnp.asarray(children.weights, jnp.float32))
    return repair(normalised(well_formed(children, space)), fallback, space)


def normalised(portfolios: Portfolios) -> Portfolios:
    """Set negative weights to 0, and scale the others to a total of 1 (Saborido et al. 2016, eq. 1)."""
    weights = jnp.where(portfolios.held, jnp.maximum(portfolios.weights, 0), 0)
    return portfolios._replace(weights=ratio_or_zero(weights, weights.sum(0, keepdims=True)))
