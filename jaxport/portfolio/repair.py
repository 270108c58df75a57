"""Restores the budget, the bounds and the mandate in a fixed number of steps."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.platforms import stage
from jaxport.objectives.guards import ratio_or_zero
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, where
from jaxport.portfolio.exact_fit import fit_exactly
from jaxport.portfolio.feasibility import meets_budget
from jaxport.portfolio.fitting import Limits, fit_mandate, meets_mandate

Weights = Float[Array, "k N"]

SMALLEST_TRADE = 0.002  # less than this is taken for an operator's noise, unless the limit is as small
NOISE = 1e-6  # of float32: a weight so near a bound or its holding is meant to be there
EXACT_BLOCK = 2048  # portfolios whose arrays stay in a CPU's cache

_clipped, _fit_mandate = stage(jnp.clip), stage(fit_mandate)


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


def admits_weights(assets: Int[Array, "k N"], space: Space) -> Bool[Array, " N"]:
    """Whether the count, the required assets and the bounds allow these assets a total of 1."""
    lower, upper = space.bounds(assets)
    count = (assets != EMPTY).sum(0, dtype=jnp.int32)
    rounding = (len(lower) + 4) * jnp.finfo(lower.dtype).eps
    return (
        (count >= space.fewest)
        & (count <= space.most)
        & (space.is_required(assets).sum(0, dtype=jnp.int32) == space.required)
        & (lower.sum(0) <= 1 + rounding)
        & (upper.sum(0) >= 1 - rounding)
    )


def repair(
    children: Portfolios, fallback: Portfolios, space: Space, luck: Weights | None = None
) -> Portfolios:
    """Feasible weights for each child's assets. Where its assets admit none, its fallback takes its place."""
    lower, upper = space.bounds(children.assets)
    possible = admits_weights(children.assets, space)
    if space.mandate is None:
        weights = fit_budget(children.weights, lower, upper, luck)
    else:
        limits = Limits.of(space, children.assets)
        weights = _fit_mandate(_without_small_trades(children.weights, limits), limits)
        possible &= meets_mandate(weights, limits)
    return where(possible, Portfolios(children.assets, weights), fallback)


@stage
def _without_small_trades(weights: Weights, limits: Limits) -> Weights:
    if limits.holdings is None:
        return weights
    smallest = jnp.minimum(SMALLEST_TRADE, limits.most_bought / len(weights) / 4)
    return jnp.where(jnp.abs(weights - limits.holdings) < smallest, limits.holdings, weights)


def repair_anything(children: Portfolios, fallback: Portfolios, space: Space) -> Portfolios:
    """`repair` for children that may name an asset twice or one that does not exist, or weigh NaN."""
    assets = jnp.asarray(children.assets, jnp.int32)
    weights = jnp.nan_to_num(jnp.asarray(children.weights, jnp.float32), posinf=1, neginf=0)
    earlier = np.triu(np.ones((space.slots, space.slots), bool), 1)[:, :, None]
    is_repeat = (earlier & (assets[:, None] == assets[None])).any(0)
    assets = jnp.where(space.is_eligible(assets) & ~is_repeat, assets, EMPTY)
    return repair(normalised(Portfolios(assets, jnp.minimum(weights, 1e30))), fallback, space)


def normalised(portfolios: Portfolios) -> Portfolios:
    """Saborido eq. 1."""
    weights = jnp.where(portfolios.held, jnp.maximum(portfolios.weights, 0), 0)
    return portfolios._replace(weights=ratio_or_zero(weights, weights.sum(0, keepdims=True)))


def make_exact(
    assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"], space: Space
) -> tuple[Int[np.ndarray, "P k"], Float[np.ndarray, "P k"]]:
    """Float64 weights that meet the constraints to rounding, beside their market columns in rising order.

    Each portfolio's result is the same whichever others come with it.
    """
    space = jax.tree.map(np.asarray, space)
    columns, exact = np.empty(assets.shape, np.int32), np.empty(assets.shape)
    for first in range(0, len(assets), EXACT_BLOCK):
        block = slice(first, first + EXACT_BLOCK)
        numbers, rough = _in_market_order(assets[block], weights[block], space)
        numbers, fitted = (_exact_in_budget if space.mandate is None else _exact_in_mandate)(
            numbers, rough, space
        )
        columns[block], exact[block] = np.asarray(space.columns)[numbers].T, fitted.T
    return columns, exact


def make_exact_on_device(portfolios: Portfolios, space: Space) -> tuple[Portfolios, Bool[Array, " N"]]:
    """`make_exact` without its solver, so it also says which it has made exact. It must run in float64."""
    assets, weights = lax.sort(tuple(portfolios), dimension=0)  # so that twins get the same bits
    limits = Limits.of(space, assets)
    weights, met = fit_exactly(weights.astype(np.float64), limits, NOISE)
    return Portfolios(assets, weights), met


_Numbered = tuple[Int[np.ndarray, "k P"], Float[np.ndarray, "k P"]]


def _in_market_order(
    assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"], space: Any
) -> _Numbered:
    place = np.r_[len(space.columns), space.columns[1:]]
    order = np.argsort(place[assets], axis=1) + np.arange(len(assets))[:, None] * assets.shape[1]
    return assets.ravel()[order.T.copy()].astype(np.intp), weights.ravel()[order.T.copy()].astype(np.float64)


def _exact_in_budget(
    assets: Int[np.ndarray, "k P"], weights: Float[np.ndarray, "k P"], space: Any
) -> _Numbered:
    lower, upper = space.lower[assets], space.upper[assets]
    # Float32 cannot tell bounds that miss the budget by a millionth from bounds that meet it.
    if not (possible := meets_budget(lower.T, upper.T)).all():
        assets = np.where(
            possible, assets, _in_market_order(space.anchor[None], space.anchor[None], space)[0]
        )
        lower, upper = space.lower[assets], space.upper[assets]
    weights = np.where(weights < lower + NOISE, lower, weights)
    weights = np.where(weights > upper - NOISE, upper, weights)
    for inner_only in (True, False):
        gap = 1 - sum(weights)
        if not (is_open := np.abs(gap) > 1e-14).any():
            break
        room = np.where(gap > 0, upper - weights, weights - lower)
        if inner_only:
            room *= (weights > lower) & (weights < upper)
        share = np.clip(gap / np.maximum(sum(room), 1e-300), -1, 1) * is_open
        weights = np.minimum(np.maximum(weights + room * share, lower), upper)
    return assets, weights


def _exact_in_mandate(
    assets: Int[np.ndarray, "k P"], weights: Float[np.ndarray, "k P"], space: Any
) -> _Numbered:
    """The anchor stands in for assets that meet the mandate only within the search's tolerance."""
    weights, met = fit_exactly(weights, Limits.of(space, assets), NOISE)
    anchor = _in_market_order(space.anchor[None], space.mandate.anchor_weights[None], space)
    return np.where(met, assets, anchor[0]), np.where(met, weights, anchor[1])
