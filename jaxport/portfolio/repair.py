"""Restores the budget and the bounds in a fixed number of steps."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.platforms import stage
from jaxport.objectives.guards import ratio_or_zero
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, where
from jaxport.portfolio.feasibility import meets_budget

Weights = Float[Array, "k N"]

_clipped = stage(jnp.clip)


def fit_budget(weights: Weights, lower: Weights, upper: Weights, luck: Weights | None = None) -> Weights:
    """Clip to the bounds, then close the gap to a total of 1 in two passes.

    The first pass leaves weights that sit on a bound where they are, because optima often have them
    there; given `luck`, it shares the gap at random instead. The second shares what remains in
    proportion to each weight's room, which cannot cross a bound.
    """

    def room(weights: Weights, gap: Float[Array, "1 N"]) -> Weights:
        return jnp.where(gap > 0, upper - weights, weights - lower)

    @stage
    def spread(weights: Weights, gap: Float[Array, "1 N"], shares: Weights) -> Weights:
        return jnp.clip(weights + shares * ratio_or_zero(gap, shares.sum(0, keepdims=True)), lower, upper)

    weights = _clipped(weights, lower, upper)
    gap = 1 - weights.sum(0, keepdims=True)
    shares = jnp.minimum(upper - weights, weights - lower) if luck is None else luck * room(weights, gap)
    weights = spread(weights, gap, shares)
    gap = 1 - weights.sum(0, keepdims=True)
    return spread(weights, gap, room(weights, gap))


def repair(
    children: Portfolios, fallback: Portfolios, space: Space, luck: Weights | None = None
) -> Portfolios:
    """Feasible weights for each child's assets. Where its assets admit none, its fallback takes its place."""
    lower, upper = space.bounds(children.assets)
    count = children.held.sum(0, dtype=jnp.int32)
    rounding = (len(lower) + 4) * jnp.finfo(lower.dtype).eps
    possible = (
        (count >= space.fewest)
        & (count <= space.most)
        & (space.is_required(children.assets).sum(0, dtype=jnp.int32) == space.required)
        & (lower.sum(0) <= 1 + rounding)
        & (upper.sum(0) >= 1 - rounding)
    )
    fitted = Portfolios(children.assets, fit_budget(children.weights, lower, upper, luck))
    return where(possible, fitted, fallback)


def repair_anything(children: Portfolios, fallback: Portfolios, space: Space) -> Portfolios:
    """`repair` for children that may name an asset twice or one that does not exist, or weigh NaN."""
    assets = jnp.asarray(children.assets, jnp.int32)
    weights = jnp.nan_to_num(jnp.asarray(children.weights, jnp.float32), posinf=1, neginf=0)
    earlier = np.triu(np.ones((space.slots, space.slots), bool), 1)[:, :, None]
    is_repeat = (earlier & (assets[:, None] == assets[None])).any(0)
    assets = jnp.where((assets > EMPTY) & (assets <= space.eligible) & ~is_repeat, assets, EMPTY)
    return repair(normalised(Portfolios(assets, jnp.minimum(weights, 1e30))), fallback, space)


def normalised(portfolios: Portfolios) -> Portfolios:
    """Saborido eq. 1."""
    weights = jnp.where(portfolios.held, jnp.maximum(portfolios.weights, 0), 0)
    return portfolios._replace(weights=ratio_or_zero(weights, weights.sum(0, keepdims=True)))


def make_exact(
    assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"], space: Space
) -> tuple[Int[np.ndarray, "P k"], Float[np.ndarray, "P k"]]:
    """Float64 weights that meet the constraints to rounding, beside their market columns in rising order."""
    all_lower, all_upper = np.asarray(space.lower), np.asarray(space.upper)
    # Float32 cannot tell bounds that miss the budget by a millionth from bounds that meet it.
    assets = np.where(meets_budget(all_lower[assets], all_upper[assets])[:, None], assets, space.anchor)
    order = np.argsort(np.where(assets > 0, np.asarray(space.columns)[assets], len(all_lower)), axis=1)
    assets, weights = np.take_along_axis(assets, order, 1), np.take_along_axis(weights, order, 1)
    lower, upper = all_lower[assets], all_upper[assets]
    weights = np.clip(weights.astype(np.float64), lower, upper)
    for bound in (lower, upper):
        weights = np.where(np.abs(weights - bound) < 1e-6, bound, weights)
    for inner_only in (True, False):
        gap = 1 - weights.sum(1, keepdims=True)
        room = np.where(gap > 0, upper - weights, weights - lower)
        if inner_only:
            room = room * ((weights > lower) & (weights < upper))
        share = np.clip(gap / np.maximum(room.sum(1, keepdims=True), 1e-300), -1, 1)
        weights = np.clip(weights + room * np.where(np.abs(gap) > 1e-14, share, 0), lower, upper)
    return np.asarray(space.columns)[assets], weights
