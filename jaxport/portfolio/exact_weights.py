"""The exit of every search: whatever it ends with becomes portfolios that meet the constraints in float64."""

from typing import Any

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.portfolio.encoding import Portfolios, Space, where
from jaxport.portfolio.mandates.fitting import fit_budget_exactly, fit_exactly
from jaxport.portfolio.mandates.slot_limits import SlotLimits, meets_mandate
from jaxport.portfolio.repair import admits_weights, repair, repair_anything, well_formed

NOISE = 1e-6  # of float32: a weight so near a bound or its holding is meant to be there
EXACT_BLOCK = 2048  # portfolios whose arrays stay in a CPU's cache


def is_feasible(portfolios: Portfolios, space: Space) -> Bool[Any, " N"]:
    """Of float32 weights, within the search's tolerance."""
    assets, weights = well_formed(portfolios, space)
    limits = SlotLimits.of(space, assets)
    is_within = (
        abs(portfolios.weights - namespace(weights).clip(weights, limits.lower, limits.upper)) <= NOISE
    )
    is_whole = ((assets == portfolios.assets) & is_within).all(0)
    return is_whole & admits_weights(assets, space) & meets_mandate(weights, limits)


def known_feasible(space: Space) -> Portfolios:
    """One portfolio, to stand in for assets that admit no weights. Only a mandate's is fitted."""
    assets: Any = space.anchor
    weights: Any = space.bounds(assets)[0] if space.mandate is None else space.mandate.anchor_weights
    return Portfolios(assets[:, None], weights[:, None])


def feasible_in_float32(portfolios: Portfolios, space: Space) -> Portfolios:
    """The exit for those who stay on the device. Feasible portfolios are left as they are."""
    stand_in = known_feasible(space)
    repaired = repair_anything(portfolios, repair(stand_in, stand_in, space), space)
    return where(is_feasible(portfolios, space), portfolios, repaired)


def _admissible(portfolios: Portfolios, space: Space) -> Portfolios:
    """A user's algorithm may keep anything, and float32 cannot tell bounds that just miss the budget."""
    portfolios = well_formed(portfolios, space)
    return where(admits_weights(portfolios.assets, space), portfolios, known_feasible(space))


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
        given: Any = assets[block].T, weights[block].T
        fitted = _fitted(_in_market_order(_admissible(Portfolios(*given), space), space), space)
        columns[block], exact[block] = np.asarray(space.columns)[fitted.assets].T, fitted.weights.T
    return columns, exact


def make_exact_on_device(portfolios: Portfolios, space: Space) -> tuple[Portfolios, Bool[Array, " N"]]:
    """`make_exact` with no stand-in, so it also says which it has made exact. It must run in float64."""
    assets, weights = lax.sort(tuple(_admissible(portfolios, space)), dimension=0)  # twins get the same bits
    weights, met = fit_exactly(weights.astype(np.float64), SlotLimits.of(space, assets), NOISE)
    return Portfolios(assets, weights), met


def _in_market_order(portfolios: Any, space: Any) -> Any:
    order = np.argsort(np.r_[len(space.columns), space.columns[1:]][portfolios.assets], axis=0)
    assets, weights = (np.take_along_axis(part, order, axis=0) for part in portfolios)
    return Portfolios(*map(np.ascontiguousarray, (assets, weights), (np.intp, np.float64)))  # type: ignore[arg-type]


def _fitted(portfolios: Any, space: Space) -> Portfolios:
    (assets, weights), limits = portfolios, SlotLimits.of(space, portfolios.assets)
    if space.mandate is None:
        return Portfolios(assets, fit_budget_exactly(weights, limits, NOISE))
    weights, met = fit_exactly(weights, limits, NOISE)
    return where(met, Portfolios(assets, weights), _in_market_order(known_feasible(space), space))
