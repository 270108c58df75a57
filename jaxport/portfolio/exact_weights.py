"""Turn whatever a search ends with into portfolios that meet the constraints exactly, in float64."""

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

NOISE = 1e-6  # float32's error: a weight this near to a bound or to its holding is meant to be there
EXACT_BLOCK = 2048  # portfolios whose arrays stay in a CPU's cache


def is_feasible(portfolios: Portfolios, space: Space) -> Bool[Any, " N"]:
    """Mark the float32 portfolios that meet the constraints, to within the search's tolerance."""
    assets, weights = well_formed(portfolios, space)
    limits = SlotLimits.of(space, assets)
    clipped = namespace(weights).clip(weights, limits.lower, limits.upper)
    is_within_bounds = abs(portfolios.weights - clipped) <= NOISE
    has_valid_slots = ((assets == portfolios.assets) & is_within_bounds).all(0)
    return has_valid_slots & admits_weights(assets, space) & meets_mandate(weights, limits)


def known_feasible(space: Space) -> Portfolios:
    """Return the known feasible portfolio, which stands in for assets that admit no weights.

    Without a mandate its weights are only the floors, so the caller must still fit them to the budget.
    """
    assets: Any = space.anchor
    weights: Any = space.bounds(assets)[0] if space.mandate is None else space.mandate.anchor_weights
    return Portfolios(assets[:, None], weights[:, None])


def feasible_in_float32(portfolios: Portfolios, space: Space) -> Portfolios:
    """Repair the portfolios that are not feasible, without leaving the device. The rest stay as they are."""
    stand_in = known_feasible(space)
    repaired = repair_anything(portfolios, repair(stand_in, stand_in, space), space)
    return where(is_feasible(portfolios, space), portfolios, repaired)


def _admissible(portfolios: Portfolios, space: Space) -> Portfolios:
    """Replace each portfolio whose assets admit no weights by the known feasible one.

    A user's algorithm may keep anything, and float32 cannot tell bounds that just miss the budget.
    """
    portfolios = well_formed(portfolios, space)
    return where(admits_weights(portfolios.assets, space), portfolios, known_feasible(space))


def make_exact(
    assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"], space: Space
) -> tuple[Int[np.ndarray, "P k"], Float[np.ndarray, "P k"]]:
    """Return each portfolio's market columns in rising order, and float64 weights that are exactly feasible.

    Exactly means to rounding. Each portfolio's result is the same whichever others come with it.
    """
    space = jax.tree.map(np.asarray, space)
    columns, exact = np.empty(assets.shape, np.int32), np.empty(assets.shape)
    for first in range(0, len(assets), EXACT_BLOCK):
        block = slice(first, first + EXACT_BLOCK)
        given: Any = assets[block].T, weights[block].T
        admissible = _admissible(Portfolios(*given), space)
        fitted = _fitted(_in_market_order(admissible, space), space)
        columns[block] = np.asarray(space.columns)[fitted.assets].T
        exact[block] = fitted.weights.T
    return columns, exact


def make_exact_on_device(portfolios: Portfolios, space: Space) -> tuple[Portfolios, Bool[Array, " N"]]:
    """Fit the weights as `make_exact` does, on the device. It must run in float64.

    No portfolio stands in where the fit fails, so also return a mask of those that are now exact. Without a
    mandate, float32's error is spread in another way than on the host, so weights differ by about 1e-8.
    A warm start goes on from these weights, so changing that would change what every seed finds.
    """
    # Sorted, two portfolios that differ only in the order of their slots get the same bits.
    assets, weights = lax.sort(tuple(_admissible(portfolios, space)), dimension=0)
    weights, met = fit_exactly(weights.astype(np.float64), SlotLimits.of(space, assets), NOISE)
    return Portfolios(assets, weights), met


def _in_market_order(portfolios: Any, space: Any) -> Any:
    """Sort each portfolio's slots by market column, with the empty ones last, and widen them to 64 bits."""
    column_of = np.r_[len(space.columns), space.columns[1:]]
    order = np.argsort(column_of[portfolios.assets], axis=0)
    assets: Any = np.ascontiguousarray(np.take_along_axis(portfolios.assets, order, axis=0), np.intp)
    weights: Any = np.ascontiguousarray(np.take_along_axis(portfolios.weights, order, axis=0), np.float64)
    return Portfolios(assets, weights)


def _fitted(portfolios: Any, space: Space) -> Portfolios:
    """Fit the weights in float64. Where they cannot meet the mandate, the known feasible portfolio serves."""
    assets, weights = portfolios
    limits = SlotLimits.of(space, assets)
    if space.mandate is None:
        return Portfolios(assets, fit_budget_exactly(weights, limits, NOISE))
    weights, met = fit_exactly(weights, limits, NOISE)
    return where(met, Portfolios(assets, weights), _in_market_order(known_feasible(space), space))
